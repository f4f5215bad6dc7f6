"""A scope's four probes: which channel sees what, and with what errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from labauto.arrays import Floats
from labauto.design import Design
from labauto.sim.instruments.acquisition import Acquisition, Edge
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.rough import Zero

PROBES = ("grid_voltage", "grid_current", "rack_voltage", "rack_current")
"""In the order of the tape's quantities, which is also that of the channels unless a bench file says otherwise."""
_GAIN_ERROR = 0.003
_ROUGH_GAIN, _ROUGH_OFFSET, _DRIFT_SHARE = 0.01, 0.2, 0.5
_HUM_OF_VOLTAGE, _HUM_OF_CURRENT = 0.0005, 0.004
"""Zero to peak, as shares of the rated values."""


class Probe:
    """The scope gets ``gain`` times the sum of the true value and ``shift``."""

    def __init__(self, quantity: int, design: Design, errors: Imperfection, excess: float) -> None:
        self.quantity, self._design, self._errors = quantity, design, errors
        self._excess, self._draw = excess, errors.gain(_GAIN_ERROR)
        self.wire({})

    def wire(self, stated: Mapping[str, Any]) -> None:
        """As a bench file describes it: the true value is sign × (reading × ratio − offset)."""
        bound, error = stated.get("gain_accuracy", _ROUGH_GAIN), self._draw
        self._zero = None
        if rough := self._errors.rough:
            error = 1 + rough.error(bound)
            design, is_current = self._design, self.quantity % 2
            hum = _HUM_OF_CURRENT * design.rated_a if is_current else _HUM_OF_VOLTAGE * design.bus_v
            self._zero = Zero(rough, stated.get("offset_accuracy", _ROUGH_OFFSET), _DRIFT_SHARE, hum)
        elif bound < _GAIN_ERROR:
            error = 1 + (error - 1) * bound / _GAIN_ERROR
        gain = error * self._excess * stated.get("sign", 1)
        self.gain: float = gain / stated.get("ratio", 1.0)
        self.shift: float = stated.get("offset", 0.0) / gain

    def edge(self, gain: float, level: float, rising: bool, falling: bool, patience_s: float) -> Edge:
        """A trigger that is set on the screen, where ``gain`` leads, in terms of the true value."""
        up, down = (rising, falling) if gain > 0 else (falling, rising)
        return Edge(self.quantity, level / gain - self.shift, up, down, patience_s)

    def levels(self, shot: Acquisition, averaged: bool) -> Floats:
        """A complete record, before the gain."""
        levels = shot.samples(self.quantity, averaged)
        if self.shift:
            levels += self.shift
        if self._zero:
            assert shot.trigger_s is not None
            interval_s, points, trigger_index = shot.sweep
            times_s = shot.trigger_s + (np.arange(points, dtype=np.float64) - trigger_index) * interval_s
            levels += self._zero.over(times_s, interval_s if averaged else 0.0)
        return levels
