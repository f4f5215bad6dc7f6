"""How a log was read and what its trace holds, for the terminal and for scripts."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rich.console import Console

from labauto.report.terminal import say
from labauto.text import one_line
from labauto.traces import Trace
from labauto.traces.reader import Log

if TYPE_CHECKING:  # it brings scipy.signal, which is slow to import
    from labauto.analysis.trace_profile import Profile

_MOST_NAMES = 12


def to_json(log: Log, trace: Trace, profile: Profile) -> dict[str, Any]:
    """``trace`` is that of the log, after any shaping."""
    figures = ("duration_s", "min_w", "mean_w", "max_w", "energy_wh", "repeats")
    return {
        "source": trace.source,
        "devices": trace.devices,
        "samples": _samples(log, trace),
        **{name: getattr(trace, name) for name in figures},
        **asdict(profile),
        **reading_to_json(log),
        "warnings": list(trace.warnings),
    }


def reading_to_json(log: Log) -> dict[str, Any]:
    names = ("form", "time_columns", "power_units", "metrics", "device_columns", "device_names", "left_out")
    return {name: getattr(log, name) for name in names}


def print_reading(console: Console, log: Log) -> None:
    """What was taken as time, power, unit and device, and what was left out."""
    devices = f"{log.trace.devices} ({_some(log.device_names)})" if log.trace.devices > 1 else "1"
    powers = _some([f"{title} in {unit}" for title, unit in log.power_units.items()])
    unused = [name if kind == "other" else f"{name} ({kind})" for name, kind in log.left_out.items()]
    lines = {
        "File": f"{log.trace.source} ({log.form})",
        "Time": _some(log.time_columns) or "from --period",
        "Power": powers + f", in the rows of {_some(log.metrics)}" * bool(log.metrics),
        "Devices": devices + f", named by {_some(log.device_columns)}" * bool(log.device_columns),
        "Left out": _some(unused) or "nothing",
    }
    _print_lines(console, lines)


def print_trace(console: Console, log: Log, trace: Trace, profile: Profile) -> None:
    passes = f", played {trace.repeats:,} times" * (trace.repeats > 1)
    lines = {
        "Samples": f"{_samples(log, trace):,} over {trace.period_s:g} s at {profile.rate_hz:.4g} S/s{passes}",
        "Gaps": f"{profile.long_gaps or 'none'} long; the longest step is {profile.longest_step_s:.4g} s",
        "Range": f"{trace.min_w:g} W to {trace.max_w:g} W, mean {trace.mean_w:g} W",
        "Energy": f"{trace.energy_wh:g} Wh",
        "Peak ramp": f"{profile.peak_ramp_w_per_s:,.1f} W/s over {profile.ramp_window_s:g} s windows",
        "Main periods": ", ".join(f"{each:.3g} s" for each in profile.main_periods_s) or "none stands out",
    }
    print_reading(console, log)
    _print_lines(console, lines)
    for warning in trace.warnings:
        say(console, f"Warning: {warning}", "yellow")


def _print_lines(console: Console, lines: dict[str, str]) -> None:
    for label, text in lines.items():
        say(console, one_line(f"{label:<14}{text}"))


def _samples(log: Log, trace: Trace) -> int:
    return log.samples if trace.time_s is log.trace.time_s else len(trace.time_s)


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
