"""Whether a bench can play a trace. All of it is known before anything is energised."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labauto.bench.setup.instruments import Bench
from labauto.errors import InputError
from labauto.traces import Trace
from labauto.traces.shaping import averaged, check_duration, evened, with_loss_stated
from labauto_drivers import WaveformLoad

_LOSS_ALLOWANCE = 1.05
_FASTEST_STREAM_S = 0.01
CHANGE_OVER_S = 1.5
"""A waveform holds its first and last value this long outside the recording."""


class Fitted(NamedTuple):
    trace: Trace
    memory_step_s: float | None = None
    """Its even step, if the load plays it from memory."""


def margin_s(bench: Bench) -> float:
    """A ramp needs a window on both sides, so a recording begins before its trace and ends after it."""
    return max(1.0, 2.5 * bench.config.limits.ramp_window_s)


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


def fit_to_bench(trace: Trace, bench: Bench, trickle_w: float = 0.0) -> Fitted:
    """The trace as this bench can play it, with warnings. Refuses what the bench must not play."""
    check_duration(trace, trace.duration_s)
    design, problems = bench.config.design, rating_problems(bench, trace.max_w, trickle_w)
    if trace.max_w > design.rated_w * (1 + 1e-9):
        problems = [
            f"{trace.max_w:.0f} W at {trace.time_s[trace.power_w.argmax()]:.1f} s is above the design's rating "
            f"of {design.rated_w:.0f} W. Scale it down, for example with --scale peak."
        ]
    if trace.min_w < 0:
        problems.append(
            f"{trace.min_w:.0f} W at {trace.time_s[trace.power_w.argmin()]:.1f} s is negative, and a load cannot "
            "supply power. Correct the trace's sign with --negate, or its offset."
        )
    if problems:
        raise InputError("\n".join(f"{trace.source or trace.name}: {problem}" for problem in problems))
    if trace.min_w < (least_w := design.regulator_min_share * design.rated_w):
        warning = (
            f"The trace goes down to {trace.min_w:.0f} W. Below {least_w:.0f} W the regulators leave their "
            "designed range."
        )
        trace = trace.warned(warning)
    return _paced(trace, bench)


def _paced(trace: Trace, bench: Bench) -> Fitted:
    load, stream_s = bench.load, max(_FASTEST_STREAM_S, 2 * bench.load.min_interval_s)
    steps_s = np.diff(trace.time_s)
    too_short = steps_s < 0.99 * stream_s
    if too_short.mean() < 0.05:
        return Fitted(trace)
    cause = "faster than the load can follow"
    if isinstance(load, WaveformLoad):
        tick_s, whole_s = load.waveform_tick_s, trace.duration_s + 2 * (CHANGE_OVER_S + margin_s(bench))
        own_ticks = round(float(np.median(steps_s[too_short])) / tick_s)
        # Each of the three parts may be rounded up by a point.
        step_s = tick_s * max(own_ticks, math.ceil(whole_s / (load.waveform_points - 3) / tick_s))
        if step_s < stream_s:
            return Fitted(_for_memory(trace, step_s), step_s)
        cause = "too fast to stream and too long for the load's memory"
    return Fitted(evened(trace, stream_s, cause))


def _for_memory(trace: Trace, step_s: float) -> Trace:
    points = max(round(trace.duration_s / step_s), 1)
    time_s = np.linspace(0, points * step_s, points + 1)
    stored = replace(averaged(trace, time_s), repeats=1)
    if np.allclose(stored.power_w[:-1], trace.at(time_s[:-1] + step_s / 2), atol=1e-4 * trace.max_w):
        return stored
    return with_loss_stated(stored, trace, "finer than the even steps that fit the load's memory", step_s)
