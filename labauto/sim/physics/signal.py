"""When a quantity in closed form leaves a band."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple


class Signal(NamedTuple):
    """A straight line plus the real part of each amplitude · exp(rate · t)."""

    offset: float
    slope: float
    modes: Sequence[tuple[complex, complex]]

    def at(self, t: float) -> float:
        value = self.offset + self.slope * t
        for amplitude, rate in self.modes:
            value += (amplitude * cmath.exp(rate * t)).real
        return value

    def time_within(self, low: float, high: float, length_s: float, resolution_s: float) -> float:
        """How long the signal stays in the band, up to ``length_s``; late by ``resolution_s`` at most."""
        swing, fastest = 0.0, abs(self.slope)
        for amplitude, rate in self.modes:
            largest = abs(amplitude) * math.exp(max(rate.real, 0.0) * length_s)
            swing += largest
            fastest += largest * abs(rate)
        travel = self.slope * length_s
        reach = abs(travel) / 2 + swing
        if low + reach <= self.offset + travel / 2 <= high - reach:
            return length_s
        t, value = 0.0, self.at(0.0)
        while fastest and t < length_s:
            t += max(min(value - low, high - value) / fastest, resolution_s)
            value = self.at(min(t, length_s))
            if not low <= value <= high:
                return min(t, length_s)
        return length_s
