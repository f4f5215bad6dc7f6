"""From what is asked of a buffer to its corner frequency, timing parts and battery."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from labauto.design.buffer import Design, stored_wh
from labauto.design.ramp import worst_ramp
from labauto.errors import InputError
from labauto.settings import Settings

FILTER_PARTS = ("filter_l_h", "filter_c_f", "damping_l_h", "damping_r_ohm")
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
_E6 = _E24[::4]
_SEARCH_SPAN = 1000


class Needs(Settings):
    """What is asked of a buffer."""

    rated_w: PositiveFloat
    idle_w: NonNegativeFloat
    ramp_limit: Annotated[float, Field(ge=1e-6, le=1e3)]
    window_s: Annotated[float, Field(ge=1e-4, le=1e5)]
    usable_share: Annotated[float, Field(gt=0, le=1)]
    margin: Annotated[float, Field(ge=0, lt=1)]
    """The share of the limit that is kept for losses, tolerances and the bench's uncertainty."""

    @model_validator(mode="after")
    def _has_a_swing(self) -> Self:
        if self.idle_w >= self.rated_w:
            raise ValueError(
                f"idle_w ({self.idle_w:g} W) is not below rated_w ({self.rated_w:g} W). Give a lower one."
            )
        return self

    @property
    def swing_w(self) -> float:
        return self.rated_w - self.idle_w

    @property
    def alpha(self) -> float:
        return self.swing_w / self.rated_w


class Corner(NamedTuple):
    """An ω_L and what follows from it. The RC pair's own corner is never above it."""

    omega_l: float
    worst_ramp: float
    swing_wh: float
    min_energy_wh: float
    min_power_w: float
    r5_ohm: float
    c5_f: float


def corner(design: Design, needs: Needs, omega_l: float, load_pu: float) -> Corner:
    swing_wh = stored_wh(needs.swing_w, omega_l)
    ramp = _worst_at(design, needs, omega_l, load_pu)
    return Corner(omega_l, ramp, swing_wh, swing_wh / needs.usable_share, needs.swing_w, *rc_pair(omega_l))


def largest_omega_l(design: Design, needs: Needs, ramp: float, load_pu: float) -> float | None:
    """At which the worst rack waveform just reaches the ramp. None if it does at no ω_L."""
    from scipy.optimize import brentq

    def excess(omega_l: float) -> float:
        return _worst_at(design, needs, omega_l, load_pu) - ramp

    low, high = ramp / needs.alpha / _SEARCH_SPAN, ramp / needs.alpha * _SEARCH_SPAN
    if excess(low) > 0:
        raise InputError(
            f"ramp_limit: no ω_L holds {ramp:g} p.u./s over {needs.window_s:g} s, since the battery loop "
            "lets fast edges through. Raise omega_h, or lengthen the window."
        )
    if excess(high) < 0:
        return None
    return float(brentq(excess, low, high, xtol=low * 1e-6)) * (1 - 1e-6)


def _worst_at(design: Design, needs: Needs, omega_l: float, load_pu: float) -> float:
    trial = design.model_copy(update={"omega_l": omega_l})
    return worst_ramp(trial, needs.alpha, needs.window_s, load_pu=load_pu)


def rc_pair(omega_l: float) -> tuple[float, float]:
    """The E24 resistor, from 100 kΩ up, and E6 capacitor whose corner is nearest at or below ω_L."""
    decade = math.floor(math.log10(1 / omega_l))
    pairs = [(r * 1e4, float(f"{c}e{decade - shift}")) for r in _E24 for c in _E6 for shift in (7, 6, 5)]
    slow_enough = [pair for pair in pairs if math.prod(pair) * omega_l > 1 - 1e-12]
    return min(slow_enough, key=lambda pair: round(math.prod(pair) * omega_l, 9))


def scaled(design: Design, rated_w: float, bus_v: float, battery_v: float | None = None) -> Design:
    """The same buffer in per unit, so its filter keeps its corner, damping and stability margin."""
    power, voltage = rated_w / design.rated_w, bus_v / design.bus_v
    impedance = voltage**2 / power
    pack = voltage if battery_v is None else battery_v / design.battery_v
    return design.model_copy(
        update={
            "rated_w": rated_w,
            "bus_v": bus_v,
            "filter_l_h": design.filter_l_h * impedance,
            "filter_c_f": design.filter_c_f / impedance,
            "damping_l_h": design.damping_l_h * impedance,
            "damping_r_ohm": design.damping_r_ohm * impedance,
            "battery_v": design.battery_v * pack,
            "battery_ah": design.battery_ah * power / pack,
            "battery_cells": max(round(design.battery_cells * pack), 1),
            "battery_rated_w": design.battery_rated_w * power,
        }
    )
