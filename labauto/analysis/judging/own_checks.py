"""Checks of a plan's own values."""

import math
from typing import Any

from labauto.analysis.judging.verdict import Check, left_out
from labauto.analysis.numerics.estimate import Estimate
from labauto.errors import InputError


def at_most(name: str, value: float | Estimate, limit: float, unit: str = "") -> Check:
    return _check(name, value, unit, limit)


def at_least(name: str, value: float | Estimate, limit: float, unit: str = "") -> Check:
    return _check(name, value, unit, limit, bound="min")


def between(name: str, value: float | Estimate, low: float, high: float, unit: str = "") -> Check:
    if not -math.inf < low <= high:
        raise InputError(f"{name}: the range {low} to {high} is empty. Give the lower limit first.")
    return _check(name, value, unit, high, low_limit=float(low))


def near(name: str, value: float | Estimate, expected: float, tolerance: float, unit: str = "") -> Check:
    """Within a share of the expected value: ``tolerance=0.1`` allows ±10 %."""
    return between(
        name, value, expected - abs(expected) * tolerance, expected + abs(expected) * tolerance, unit
    )


def not_made(name: str, why: str) -> Check:
    """Says in the report that a check was left out, and why."""
    return left_out(name, "", why)


def _check(name: str, value: float | Estimate, unit: str, limit: float, **more: Any) -> Check:
    estimate = value if isinstance(value, Estimate) else Estimate(value)
    if not math.isfinite(limit) or estimate.uncertainty < 0:
        raise InputError(f"{name}: the limit must be finite, and the uncertainty not negative.")
    return Check(name, float(estimate.value), unit, float(limit), float(estimate.uncertainty), **more)
