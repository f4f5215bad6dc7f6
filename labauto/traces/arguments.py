"""Checks the numbers that callers pass."""

import math

from labauto.errors import InputError


def require_positive(subject: str, **values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{subject}: {name} must be a finite number above 0, not {value:g}.")


def require_not_negative(subject: str, **values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{subject}: {name} must be a finite number, 0 or more, not {value:g}.")
