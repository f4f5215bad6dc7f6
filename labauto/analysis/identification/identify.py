"""What a recording says of a unit, and whether the linear model may be believed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labauto.analysis.identification import balance
from labauto.analysis.identification.dynamics import fit_limited, fit_linear
from labauto.analysis.identification.misfit import misfit_of
from labauto.analysis.identification.observation import observe
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.measurements import UNKNOWN
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.estimate import Estimate
from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.input_filter import loaded_ratio
from labauto.design.unit import MeasuredUnit
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.traces import Trace

_HELD_OUT_PERCENT, _WORST_PERCENT = 0.1, 0.25
"""Of the rating, RMS beyond the meter's noise: over the held-out part, and over any one stretch."""
_FEWEST_READINGS = 10
_LEAST_DAMPING = 0.05
_SAMPLES_A_PERIOD = 3
_VAGUEST_SHARE = 0.3
_TOO_SLOW = "Grid power is measured too seldom to show the input filter. Use a scope, or a faster meter."
_LIMIT_EXPLAINS = 0.5
"""A limit is taken as the cause if it leaves less than this share of the worst misfit."""


@dataclass(frozen=True)
class Identification:
    """A value that the bench could not find is NaN."""

    unit: MeasuredUnit
    omega_l: Estimate
    resonance_hz: Estimate
    damping_ratio: Estimate
    loss_share: Estimate
    loss_w: Estimate
    """It includes the bias, where that was not found."""
    bias_w: Estimate
    current_limit_a: Estimate | None
    checks: list[Check]
    """Of the linear model."""
    time_s: Floats
    measured_w: Floats
    residual_w: Floats
    """Measured grid power less the linear model's."""


def identify(recording: Recording, held_out_s: float) -> Identification:
    """Fit the unit to a replay up to ``held_out_s``, and test the fit on the rest."""
    seen, rated_w = observe(recording), recording.design.rated_w
    held_out = seen.time_s >= held_out_s
    if min(held_out.sum(), (~held_out).sum()) < _FEWEST_READINGS:
        raise InputError(
            f"{recording.name}: {held_out_s:g} s leaves too few readings to fit or to test. "
            "Choose a time well inside the trace."
        )
    fit = fit_linear(seen, recording.design, held_out_s)
    misfit, limit_a = misfit_of(fit), None
    if 100 * misfit.worst_w / rated_w > _WORST_PERCENT:
        limited = fit_limited(fit)
        if misfit_of(limited).worst_w < _LIMIT_EXPLAINS * misfit.worst_w:
            fit, limit_a = limited, balance.current_limit_a(recording, limited)

    loss_share, standing_w = balance.losses(recording, fit)
    bias_w, loss_w = balance.bias_w(recording, fit), standing_w
    if math.isfinite(bias_w.value):
        loss_w = Estimate(standing_w.value - bias_w.value, math.hypot(standing_w[1], bias_w[1]))
    # Without a BMS, all that the grid gives besides may be bias.
    known_bias_w = (
        bias_w if math.isfinite(bias_w.value) else Estimate(0.0, abs(standing_w[0]) + standing_w[1])
    )
    trace = recording.trace
    assert trace is not None
    unit = MeasuredUnit(
        design=fit.design,
        log_covariance=fit.log_covariance().tolist(),
        loss_w=_or_zero(standing_w.value - known_bias_w.value),
        loss_share=_or_zero(loss_share.value),
        bias_w=known_bias_w.value,
        bias_uncertainty_w=_or_zero(known_bias_w.uncertainty),
        current_limit_a=limit_a.value if limit_a else None,
        proven_battery_w=float(fit.limits_w.min()) if limit_a else _most_battery_w(trace, fit.design.omega_l),
        low_w=trace.min_w,
        high_w=trace.max_w,
        residual_w=float(np.sqrt(np.mean(misfit.residual_w[held_out] ** 2))),
    )
    resonance = _carried(unit, lambda design: design.resonance_hz)
    damping = _carried(unit, _damping_ratio)
    too_slow = np.median(np.diff(seen.time_s)) * resonance.value * _SAMPLES_A_PERIOD > 1
    doubts = (_TOO_SLOW,) if too_slow else ()
    checks = [
        Check("model_held_out", 100 * misfit.held_out_w / rated_w, "%", _HELD_OUT_PERCENT, doubts=doubts),
        Check(
            "model_linear",
            100 * misfit.worst_w / rated_w,
            "%",
            _WORST_PERCENT,
            at_s=misfit.worst_s,
            doubts=doubts,
        ),
    ]
    rejected = None
    if problems := survey(recording).problems:
        rejected = f"The recording was no fair test. {problems[0]}"
    elif limit_a:
        rejected = (
            f"The battery reaches its limit at {limit_a.value:.0f} A, {unit.proven_battery_w:.0f} W on the bus. "
            f"{misfit.words(trace)}"
        )
    elif any(check.verdict == "fail" for check in checks):
        rejected = misfit.words(trace)
    elif too_slow:
        rejected = _TOO_SLOW
    if rejected or not resonance.uncertainty < _VAGUEST_SHARE * resonance.value:
        resonance = damping = UNKNOWN
    elif damping.value < _LEAST_DAMPING:
        rejected = (
            f"The input filter rings at {resonance.value:.2g} Hz: its damping ratio is {damping.value:.2g}."
        )
    return Identification(
        unit.model_copy(update={"rejected": rejected}),
        _carried(unit, lambda design: design.omega_l),
        resonance,
        damping,
        loss_share,
        loss_w,
        bias_w,
        limit_a,
        checks,
        seen.time_s,
        seen.grid_w,
        misfit.residual_w,
    )


def _most_battery_w(trace: Trace, omega_l: float) -> float:
    """By the setpoints, as a workload states its power: the largest gap between the rack and the grid side."""
    grid_w, most_w = float(trace.power_w[0]), 0.0
    for rack_w, length_s in zip(trace.power_w[:-1].tolist(), np.diff(trace.time_s).tolist(), strict=True):
        most_w = max(most_w, abs(rack_w - grid_w))
        grid_w += (grid_w - rack_w) * math.expm1(-omega_l * length_s)
    return most_w


def _damping_ratio(design: Design) -> float:
    """Of the filter's two slowest poles at rated power, where it is least. Above one they are real."""
    poles = np.roots(loaded_ratio(design, 1.0)[1]).astype(complex)
    pair = poles[poles.imag != 0] if poles.imag.any() else poles[np.argsort(np.abs(poles))[:2]]
    return float(-pair.sum().real / (2 * np.sqrt(abs(pair.prod()))))


def _carried(unit: MeasuredUnit, quantity: Callable[[Design], float]) -> Estimate:
    """With the fit's uncertainty carried through."""
    value = quantity(unit.design)
    changes = np.array([quantity(design) - value for design in unit.spread()])
    return Estimate(value, 2 * math.sqrt(float(np.sum(changes**2)) / 2))


def _or_zero(value: float) -> float:
    return value if math.isfinite(value) else 0.0
