"""A plan: a plain function that takes a run and typed parameters."""

from __future__ import annotations

import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from labauto import traces
from labauto.errors import InputError, choices


class Parameter(NamedTuple):
    name: str
    kind: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def type_name(self) -> str:
        return " | ".join(
            kind.__name__ if isinstance(kind, type) else str(kind).rpartition("collections.abc.")[2]
            for kind in _alternatives(self.kind)
            if kind is not NoneType
        )


@dataclass(frozen=True)
class Plan:
    function: Callable[..., object]
    path: Path

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def parameters(self) -> list[Parameter]:
        try:
            hints = typing.get_type_hints(self.function)
        except (NameError, AttributeError, TypeError) as error:
            raise InputError(
                f"{self.path}: a type of {self.name} cannot be resolved ({error}). Import it."
            ) from None
        _, *rest = inspect.signature(self.function).parameters.values()
        return [
            Parameter(each.name, hints.get(each.name, _kind_of(each.default)), each.default)
            for each in rest
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]

    def arguments(self, texts: Mapping[str, str]) -> dict[str, Any]:
        """What was typed, as the types that the plan declares."""
        known = {parameter.name: parameter for parameter in self.parameters}
        if unknown := next((name for name in texts if name not in known), None):
            raise InputError(
                f"{self.path}: {self.name} has no parameter {unknown}. {choices(unknown, known)}"
            )
        if missing := next(
            (each for each in known.values() if each.required and each.name not in texts), None
        ):
            raise InputError(
                f"{self.path}: {self.name} needs {missing.name}. Add --set {missing.name}=VALUE."
            )
        return {name: self._converted(known[name], text) for name, text in texts.items()}

    def _converted(self, parameter: Parameter, text: str) -> Any:
        kinds = _alternatives(parameter.kind)
        if NoneType in kinds and text.lower() == "none":
            return None
        if traces.Trace in kinds:
            return traces.read(text)
        listed = any((typing.get_origin(kind) or kind) in (list, tuple, Sequence) for kind in kinds)
        try:
            adapter = TypeAdapter(parameter.kind, config=ConfigDict(allow_inf_nan=False))
            return adapter.validate_python([item.strip() for item in text.split(",")] if listed else text)
        except ValidationError as error:
            cause, _, _ = error.errors()[0]["msg"].removeprefix("Input ").partition(", unable")
            cause += ", without a unit" if float in kinds else ""
        except PydanticUserError:
            cause = f"is a {parameter.type_name}, which cannot be typed on a command line"
        raise InputError(f"--set {parameter.name}={text}: {parameter.name} of {self.name} {cause}.")


def _alternatives(kind: Any) -> tuple[Any, ...]:
    return typing.get_args(kind) if typing.get_origin(kind) in (typing.Union, UnionType) else (kind,)


def _kind_of(default: object) -> type:
    """For a parameter without a type. A whole number as the default does not rule out 0.5."""
    if default is None or default is inspect.Parameter.empty:
        return str
    return float if type(default) is int else type(default)
