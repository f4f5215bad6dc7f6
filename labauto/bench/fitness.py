"""Whether a bench can play a trace. All of it is known before anything is energised."""

from dataclasses import replace

import numpy as np

from labauto.bench.instruments import Bench
from labauto.errors import InputError
from labauto.traces import Trace

_LOSS_ALLOWANCE = 1.05
_FASTEST_STREAM_S = 0.01


def rating_problems(bench: Bench, peak_w: float, trickle_w: float = 0.0) -> list[str]:
    """Where the load or the supply is too small for this much rack power."""
    bus_v, problems = bench.config.design.bus_v, []
    for role, needed_w, why in (
        ("load", peak_w, ""),
        ("supply", _LOSS_ALLOWANCE * peak_w + trickle_w, ", losses included"),
    ):
        if role not in bench.instruments:
            continue
        ratings = (bench.load if role == "load" else bench.supply).ratings
        name = f"the {role} ({bench.instruments[role].identity.model})"
        available_w = min(ratings.power_w, ratings.current_a * bus_v)
        if ratings.voltage_v < bus_v:
            problems.append(
                f"{name} is rated {ratings.voltage_v:g} V, below the {bus_v:g} V bus. Use another."
            )
        elif available_w < needed_w:
            problems.append(
                f"{name} can do {available_w:.0f} W at {bus_v:g} V, but {needed_w:.0f} W are needed{why}. "
                f"Scale the trace down to {peak_w * available_w / needed_w:.0f} W, or use a larger {role}."
            )
    if _LOSS_ALLOWANCE * peak_w / bus_v > bench.config.max_current_a:
        problems.append(f"{peak_w:.0f} W would trip safety.max_current_a. Raise it, or scale the trace down.")
    return problems


def fit_to_bench(trace: Trace, bench: Bench, trickle_w: float = 0.0) -> Trace:
    """The trace as this bench can play it, with warnings. Refuses what the bench must not play."""
    design, problems = bench.config.design, rating_problems(bench, trace.max_w, trickle_w)
    if trace.max_w > design.rated_w * (1 + 1e-9):
        problems = [
            f"{trace.max_w:.0f} W at {trace.time_s[trace.power_w.argmax()]:.1f} s is above the design's rating "
            f"of {design.rated_w:.0f} W. Scale it down, for example with --scale peak."
        ]
    if trace.min_w < 0:
        problems.append(
            f"{trace.min_w:.0f} W at {trace.time_s[trace.power_w.argmin()]:.1f} s is negative, and a load cannot "
            "supply power. Correct the trace's sign or offset."
        )
    if problems:
        raise InputError("\n".join(f"{trace.source or trace.name}: {problem}" for problem in problems))
    if trace.min_w < (least_w := design.regulator_min_share * design.rated_w):
        warning = (
            f"The trace goes down to {trace.min_w:.0f} W. Below {least_w:.0f} W the regulators leave their "
            "designed range."
        )
        trace = replace(trace, warnings=(*trace.warnings, warning))
    return _slowed(trace, max(_FASTEST_STREAM_S, 2 * bench.load.min_interval_s))


def _slowed(trace: Trace, step_s: float) -> Trace:
    if np.mean(np.diff(trace.time_s) < 0.99 * step_s) < 0.05:
        return trace
    time_s = np.linspace(0, trace.period_s, max(int(trace.period_s / step_s), 1) + 1)
    energy_j = np.append(0, np.cumsum(trace.power_w[:-1] * np.diff(trace.time_s)))
    power_w = np.diff(np.interp(time_s, trace.time_s, energy_j)) / np.diff(time_s)
    power_w = np.clip(np.append(power_w, power_w[-1]), trace.min_w, trace.max_w)
    slowed = replace(trace, time_s=time_s, power_w=power_w)
    warning = (
        f"The trace is faster than the load can follow, so it is averaged to {1 / step_s:.0f} S/s. Energy is "
        f"kept; its span shrinks from {trace.max_w - trace.min_w:.0f} W to {slowed.max_w - slowed.min_w:.0f} W."
    )
    return replace(slowed, warnings=(*trace.warnings, warning))
