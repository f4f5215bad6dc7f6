"""What every check of a recording shares: its tie to that recording, and how to make it again."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Concatenate, ParamSpec

from labauto.analysis.judging.verdict import Check, left_out
from labauto.analysis.meters.survey import survey
from labauto.records.recording import Recording
from labauto.traces.arguments import require_positive

Arguments = ParamSpec("Arguments")
CheckFunction = Callable[Concatenate[Recording, Arguments], Check]

REMAKEABLE: dict[str, Callable[..., Check]] = {}
_SIGNED = ("at_most", "at_least", "idle_w")


def remakeable(function: CheckFunction[Arguments]) -> CheckFunction[Arguments]:
    """Ties a check to its recording's validity, and notes how to make it again from disk."""

    @functools.wraps(function)
    def make(recording: Recording, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Check:
        _, *arguments = inspect.signature(function).bind(recording, *args, **kwargs).arguments.items()
        numbers = {name: float(value) for name, value in arguments if isinstance(value, Real)}
        require_positive(
            function.__name__, **{name: numbers[name] for name in numbers if name not in _SIGNED}
        )
        recipe = {"function": function.__name__, "arguments": {**dict(arguments), **numbers}}
        return replace(tied_to(recording, function(recording, *args, **kwargs)), recipe=recipe)

    REMAKEABLE[function.__name__] = make
    return make


def tied_to(recording: Recording, check: Check) -> Check:
    prefix = "" if recording.name == "replay" else f"{recording.name}."
    doubts = (*survey(recording).problems, *check.doubts)
    return replace(check, name=prefix + check.name, doubts=doubts, recording=recording.name)


def present(*problems: str | None) -> tuple[str, ...]:
    return tuple(problem for problem in problems if problem)


def lacking(recording: Recording, name: str, unit: str, *columns: str) -> Check:
    missing = " and no ".join(column for column in columns if recording.source(column) is None)
    return left_out(name, unit, f"The record has no {missing or 'usable samples'}.")


def or_default(limit: float | None, default: float) -> float:
    return default if limit is None else limit
