import math

import numpy as np

from labauto import Design, Estimate, Run, Trace, checks, confirm_any_workload, measure, takes

_LEAD_S, _LONGEST_HOLD_S, _SWEEP_S, _FASTEST_HZ = 2.0, 75.0, 40.0, 15.0
_HELD_OUT = ((0.0, 1.0), (1.0, 1.5), (0.6, 0.7), (0.9, 0.3), (0.2, 1.0), (0.75, 0.5))
"""Levels as shares of the span, each for so many sixths of a hold."""


@takes(lambda design: 2 + min(25 / design.omega_l, 360) / 60)
def characterize(run: Run, idle_share: float = 0.1, tolerance: float = 0.1) -> measure.MeasuredUnit:
    """Learn the unit in under ten minutes: ω_L, resonance, damping, losses, bias and current limit.

    The rack moves between idle_share of the rating and all of it. ω_L must be within tolerance of the design's.
    """
    design = run.design
    trace, sweep_s, held_out_s = stimulus(design, idle_share * design.rated_w, design.rated_w)
    found = measure.identify(run.replay(trace, "stimulus"), held_out_s)
    unit = found.unit
    run.keep_unit(unit)

    run.check(checks.near("omega_l", found.omega_l, design.omega_l, tolerance, "rad/s"), found.checks)
    if math.isfinite(found.damping_ratio.value):
        run.check(checks.at_least("filter_damping", found.damping_ratio, 0.05))
    else:
        why = unit.rejected or "The readings are too noisy to show the resonance. Use a scope."
        run.check(checks.not_made("filter_damping", why))
    if run.has("bms"):  # beyond the largest trickle command, nothing can hold the SoC
        run.check(checks.between("bias", found.bias_w, -run.max_trickle_w, run.max_trickle_w, "W"))
    else:
        run.check(checks.not_made("bias", "It needs a BMS."))

    run.note("omega_l", found.omega_l, "rad/s")
    run.note("resonance_hz", found.resonance_hz, "Hz")
    run.note("damping_ratio", found.damping_ratio)
    run.note("loss_percent", Estimate(100 * found.loss_share.value, 100 * found.loss_share.uncertainty), "%")
    run.note("loss_w" if math.isfinite(found.bias_w.value) else "loss_and_bias_w", found.loss_w, "W")
    run.note("bias_w", found.bias_w, "W")
    if found.current_limit_a:
        run.note("current_limit_a", found.current_limit_a, "A")
    elif not unit.rejected:
        run.note("no_current_limit_up_to_w", unit.proven_battery_w, "W")
    _draw(run, found, sweep_s, held_out_s)
    confirm_any_workload(run, unit, trace.min_w)
    return unit


def stimulus(design: Design, low_w: float, high_w: float) -> tuple[Trace, float, float]:
    """The trace, and when its sweep and its held-out part begin.

    Every fitted edge spans the whole range: the buffer lets under 1 % through at the resonance.
    """
    hold_s = min(max(6 / design.omega_l, 12), _LONGEST_HOLD_S)
    last_hz = min(4 * design.resonance_hz, _FASTEST_HZ)
    first_hz = last_hz / 16
    steps = [(0.0, _LEAD_S), (1.0, hold_s), (0.0, hold_s)]
    swept_s = 0.0
    while swept_s < _SWEEP_S:
        period_s = 1 / (first_hz * (last_hz / first_hz) ** (swept_s / _SWEEP_S))
        steps += [(1.0, period_s / 2), (0.0, period_s / 2)]
        swept_s += period_s
    steps += [(level, sixths * hold_s / 6) for level, sixths in _HELD_OUT]
    for burst_hz in (last_hz / 6, last_hz / 3):
        steps += [(1.0, 0.4 / burst_hz), (0.0, 0.6 / burst_hz)] * math.ceil(3 * burst_hz)
    steps.append((0.0, _LEAD_S))

    levels, lengths_s = np.transpose(steps)
    power_w = low_w + (high_w - low_w) * np.append(levels, levels[-1])
    sweep_s = _LEAD_S + 2 * hold_s
    return Trace(np.append(0, lengths_s.cumsum()), power_w, "characterize"), sweep_s, sweep_s + swept_s


def _draw(run: Run, found: measure.Identification, sweep_s: float, held_out_s: float) -> None:
    time_s, fitted_w = found.time_s, found.measured_w - found.residual_w
    verdict = found.unit.rejected or "The model is accepted."
    whole, residual = run.figure(f"Measured against fitted grid power. {verdict}", rows=2)
    whole.plot(time_s, found.measured_w, label="Measured")
    whole.plot(time_s, fitted_w, "--", color="0.15", linewidth=1, label="Fitted")
    residual.plot(time_s, found.residual_w, linewidth=0.5)
    for axes in (whole, residual):
        axes.axvspan(held_out_s, time_s[-1], color="0.5", alpha=0.15, label="Held out" * (axes is whole))
    whole.set_ylabel("Grid power (W)")
    residual.set(xlabel="Time (s)", ylabel="Residual (W)")

    (ripple,) = run.figure("The sweep through the filter's resonance, less the slow rise.")
    shown = (time_s > sweep_s + 0.2 * _SWEEP_S) & (time_s < sweep_s + 0.8 * _SWEEP_S)
    slow_w = np.polynomial.Polynomial.fit(time_s[shown], fitted_w[shown], 4)(time_s[shown])
    ripple.plot(time_s[shown], found.measured_w[shown] - slow_w, ".", markersize=3, label="Measured")
    ripple.plot(time_s[shown], fitted_w[shown] - slow_w, color="0.15", linewidth=0.6, label="Fitted")
    ripple.set(xlabel="Time (s)", ylabel="Grid power (W)")
