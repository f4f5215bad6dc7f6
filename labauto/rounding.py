"""Shows no more digits than an uncertainty supports."""

import math


def plus_minus(value: float, uncertainty: float | None) -> str:
    """Value ± uncertainty, both to two digits of the uncertainty."""
    if not math.isfinite(value):
        return "no value"
    if uncertainty is None or not 0 < uncertainty < math.inf:
        return f"{value:.5g}"
    place = min(1 - math.floor(math.log10(uncertainty)), 6)
    return " ± ".join(f"{round(number, place):z.{max(place, 0)}f}" for number in (value, uncertainty))
