"""The parameters of a rack power buffer."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, PositiveFloat, PositiveInt

from labauto.arrays import Complexes
from labauto.design.response import battery_loop_ratio, evaluate, filter_ratio
from labauto.settings import Settings


def _within_reason(value: float) -> float:
    """The equations multiply many values, and would overflow."""
    if not 1e-18 <= value <= 1e18:
        raise ValueError(f"{value:g} is beyond any buffer. Give it in SI units.")
    return value


_Magnitude = Annotated[PositiveFloat, AfterValidator(_within_reason)]


class Design(Settings):
    """What the unit under test is meant to be. Defaults are the prototype of Jensen et al."""

    rated_w: _Magnitude = 10_000.0
    bus_v: _Magnitude = 400.0
    omega_l: _Magnitude = 0.1
    """Battery loop: lower corner, rad/s."""
    omega_h: _Magnitude = 62_500.0
    """Battery loop: upper corner, rad/s."""
    filter_l_h: _Magnitude = 54e-3
    filter_c_f: _Magnitude = 30e-3
    damping_l_h: _Magnitude = 4.7e-3
    damping_r_ohm: _Magnitude = 1.0
    battery_v: _Magnitude = 100.0
    battery_ah: _Magnitude = 74.0
    battery_cells: PositiveInt = 32
    """Cells in series (ours)."""
    battery_rated_w: _Magnitude = 12_000.0
    """The pack's power rating (ours)."""
    regulator_min_share: _Magnitude = 0.2
    """Below this share of the rating the regulators leave continuous conduction."""

    @property
    def rated_a(self) -> float:
        return self.rated_w / self.bus_v

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """Grid over rack power, by the full model: battery loop and input filter."""
        return evaluate(battery_loop_ratio(self), frequency_hz) * evaluate(filter_ratio(self), frequency_hz)

    def simple_response(self, frequency_hz: ArrayLike) -> Complexes:
        """1/(1 + s/ω_L)"""
        return evaluate((np.array([1.0]), np.array([1 / self.omega_l, 1])), frequency_hz)

    @property
    def resonance_hz(self) -> float:
        """Where the input filter's gain peaks."""
        corner_hz = 1 / (2 * np.pi * np.sqrt(self.filter_l_h * self.filter_c_f))
        frequency_hz = corner_hz * np.geomspace(0.02, 50, 8001)
        return float(frequency_hz[np.abs(evaluate(filter_ratio(self), frequency_hz)).argmax()])

    @property
    def battery_wh(self) -> float:
        return self.battery_v * self.battery_ah


def stored_wh(step_w: float, omega_l: float) -> float:
    """The energy that the battery takes or gives while the grid side moves by this much."""
    return step_w / omega_l / 3600
