"""Instruments as bad as their sheets allow. docs/simulator.md gives the source of each figure."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labauto.arrays import Floats

_METER = {
    "voltage_gain": 0.002,
    "voltage_offset_v": 0.25,
    "current_gain": 0.005,
    "current_offset_a": 0.1,
    "refresh_s": 0.05,
}
_BMS = _METER | {"current_offset_a": 0.3, "dead_band_a": 0.7, "refresh_s": 1.0}
_BMS_STEPS_A = (0.12, 0.2, 0.365, 0.39)
_OWN_REFRESH_S = {"jk": 0.5, "itech-it6000c": 1.2}
_LATE_SHARE = 0.4
"""Of the refresh period: how old a measurement may be when it is first shown."""
_SLOWEST_REPLY_S = 0.005
_MAINS_HZ, _MAINS_ERROR_HZ = (50.0, 60.0), 0.05
_DRIFT_PERIODS_S = (600.0, 1800.0)
_STREAM = 0x726F
"""Keeps these draws apart from those of the noise."""


class Roughness:
    """One instrument's draws. All instruments of a bench hear the same mains."""

    def __init__(self, seed: int, role_number: int) -> None:
        mains = np.random.default_rng([abs(seed), _STREAM])
        self.mains_hz = float(mains.choice(_MAINS_HZ) + mains.uniform(-_MAINS_ERROR_HZ, _MAINS_ERROR_HZ))
        self.random = np.random.default_rng([abs(seed), _STREAM, 1 + role_number])

    def accuracy(self, role: str, driver: str, stated: Mapping[str, Any]) -> dict[str, Any]:
        """What an honest owner would state of this meter. What a bench file states already stands."""
        sheet = (
            _BMS | {"current_step_a": float(self.random.choice(_BMS_STEPS_A))} if role == "bms" else _METER
        )
        refresh_s = _OWN_REFRESH_S.get(driver, sheet["refresh_s"])
        refresh_s = stated.get("refresh_s", min(refresh_s, stated.get("reading_age_s", math.inf)))
        age_s = round(refresh_s * (1 + _LATE_SHARE), 6)
        return {**sheet, "refresh_s": refresh_s, "reading_age_s": age_s, **stated}

    def error(self, bound: float) -> float:
        """In the worse half of what is allowed, with either sign."""
        return float(bound * self.random.uniform(0.5, 1.0) * self.random.choice((-1, 1)))

    def reply_delay_s(self) -> float:
        return _SLOWEST_REPLY_S * self.random.random()


class Zero:
    """What an input adds to its signal: an offset and a slow drift, together within ``bound``, and hum."""

    def __init__(self, rough: Roughness, bound: float, drift_share: float, hum: float) -> None:
        self._offset = rough.error(bound * (1 - drift_share))
        drift_hz = 1 / rough.random.uniform(*_DRIFT_PERIODS_S)
        self._waves = [
            (amplitude, math.tau * hz, rough.random.uniform(0, math.tau))
            for amplitude, hz in ((bound * drift_share, drift_hz), (hum, rough.mains_hz))
        ]

    def at(self, time_s: float) -> float:
        return self._offset + sum(size * math.sin(rate * time_s + phase) for size, rate, phase in self._waves)

    def over(self, times_s: Floats, aperture_s: float) -> Floats:
        """The mean over ``aperture_s`` round each time."""
        values = np.full(len(times_s), self._offset)
        for size, rate, phase in self._waves:
            values += size * np.sinc(rate * aperture_s / math.tau) * np.sin(rate * times_s + phase)
        return values
