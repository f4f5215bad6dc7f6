"""A quantity in closed form over a short stretch of time."""

import cmath
import math
from typing import NamedTuple

Mode = tuple[complex, complex]
"""Amplitude and rate: the real part of amplitude · exp(rate · t)."""


class Signal(NamedTuple):
    """A straight line plus a few exponential modes. Time counts from the start of the stretch."""

    offset: float
    slope: float = 0.0
    modes: tuple[Mode, ...] = ()

    def at(self, t: float) -> float:
        offset, slope, modes = self
        value = offset + slope * t
        for amplitude, rate in modes:
            value += (amplitude * cmath.exp(rate * t)).real
        return value

    def swing(self, length_s: float) -> float:
        """The most that the modes can add or take away."""
        total = 0.0
        for amplitude, rate in self.modes:
            total += abs(amplitude) * (math.exp(rate.real * length_s) if rate.real > 0 else 1.0)
        return total

    def time_within(self, low: float, high: float, length_s: float, resolution_s: float) -> float:
        """How long the signal stays in the band, up to ``length_s``; late by ``resolution_s`` at most."""
        travel = self.slope * length_s
        reach = abs(travel) / 2 + self.swing(length_s)
        if low + reach <= self.offset + travel / 2 <= high - reach:
            return length_s
        derivative = Signal(0.0, 0.0, tuple((amplitude * rate, rate) for amplitude, rate in self.modes))
        fastest = abs(self.slope) + derivative.swing(length_s)
        t, value = 0.0, self.at(0.0)
        while fastest and t < length_s:
            t += max(min(value - low, high - value) / fastest, resolution_s)
            value = self.at(min(t, length_s))
            if not low <= value <= high:
                return min(t, length_s)
        return length_s
