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


class _Ceiling(NamedTuple):
    most_w: float
    """The highest rack power that it allows."""
    cause: str
    remedy: str


def _exceeded(bench: Bench, peak_w: float, trickle_w: float) -> list[_Ceiling]:
    bus_v, ceilings = bench.config.design.bus_v, []
    for role, factor, extra_w, why in (
        ("load", 1.0, 0.0, ""),
        ("supply", _LOSS_ALLOWANCE, trickle_w, ", losses included"),
    ):
        if role not in bench.instruments:
            continue
        ratings = (bench.load if role == "load" else bench.supply).ratings
        name = f"the {role} ({bench.instruments[role].identity.model})"
        available_w, needed_w = min(ratings.power_w, ratings.current_a * bus_v), factor * peak_w + extra_w
        if ratings.voltage_v < bus_v:
            cause = f"{name} is rated {ratings.voltage_v:g} V, below the {bus_v:g} V bus."
            ceilings.append(_Ceiling(0.0, cause, "Use another"))
        elif available_w < needed_w:
            cause = f"{name} can do {available_w:.0f} W at {bus_v:g} V, but {needed_w:.0f} W are needed{why}."
            ceilings.append(_Ceiling((available_w - extra_w) / factor, cause, f"Use a larger {role}"))
    if peak_w > (most_w := bench.config.max_current_a * bus_v / _LOSS_ALLOWANCE):
        ceilings.append(_Ceiling(most_w, f"{peak_w:.0f} W would trip safety.max_current_a.", "Raise it"))
    return ceilings


def rating_problems(bench: Bench, peak_w: float, trickle_w: float = 0.0) -> list[str]:
    """Where the load or the supply is too small for this much rack power."""
    return [
        f"{cause} {remedy}" + (f", or scale the trace down to {math.floor(most_w)} W." if most_w > 0 else ".")
        for most_w, cause, remedy in _exceeded(bench, peak_w, trickle_w)
    ]


def _scaling_advice(trace: Trace, most_w: float) -> str:
    """The factor counts from the trace as it was read, since the option replaces any scaling so far."""
    factor = most_w * trace.scale / (trace.max_w - trace.offset_w) * (1 - 1e-9)
    step = 10.0 ** (math.floor(math.log10(factor)) - 3)
    fitting = f"{math.floor(factor / step) * step:.4g}"
    return (
        f"It fits at {math.floor(most_w)} W: use --scale {fitting} (with `labauto run`, lower the plan's power: "
        f"--set scale={fitting} for trace_replay; `labauto run` lists the others' parameters)."
    )


def fit_to_bench(trace: Trace, bench: Bench, trickle_w: float = 0.0) -> Fitted:
    """The trace as this bench can play it, with warnings. Refuses what the bench must not play."""
    check_duration(trace, trace.duration_s)
    design = bench.config.design
    ceilings = _exceeded(bench, min(trace.max_w, design.rated_w), trickle_w)
    problems = [f"{each.cause} {each.remedy}." for each in ceilings]
    if trace.max_w > design.rated_w * (1 + 1e-9):
        problems.append(
            f"{trace.max_w:.0f} W at {trace.time_s[trace.power_w.argmax()]:.1f} s is above the design's rating "
            f"of {design.rated_w:.0f} W. Scale it down{'' if ceilings else ', for example with --scale peak'}."
        )
    if ceilings and (most_w := min(each.most_w for each in ceilings)) > 0 and trace.max_w > trace.offset_w:
        problems.append(_scaling_advice(trace, most_w))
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
    if stream_s > _FASTEST_STREAM_S:
        cause += f" at {1e3 * load.min_interval_s:g} ms between messages"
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
