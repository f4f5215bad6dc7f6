"""How long a run will take, said before it starts."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from labauto.design import Design
from labauto.errors import InputError, choices, describe
from labauto.traces import Trace

Function = TypeVar("Function", bound=Callable[..., object])
_DECLARED = "_labauto_minutes"


def takes(
    minutes: float | Callable[..., float | None] | None = None, *, like: Callable[..., object] | None = None
) -> Callable[[Function], Function]:
    """Declare a plan's or a test's time on the bench. It is announced, and limits nothing.

    ``minutes`` is a number, or a function of ``design`` and of any of the plan's parameters, by name.
    ``like`` takes over what a plan declares for its defaults.
    """
    if (minutes is None) == (like is None):
        raise InputError("takes: give either the minutes or like=PLAN.")

    def declare(function: Function) -> Function:
        declared = (lambda design: declared_minutes(like, design)) if like else minutes
        known = ["design", *list(inspect.signature(function).parameters)[1:]]
        if not callable(declared):
            _require_minutes(declared, function)
        elif unknown := next((n for n in inspect.signature(declared).parameters if n not in known), None):
            raise InputError(
                f"takes: {function.__name__} has no parameter {unknown}. {choices(unknown, known)}"
            )
        setattr(function, _DECLARED, declared)
        return function

    return declare


def _require_minutes(value: object, function: Callable[..., object]) -> None:
    if not (isinstance(value, int | float) and 0 <= value < math.inf):
        raise InputError(f"takes: {value!r} is no time for {function.__name__}. Give minutes, 0 or more.")


def declared_minutes(
    function: Callable[..., object], design: Design, arguments: Mapping[str, Any] | None = None
) -> float | None:
    """None if it declares nothing, or nothing that makes sense for these arguments."""
    declared = getattr(function, _DECLARED, None)
    if not callable(declared):
        return declared
    known = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    known |= {"design": design, **(arguments or {})}
    try:
        minutes = declared(**{name: known[name] for name in inspect.signature(declared).parameters})
        return None if minutes is None or not 0 <= minutes < math.inf else float(minutes)
    except (ArithmeticError, ValueError):  # a bad argument, which the plan explains better
        return None
    except Exception as error:
        raise InputError(f"takes: the time of {function.__name__} failed. {describe(error)}") from None


def replay_minutes(trace: Trace, design: Design) -> float:
    """With power-up, the ending, and some five time constants of settling."""
    return (trace.duration_s + 5 / design.omega_l + 10) / 60


def announcement(minutes_by_name: Mapping[str, float | None]) -> str:
    unknown = [name for name, minutes in minutes_by_name.items() if minutes is None]
    total = _in_words(sum(minutes or 0 for minutes in minutes_by_name.values()))
    if not unknown:
        return f"Time on the bench: about {total}."
    names = ", ".join(unknown[:5]) + (f" and {len(unknown) - 5} more" if len(unknown) > 5 else "")
    known = "unknown" if len(unknown) == len(minutes_by_name) else f"about {total}, plus an unknown time"
    return f"Time on the bench: {known} for {names}. --dry-run measures it, and @takes(MINUTES) declares it."


def _in_words(minutes: float) -> str:
    hours, rest = divmod(max(round(minutes), 1), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (rest, "min")) if count)
