"""Checks a bench without energising it."""

import math
import statistics
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from labauto.bench.lanes.sampling import battery_stream_info
from labauto.bench.safety import notices, plausibility
from labauto.bench.safety.interlocks import Interlocks, blind_spots
from labauto.bench.setup.channels import Channel
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.lock import address_key
from labauto.bench.setup.trace_fitting import rating_problems
from labauto.bench.trial import METER_READING, try_commands
from labauto.errors import AbortError, InputError
from labauto_drivers import Bms, ChannelReading, InstrumentError, PowerInstrument

_READINGS = 12
_USUAL_TRACE_HZ = 10
Level = Literal["ok", "warning", "problem"]
Steps = Iterator[tuple[str, Level, str]]
"""Findings about one role: topic, level and message."""


class Finding(NamedTuple):
    role: str
    topic: str
    level: Level
    message: str


def check_bench(bench: Bench, latencies_s: dict[str, float] | None = None) -> list[Finding]:
    """Switches nothing on, and goes on after each problem. Notes each meter's usual latency in ``latencies_s``."""
    latencies_s = {} if latencies_s is None else latencies_s
    findings = _guardians_notices(bench)
    for role in bench.config.tables:
        findings += _collect(bench, role, _check_role(bench, role, latencies_s))
    outputs = [each for each in findings if each.role in OUTPUTS and each.topic == "state"]
    is_off = {each.role for each in outputs if each.level == "ok"} == set(OUTPUTS)
    for role in bench.instruments if is_off else ():
        findings += _collect(bench, role, _check_commands(bench, role))
    if not is_off:
        why = "Settings are tried only once load and supply are both known to be off."
        findings.append(Finding("bench", "commands", "warning", why))
    order = [*bench.config.tables, "bench"]
    findings.sort(key=lambda each: order.index(each.role))
    config = bench.config
    trickle_w = config.max_trickle_w if config.buffer else 0.0
    problems = rating_problems(bench, config.design.rated_w, trickle_w)
    findings += [Finding("bench", "ratings", "problem", problem) for problem in problems]
    if not problems and bench.instruments.keys() >= {"load", "supply"}:
        findings.append(
            Finding("bench", "ratings", "ok", f"Enough for {config.design.rated_w:g} W and the losses.")
        )
    findings += [Finding("bench", "settings", "problem", line) for line in plausibility.refusals(config)]
    findings += [Finding("bench", "settings", "warning", line) for line in plausibility.doubts(config)]
    absent = {
        "scope": "Fast captures cannot be made.",
        "bms": "The battery is neither checked nor interlocked.",
    }
    findings += [
        Finding(role, "absent", "warning", why) for role, why in absent.items() if role not in config.tables
    ]
    return findings


def _guardians_notices(bench: Bench) -> list[Finding]:
    """An output that a guardian could not confirm off is a problem until ``labauto safe`` has."""
    if bench.lives_in_this_process:
        return []
    lines = notices.for_bench(address_key(table.address) for table in bench.config.tables.values())
    return [
        Finding("bench", "guardian", "problem" if line.startswith("DANGER") else "warning", line)
        for line in lines
    ]


def _collect(bench: Bench, role: str, steps: Steps) -> Iterator[Finding]:
    try:
        for step in steps:
            yield Finding(role, *step)
    except (InstrumentError, InputError) as error:
        yield Finding(role, "link", "problem", str(error))
    while bench.notices:
        yield Finding(role, "unverified", "warning", bench.notices.pop(0))


def _check_commands(bench: Bench, role: str) -> Steps:
    tried, failed = try_commands(bench, role)
    for what, complaint in failed.items():
        yield "commands", "problem", f"A run would fail at {what}: {complaint}"
    if tried and not failed:
        yield "commands", "ok", f"It took: {', '.join(tried)}."
    if METER_READING in tried and not failed:
        yield from _check_channels(bench.config.instruments[role].channels, tried[METER_READING])


def _check_channels(channels: Mapping[str, Channel], readings: Mapping[str, ChannelReading]) -> Steps:
    for key, channel in channels.items():
        value, problem = readings[key]
        said = f"{value:.6g} {channel.unit_as(key)}".rstrip()
        if problem or not math.isfinite(value):
            level: Level = "problem" if channel.is_interlock else "warning"
            yield key, level, f"No reading: {problem or 'not a number'}. Check its sensor and its range."
        elif channel.breach(value):
            yield key, "problem", f"{said} is beyond its limit, so a run would not start."
        else:
            yield key, "ok", f"{said}."


def _check_role(bench: Bench, role: str, latencies_s: dict[str, float]) -> Steps:
    table = bench.config.tables[role]
    if table.calibration_overdue:
        yield (
            "calibration",
            "problem",
            f"It was due on {table.calibration_due}. Calibrate it, and update the date.",
        )
    elif table.calibration_due:
        yield "calibration", "ok", f"Due on {table.calibration_due}."
    elif _measures(bench, role) and not bench.lives_in_this_process:
        yield "calibration", "warning", "No date is given. Add calibration_due = YYYY-MM-DD."
    instrument = bench.connect(role)
    yield "identity", "ok", " ".join(filter(None, instrument.identity))
    if isinstance(instrument, PowerInstrument):
        yield from _check_output(bench, role, instrument, latencies_s)
    elif isinstance(instrument, Bms):
        yield from _check_bms(bench, instrument, latencies_s)


def _measures(bench: Bench, role: str) -> bool:
    further = bench.config.instruments.get(role)
    return bool(further.channels) if further else role != "buffer"


def _latency(bench: Bench, instrument: PowerInstrument | Bms) -> tuple[float, float, str]:
    """Of a reading: the median, the longest, and both in words."""
    times_s = []
    for _ in range(_READINGS):
        bench.clock.sleep(instrument.min_interval_s)
        start = bench.clock.now()
        instrument.read()
        times_s.append(bench.clock.now() - start)
    usual_s, longest_s = statistics.median(times_s), max(times_s)
    return usual_s, longest_s, f"{1e3 * usual_s:.1f} ms, at most {1e3 * longest_s:.1f} ms"


def _check_output(
    bench: Bench, role: str, instrument: PowerInstrument, latencies_s: dict[str, float]
) -> Steps:
    reading = instrument.read()
    if reading.on:
        yield (
            "state",
            "problem",
            f"It is ON, at {reading.voltage_v:.0f} V and {reading.current_a:.1f} A, and was left so. "
            "Switch it off with `labauto safe`.",
        )
    else:
        yield "state", "ok", f"Off, with {reading.voltage_v:.0f} V at its terminals."
    if reading.trips:
        yield (
            "state",
            "warning",
            f"It shows {', '.join(reading.trips)}. Its set-up clears that if the cause has gone.",
        )
    latencies_s[role], _, text = _latency(bench, instrument)
    rate_hz = min(1 / max(2 * instrument.min_interval_s, latencies_s[role], 1e-6), 100)
    if role == "load":
        slow = rate_hz < _USUAL_TRACE_HZ
        remedy = f" GPU logs usually need {_USUAL_TRACE_HZ}: use a faster link." if slow else ""
        yield "latency", "problem" if slow else "ok", f"{text}: traces of up to {rate_hz:.0f} S/s.{remedy}"
        return
    needed_hz, rate_hz = 2 / bench.config.limits.ramp_window_s, min(rate_hz, bench.config.sampling.grid_hz)
    if rate_hz >= needed_hz:
        yield "latency", "ok", f"{text}: grid readings at {rate_hz:.0f} S/s."
    else:
        yield (
            "latency",
            "warning" if bench.config.scope else "problem",
            (
                f"{text}: {rate_hz:.1f} S/s, and without a scope record the ramp window needs {needed_hz:.0f}. "
                "Use a faster link or a longer window."
            ),
        )


def _check_bms(bench: Bench, bms: Bms, latencies_s: dict[str, float]) -> Steps:
    config, reading = bench.config, bms.read()
    try:
        Interlocks(config, bench.clock.now).guard_battery(reading, will_charge=True)
        yield "state", "ok", f"{reading.voltage_v:.1f} V, SoC {reading.soc_percent:g} %."
    except AbortError as error:
        yield "state", "problem", f"A run would be refused: {error}."
    if abs(reading.voltage_v / config.design.battery_v - 1) > 0.25:
        yield (
            "state",
            "problem",
            f"The design has a {config.design.battery_v:g} V pack. Correct battery_v, or the driver.",
        )
    if unseen := blind_spots(reading):
        yield "interlocks", "warning", unseen
    latencies_s["bms"], longest_s, text = _latency(bench, bms)
    yield "latency", "ok" if longest_s < 1 else "warning", f"{text}."
    step, limit = bms.soc_step_percent, config.limits.soc_drift
    if step <= limit / 2 or config.bms is None:
        yield "resolution", "ok", f"SoC steps of {step:.2g} %, against a drift limit of {limit:g}."
        return
    stored = battery_stream_info(bms, config.bms.accuracy, config.design.battery_v)
    error_a = stored.accuracy["battery_current_a"].of(0)
    hours = limit / 2 / 100 * config.design.battery_ah / error_a if error_a else math.inf
    yield (
        "resolution",
        "warning" if hours >= 0.1 else "problem",
        (
            f"SoC steps of {step:.2g} % are too coarse for a drift limit of {limit:g}, so charge is counted. "
            f"Its error takes up half the limit after {hours:.2g} h. "
            "State the current's real accuracy, or raise the limit."
        ),
    )
