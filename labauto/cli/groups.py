"""Options that travel together, declared once as a dataclass."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Offers each field of a dataclass parameter as an option, and passes the command the dataclass.

    A group may hold another. ::

        @with_option_groups
        def plot(file: Path, *, reading: Reading, shaping: Shaping) -> None:
            trace = shaping.apply(reading.read(file))
    """

    @functools.wraps(command)
    def run(**options: Any) -> None:
        _call(command, options)

    # Typer reads both.
    flat = [each.replace(kind=each.KEYWORD_ONLY) for each in _flattened(command)]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    vars(run)["__signature__"] = inspect.Signature(flat)
    return run


def _flattened(taker: Callable[..., object]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(taker, eval_str=True).parameters.values():
        yield from _flattened(parameter.annotation) if _is_group(parameter) else [parameter]


def _call(taker: Callable[..., object], options: dict[str, Any]) -> object:
    parameters = inspect.signature(taker, eval_str=True).parameters
    arguments = {
        name: _call(parameter.annotation, options) if _is_group(parameter) else options[name]
        for name, parameter in parameters.items()
    }
    return taker(**arguments)


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
