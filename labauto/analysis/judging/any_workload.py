"""The ramp for any workload: a measured unit's bound, held against a replay of the waveform that attains it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from labauto.analysis.judging.checks import grid_ramp
from labauto.analysis.judging.making import present, remakeable
from labauto.analysis.judging.verdict import Check
from labauto.design import Design
from labauto.design.any_workload import Bound, ramp_bound, waveform_ramp, worst_edges_s
from labauto.design.unit import MeasuredUnit
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.settings import explain
from labauto.traces import Trace

_NAME = "any_workload_ramp"
_UNSETTLED = "The input filter may not settle at rated power, so there is no bound. Check its damping leg."
_HOLD_TIME_CONSTANTS = 4
_ATTAINED = 0.9
"""The share of the bound that a waveform must reach in the model to count as a confirmation."""
_PLAYING = 0.03
"""The share of its ramp that a waveform may lose to a load's timing and to a start that is not quite settled."""


def worst_workload(unit: MeasuredUnit, nominal: Design, idle_w: float, window_s: float) -> Trace | None:
    """The rack waveform that ramps the grid most, upwards and then downwards.

    Plain steps if the model was rejected. None if the unit's filter would not settle: it is unsafe to provoke.
    """
    design = unit.design
    if not math.isfinite(ramp_bound(unit, idle_w, window_s).value):
        return None
    loads_pu = idle_w / design.rated_w, 1.0
    up_s, down_s = (np.zeros(1) if unit.rejected else worst_edges_s(design, window_s, pu) for pu in loads_pu)
    rest_s = max(2, 5 * window_s)
    # A broken unit's ω_L may be anything, and must not hold the bench for hours.
    hold_s = max(_HOLD_TIME_CONSTANTS / max(design.omega_l, nominal.omega_l / 2), rest_s)
    edges_s = rest_s + np.append(up_s, up_s[-1] + hold_s + down_s)
    time_s = np.concatenate([[0], edges_s, [edges_s[-1] + rest_s]])
    power_w = np.append(np.resize([idle_w, design.rated_w], len(edges_s) + 1), idle_w)
    return Trace(time_s, power_w, f"worst workload, {idle_w:g} to {design.rated_w:g} W")


def unbounded(unit: MeasuredUnit, limit: float) -> Check:
    """The check where there is no waveform to play."""
    return Check(_NAME, math.nan, "p.u./s", limit, void=_why_no_bound(unit, Bound(math.nan, math.nan)))


def any_workload_ramp(recording: Recording, unit: MeasuredUnit, idle_w: float) -> Check:
    """The steepest grid ramp, in p.u./s, of any rack waveform between ``idle_w`` and the rating.

    ``recording`` is a replay of ``worst_workload``. The limit and the window are those of ``grid_ramp``.
    """
    return replace(_any_workload_ramp(recording, unit.model_dump(), idle_w), name=_NAME)


@remakeable
def _any_workload_ramp(
    recording: Recording, stored_unit: Mapping[str, Any], idle_w: float, limit: float | None = None
) -> Check:
    try:
        unit, limits = MeasuredUnit.model_validate(stored_unit), recording.limits
    except ValidationError as error:
        raise InputError(
            f"{recording.folder}: the unit stored with {_NAME} cannot be read. "
            f"{' '.join(explain(error, MeasuredUnit))} Restore the manifest, or characterize the unit again."
        ) from None
    played, bound = grid_ramp(recording, limit), ramp_bound(unit, idle_w, limits.ramp_window_s)
    if played.not_made:
        return replace(played, name=_NAME, void=played.not_made, not_made=None)
    if meter := recording.source("grid_power_w"):  # its gain error is in the fitted losses
        bound = Bound(bound.value, math.hypot(bound.uncertainty, meter.accuracy.gain * bound.value))
    expected = _expected(unit, recording.trace, idle_w, limits.ramp_window_s) if bound.value > 0 else math.nan
    return weigh(unit, idle_w, bound, expected, played)


def weigh(unit: MeasuredUnit, idle_w: float, bound: Bound, expected: float, played: Check) -> Check:
    """``expected`` is what the model gives for the waveform whose ramp was measured as ``played``."""
    design = unit.design
    battery_w = design.rated_w - idle_w + abs(unit.bias_w)
    value, uncertainty = bound
    proven = battery_w <= unit.proven_battery_w and unit.low_w <= idle_w and design.rated_w <= unit.high_w
    if not proven and value <= played.limit:
        # Only the replay went this far, so a pass is no surer than the replay.
        uncertainty = max(uncertainty, played.value + played.uncertainty - value)
    void = played.void or _why_no_bound(unit, bound) or _contradiction(bound, expected, played)
    if void and not bound.value >= played.value:  # the worst is at least what was seen
        value, uncertainty = played.value, played.uncertainty
    check = Check(
        _NAME,
        value,
        "p.u./s",
        played.limit,
        uncertainty,
        doubts=present(
            *played.doubts,
            _limit_reached(design, unit.current_limit_a, battery_w),
            _not_attained(bound, expected),
        ),
        void=void,
        remedy="Measure with less noise, or state a higher idle power if the rack never falls this low.",
        details={
            "idle_w": idle_w,
            "rated_w": design.rated_w,
            "window_s": played.details["window_s"],
            "bound": bound.value,
            "bound_uncertainty": bound.uncertainty,
            "expected": expected,
            "played": played.value,
            "played_uncertainty": played.uncertainty,
            "battery_w": battery_w,
        },
    )
    if played.verdict == "fail" and check.verdict != "fail":  # one waveform over the limit needs no model
        return replace(check, value=played.value, uncertainty=played.uncertainty, at_s=played.at_s, void=None)
    return check


def _expected(unit: MeasuredUnit, trace: Trace | None, idle_w: float, window_s: float) -> float:
    if trace is None:
        return math.nan
    return (1 + unit.loss_share) * min(
        waveform_ramp(unit.design, trace.time_s, trace.power_w, window_s, load_pu)
        for load_pu in (idle_w / unit.design.rated_w, 1.0)
    )


def _why_no_bound(unit: MeasuredUnit, bound: Bound) -> str | None:
    if unit.rejected:
        return f"The bound holds for a linear unit, and the model was rejected: {unit.rejected}"
    if not math.isfinite(bound.value + bound.uncertainty):
        return _UNSETTLED
    return None


def _contradiction(bound: Bound, expected: float, played: Check) -> str | None:
    slack = bound.uncertainty + played.uncertainty
    if not math.isfinite(played.value + slack):
        return "The replay of the worst waveform gave no ramp, so nothing confirms the bound. Record again."
    if played.value > bound.value + slack or played.value < (1 - _PLAYING) * expected - slack:
        return (
            f"The worst waveform ramped at {played.measured} p.u./s when played, where the model gives "
            f"{expected:.4f} and a bound of {bound.value:.4f}. The unit is not linear over this span, or has "
            "changed since it was measured."
        )
    return None


def _limit_reached(design: Design, current_limit_a: float | None, battery_w: float) -> str | None:
    if current_limit_a is not None and battery_w > current_limit_a * design.battery_v:
        limit = f"its current limit of {current_limit_a:.3g} A"
    elif battery_w > design.battery_rated_w:
        limit = f"its rating of {design.battery_rated_w:.0f} W"
    else:
        return None
    return (
        f"The worst waveform asks {battery_w:.0f} W of the battery, beyond {limit}, where the bound does not "
        "hold. Raise that limit, or narrow the rack's span."
    )


def _not_attained(bound: Bound, expected: float) -> str | None:
    if expected >= _ATTAINED * bound.value:
        return None
    return "The waveform that was played is not the worst for this span and window. Run the plan with them."
