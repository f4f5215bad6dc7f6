"""Numerics on one sampled quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labauto.arrays import Floats

MOST_STEPS_A_SAMPLE = 16
"""Bounds the work on an even grid where most samples come in bursts, nanoseconds apart."""
RAYLEIGH_MEDIAN = 1.177
"""The median size of a bin that holds only noise, in standard deviations of either of its parts."""
_NOISE_SAMPLES = 4096
# The mean square of a unit Gaussian once its largest tenth is set aside.
_TRIMMED_VARIANCE = 0.623


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples in time order, joined by straight lines."""

    time_s: Floats
    values: NDArray[Any]

    def __len__(self) -> int:
        return len(self.time_s)

    def between(self, start_s: float, end_s: float) -> Signal:
        first, stop = np.searchsorted(self.time_s, [start_s, end_s])
        return Signal(self.time_s[first:stop], self.values[first:stop])

    def where(self, kept: NDArray[np.bool_]) -> Signal:
        return self if kept.all() else Signal(self.time_s[kept], self.values[kept])

    def finite(self) -> Signal:
        """Readings without a value become gaps."""
        return self.where(np.isfinite(self.values))

    def with_values(self, values: NDArray[Any]) -> Signal:
        """At the same times, whose intervals are not worked out again."""
        other = Signal(self.time_s, values)
        vars(other).update(intervals_s=self.intervals_s, step_s=self.step_s, longest_s=self.longest_s)
        return other

    def thinned(self, step_s: float) -> Signal:
        stride = max(int(step_s / self.step_s), 1) if len(self) > 1 else 1
        return Signal(self.time_s[::stride], self.values[::stride])

    @cached_property
    def intervals_s(self) -> Floats:
        return np.diff(self.time_s)

    @cached_property
    def longest_s(self) -> float:
        """The longest interval between samples."""
        return float(self.intervals_s.max(initial=0))

    @cached_property
    def step_s(self) -> float:
        """The usual interval between samples."""
        if len(self) < 2:
            return math.inf
        finest_s = (self.time_s[-1] - self.time_s[0]) / (MOST_STEPS_A_SAMPLE * len(self))
        return max(quantile(_spread(self.time_s[1:]) - _spread(self.time_s[:-1]), 0.5), float(finest_s))

    @cached_property
    def noise(self) -> float:
        """RMS noise of one sample, from how far each lies off the line through its neighbours."""
        if len(self) < 6:
            return 0.0
        middle = np.arange(1, len(self) - 1, max(len(self) // _NOISE_SAMPLES, 1))
        (before_s, at_s, after_s), (before, at, after) = (
            column[middle + np.array([[-1], [0], [1]])].astype(float) for column in (self.time_s, self.values)
        )
        share = (at_s - before_s) / (after_s - before_s)
        return _trimmed_rms(
            (at - before - share * (after - before)) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        )

    @cached_property
    def resolution(self) -> float:
        """The smallest step that the values take, or zero if they seem not to be quantised."""
        values = _spread(self.values)
        levels = np.unique(values)
        if not 1 < len(levels) < 0.9 * len(values):
            return 0.0
        return float(np.diff(levels).min())

    def integral_at(self, time_s: Floats) -> Floats:
        """The exact integral from the first sample. Beyond either end the last value holds."""
        running = np.empty(len(self))
        running[0] = 0
        np.multiply(self.values[1:] + self.values[:-1], self.intervals_s, out=running[1:])
        np.cumsum(running, out=running)
        inside_s = np.clip(time_s, self.time_s[0], self.time_s[-1])
        index = np.minimum(np.searchsorted(self.time_s, inside_s, side="right"), len(self) - 1) - 1
        left, into_s = self.values[index].astype(float), inside_s - self.time_s[index]
        reached = left + (self.values[index + 1] - left) * (into_s / self.intervals_s[index])
        return np.asarray((running[index] + (left + reached) * into_s) / 2 + reached * (time_s - inside_s))

    def extremes(self, from_s: Floats, to_s: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest value in each stretch, with the sample before it."""
        first = np.maximum(np.searchsorted(self.time_s, from_s, side="right") - 1, 0)
        stop = np.maximum(np.searchsorted(self.time_s, to_s, side="right"), first + 1)
        bounds, padded = np.column_stack([first, stop]).ravel(), np.append(self.values, self.values[-1])
        return np.minimum.reduceat(padded, bounds)[::2], np.maximum.reduceat(padded, bounds)[::2]

    def lowest_and_highest(self) -> list[tuple[float, float]]:
        """Each with its time."""
        indices = self.values.argmin(), self.values.argmax()
        return [(float(self.values[index]), float(self.time_s[index])) for index in indices]

    def repeats(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """First and last index of each run of two or more equal values."""
        same = np.flatnonzero(self.values[1:] == self.values[:-1])
        if not len(same):
            return same, same
        breaks = np.flatnonzero(np.diff(same) > 1)
        return same[np.append(0, breaks + 1)], same[np.append(breaks, len(same) - 1)] + 1

    def without_held_readings(self, resolution: float) -> Signal:
        """Drop repeats if the meter was read faster than it updates: its staircase is not a real ramp."""
        changed = self.values[1:] != self.values[:-1]
        if not 20 <= np.count_nonzero(changed) <= 0.7 * len(changed):
            return self
        fresh = np.append(0, np.flatnonzero(changed) + 1)
        values = self.values[fresh]
        large = np.abs(np.diff(values)) > 4 * max(resolution, self.resolution)
        varied = len(np.unique(values[1:][large])) >= 10
        if not varied or np.mean(np.diff(fresh)[large] > 1) < 0.4:
            return self
        # Longer runs are a steady value, not a held one: keep a sample for each update within them.
        hold = int(np.ceil(np.median(np.diff(fresh)[large])))
        index, lengths = np.arange(len(self)), np.diff(fresh, append=len(self))
        since_fresh = index - np.repeat(fresh, lengths)
        to_next = np.repeat(np.append(fresh[1:], len(self) + hold), lengths) - index
        keep = (since_fresh == 0) | ((since_fresh % hold == 0) & (to_next >= hold))
        return self.where(keep)


def _spread(values: NDArray[Any]) -> NDArray[Any]:
    return values[:: max(len(values) // _NOISE_SAMPLES, 1)]


def quantile(values: NDArray[Any], share: float) -> float:
    """As ``np.quantile`` of finite values, which is several times slower because it selects more than one."""
    below, part = divmod(share * (values.size - 1), 1)
    upper = np.partition(values, int(below), axis=None)[int(below) :]
    return float(upper[0] + part * (upper[1:].min() - upper[0]) if part else upper[0])


def noise_of(values: NDArray[Any], order: int) -> float:
    """RMS white noise from differences of this order, for evenly spaced values."""
    if len(values) < order + 4:
        return 0.0
    stretches = _spread(np.lib.stride_tricks.sliding_window_view(values, order + 1))
    differences = np.diff(stretches.astype(float), order).ravel()
    return _trimmed_rms(differences) / math.sqrt(math.comb(2 * order, order))


def _trimmed_rms(values: Floats) -> float:
    """The largest tenth, where real edges are, is left out."""
    kept = math.ceil(0.9 * len(values))
    return math.sqrt(np.partition(values**2, kept - 1)[:kept].mean() / _TRIMMED_VARIANCE)


def coverage_factor(trials: float) -> float:
    """Standard deviations that the largest of this many noisy values exceeds less than once in 100."""
    return math.sqrt(2 * math.log(100 * max(trials, 5)))


def ramp_of(integral: Floats, cells: int, cell_s: float) -> Floats:
    """The mean over the window after each edge, less that before it, per second. It is shorter by two windows."""
    if len(integral) <= 2 * cells:
        return np.empty(0)
    sums = integral[cells:] - integral[:-cells]
    return (sums[cells:] - sums[:-cells]) * (cells * cell_s) ** -2
