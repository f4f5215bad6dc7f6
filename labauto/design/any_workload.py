"""The steepest ramp that any rack waveform can cause in a measured unit, and the waveform that does."""

import math
from typing import NamedTuple

import numpy as np

from labauto.arrays import Floats
from labauto.design.buffer import Design
from labauto.design.ramp import ramp_after_unit_step, worst_ramp
from labauto.design.unit import MeasuredUnit
from labauto.errors import InputError

_CELLS_PER_WINDOW = 200
_LONGEST_WINDOWS = 75
"""How far back the waveform pumps a filter that rings."""
_NEGLIGIBLE = 1e-3
"""Of the ramp: a pulse that adds less is left out."""
_CURVED_LOSSES = 0.01
"""Of the ramp. The model's losses are a straight line, and real ones steepen towards the rating."""


class Bound(NamedTuple):
    """In p.u./s. Not a number where the filter does not settle."""

    value: float
    uncertainty: float


def ramp_bound(unit: MeasuredUnit, idle_w: float, window_s: float) -> Bound:
    """For a rack between ``idle_w`` and the rating, at whichever end the filter is damped less."""
    idle_pu = idle_w / unit.design.rated_w
    if not 0 <= idle_pu < 1:
        raise InputError(
            f"idle_w must be 0 or more and below the rating of {unit.design.rated_w:g} W, not {idle_w:g}."
        )

    def bound_of(design: Design) -> float:
        swing_pu = (1 - idle_pu) * (1 + unit.loss_share)
        try:
            return max(worst_ramp(design, swing_pu, window_s, load_pu=load) for load in (idle_pu, 1.0))
        except InputError:
            return math.nan

    value = bound_of(unit.design)
    # The bound bends upwards where ringing sets in, so each axis counts with its worse side.
    shifts = np.abs(np.reshape([bound_of(each) for each in unit.spread()], (-1, 2)) - value).max(axis=1)
    return Bound(value, math.hypot(2 * float(np.linalg.norm(shifts)), _CURVED_LOSSES * value))


def worst_edges_s(design: Design, window_s: float, load_pu: float) -> Floats:
    """When a settled rack must change sides to ramp the grid most. The first is at 0, and their count is odd.

    The rack is on the far side wherever being there adds to the ramp at the chosen moment.
    """
    age_s = np.arange(_LONGEST_WINDOWS * _CELLS_PER_WINDOW) * window_s / _CELLS_PER_WINDOW
    ramp = np.interp(age_s, *ramp_after_unit_step(design, window_s, load_pu))
    pulses = np.flatnonzero(np.diff(np.diff(ramp) > 0, prepend=False, append=False)).reshape(-1, 2)
    gains = np.diff(ramp[pulses]).ravel()
    # The latest pulse need not end, since nothing after that moment counts.
    edges_s = age_s[pulses[gains > _NEGLIGIBLE * gains.sum()].ravel()[:0:-1]]
    return np.asarray(edges_s[0] - edges_s)


def waveform_ramp(design: Design, time_s: Floats, power_w: Floats, window_s: float, load_pu: float) -> float:
    """The peak ramp, in p.u./s, from a settled rack that holds each value until the next. For a few edges."""
    response = ramp_after_unit_step(design, window_s, load_pu)
    moments_s = np.arange(0, time_s[-1] + 2 * window_s, window_s / 50)
    steps_pu = np.diff(power_w) / design.rated_w
    ramp = np.zeros_like(moments_s)
    for index in np.flatnonzero(steps_pu):
        ramp += steps_pu[index] * np.interp(moments_s - time_s[index + 1], *response)
    return float(np.abs(ramp).max())
