"""What every check of a recording shares: its tie to that recording, and how to make it again."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Concatenate, ParamSpec

from labauto.analysis.judging.verdict import Check, left_out
from labauto.analysis.meters.survey import survey
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.traces.arguments import require_positive

Arguments = ParamSpec("Arguments")
CheckFunction = Callable[Concatenate[Recording, Arguments], Check]

REMAKEABLE: dict[str, Callable[..., Check]] = {}
_SIGNED = ("at_most", "at_least", "idle_w")


def remakeable(function: CheckFunction[Arguments]) -> CheckFunction[Arguments]:
    """Ties a check to its recording's validity, and notes how to make it again from disk."""
    signature, title = inspect.signature(function, eval_str=True), function.__name__
    numeric = {
        name for name, each in signature.parameters.items() if each.annotation in (float, float | None)
    }

    @functools.wraps(function)
    def make(recording: Recording, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Check:
        _, *given = signature.bind(recording, *args, **kwargs).arguments.items()
        arguments = dict(given)
        for name, value in given:
            if name in numeric and not (value is None and signature.parameters[name].default is None):
                arguments[name] = _number(title, name, value)
        check = function(recording, *args, **kwargs)
        return replace(
            check,
            name=check.name if recording.name == "replay" else f"{recording.name}.{check.name}",
            doubts=tuple(dict.fromkeys([*survey(recording).problems, *check.doubts])),
            recording=recording.name,
            recipe={"function": title, "arguments": arguments},
        )

    REMAKEABLE[title] = make
    return make


def _number(title: str, name: str, value: object) -> float:
    if not isinstance(value, Real):
        raise InputError(f"{title}: {name} must be a number, not {value!r}.")
    if name not in _SIGNED:
        require_positive(title, **{name: float(value)})
    return float(value)


def present(*problems: str | None) -> tuple[str, ...]:
    return tuple(problem for problem in problems if problem)


def lacking(recording: Recording, name: str, unit: str, *columns: str) -> Check:
    missing = " and no ".join(column for column in columns if recording.source(column) is None)
    return left_out(name, unit, f"The record has no {missing or 'usable samples'}.")


def or_default(limit: float | None, default: float) -> float:
    return default if limit is None else limit
