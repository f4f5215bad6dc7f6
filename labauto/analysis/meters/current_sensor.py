"""The BMS's current sensor as it is: what was stated of it, and what its own readings show."""

import math
from typing import NamedTuple

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.design import Design
from labauto.records.manifest import Accuracy

DEFAULT_OFFSET_A = 0.1
"""Of a bench file."""
# In amperes per ampere-hour of the pack, since a sensor's range follows the pack's size.
_USUAL_OFFSET = DEFAULT_OFFSET_A / 74
WORST_OFFSET = 0.4 / 74
"""One count of the coarsest board that is on record."""
_WORST_DEAD_BAND = 0.75 / 74
_COARSEST_STEP = 2 / 74
_LEVELS = 512
_BINS = 4096


class Coarseness(NamedTuple):
    step_a: float
    dead_band_a: float


class CurrentSensor:
    def __init__(self, design: Design, stated: Accuracy) -> None:
        self._stated, self._ah = stated, design.battery_ah
        self._bin_a = 4 * design.battery_rated_w / design.battery_v / _BINS
        self._levels = np.empty(0)
        """The distinct readings nearest to zero."""
        self._dwell_s = np.zeros(_BINS)
        """The time spent at each reading but zero."""
        self.zero_s = 0.0
        self.gain, self.offset_a = stated.gain, stated.offset or _USUAL_OFFSET * self._ah

    def feed(self, current: Signal) -> None:
        if len(current) < 2:
            return
        amperes = current.values[:-1]
        levels = np.union1d(self._levels, np.round(current.values.astype(float), 5))
        self._levels = np.sort(levels[np.argsort(np.abs(levels))[:_LEVELS]])
        bins = np.clip(amperes / self._bin_a + _BINS / 2, 0, _BINS - 1).astype(int)
        self._dwell_s += np.bincount(bins, current.intervals_s * (amperes != 0), _BINS)
        self.zero_s += float(current.intervals_s[amperes == 0].sum())

    @property
    def seen(self) -> Coarseness:
        """A reading that hardly moves shows no step. Then the sensor may be as coarse as any."""
        gaps_a = np.diff(self._levels)
        step_a = float(gaps_a.min()) if len(gaps_a) else math.inf
        if step_a > (_COARSEST_STEP if len(gaps_a) > 3 else WORST_OFFSET) * self._ah:
            step_a = self._stated.resolution or WORST_OFFSET * self._ah
        smallest_a = float(np.abs(self._levels[self._levels != 0]).min(initial=math.inf))
        if smallest_a < 1.5 * step_a:
            return Coarseness(step_a, step_a / 2)
        widest_a = self._stated.dead_band or _WORST_DEAD_BAND * self._ah
        return Coarseness(step_a, max(min(smallest_a, widest_a), step_a / 2))

    @property
    def coarseness(self) -> Coarseness:
        """The worse of what was stated and what is seen."""
        step_a = max(self.seen.step_a, self._stated.resolution)
        return Coarseness(step_a, max(self.seen.dead_band_a, self._stated.dead_band, step_a / 2))

    def unseen_c(self, coarseness: Coarseness) -> float:
        """The charge that rounding can hide. Its error repeats at one level, and is independent between levels."""
        at_levels_s = min(2 / math.sqrt(3) * float(np.linalg.norm(self._dwell_s)), float(self._dwell_s.sum()))
        return coarseness.step_a / 2 * at_levels_s + coarseness.dead_band_a * self.zero_s
