"""Meters as they are. Gains and offsets stay within what the bench file says, or within its defaults."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.rough.jobs import Floats
from benchmarks.rough.unit import BUS_V, POINTS_PER_C, Waveforms

SOC_GAIN = 0.01
DEFAULT_AGE_S = 0.01
Columns = dict[str, Floats]


@dataclass(frozen=True)
class Channel:
    gain_bound: float
    offset_bound: float
    gain: float
    offset: float
    noise: float
    step: float
    dead_band: float = 0.0

    def read(self, true: Floats, random: Generator) -> Floats:
        sensed = true * (1 + self.gain) + self.offset + self.noise * random.standard_normal(len(true))
        return np.where(np.abs(sensed) < self.dead_band, 0.0, np.round(sensed / self.step) * self.step)


@dataclass(frozen=True)
class Meter:
    kind: str
    volts: Channel
    amperes: Channel
    rate_hz: float
    refresh_s: float = 0.0
    """A value is held this long. With 0, each reading is a new one."""
    phase: float = 0.0
    late_s: float = 0.0
    jitter_s: float = 0.0
    """The stamps are off by up to this much, either way."""
    gap_s: float = 0.0
    hum_w: float = 0.0
    mains_hz: float = 60.0
    soc_step: float = 0.0
    habits_stated: bool = True
    """Whether the bench file gives step, dead band and refresh period, or only the record shows them."""

    @property
    def fresh_s(self) -> float:
        return max(self.refresh_s, 1 / self.rate_hz)

    def sensing_times_s(self, duration_s: float) -> Floats:
        period_s = self.refresh_s or 1 / self.rate_hz
        return (np.arange(-1, duration_s / period_s + 1) + self.phase) * period_s


def _channel(
    random: Generator, gain: float, offset: float, noise: float, step: float, dead_band: float = 0.0
) -> Channel:
    errors = random.uniform(-1, 1, 2)
    return Channel(gain, offset, gain * errors[0], offset * errors[1], noise, step, dead_band)


def _pick(random: Generator, *values: float) -> float:
    return float(random.choice(values))


def random_power_meter(random: Generator, hum_w: float) -> Meter:
    """A supply's or load's own readback. The finest steps are EA's: the rating over 26,214."""
    stated = random.random() < 0.5
    gain, offset_a = (_pick(random, 0.001, 0.002, 0.01), _pick(random, 0.03, 0.2)) if stated else (0.005, 0.1)
    refresh_s = _pick(random, 0, 0, 0.02, 0.05, 0.1)
    return Meter(
        "polled",
        _channel(random, 0.002, 0.25, random.uniform(0, 0.05), _pick(random, 500 / 26_214, 0.1)),
        _channel(random, gain, offset_a, random.uniform(0, 0.015), _pick(random, 60 / 26_214, 0.01, 0.02)),
        rate_hz=_pick(random, 20, 25, 25),
        refresh_s=refresh_s * random.uniform(0.99, 1.01),
        phase=random.random(),
        late_s=random.uniform(0, 0.05 if stated else DEFAULT_AGE_S),
        jitter_s=random.uniform(0, 0.003),
        gap_s=random.uniform(0.1, 2) * (random.random() < 0.06),
        hum_w=hum_w * 0.1,  # readback is averaged
        mains_hz=_pick(random, 50, 60) + random.uniform(-0.05, 0.05),
        habits_stated=random.random() < 0.5,
    )


def random_scope(random: Generator, hum_w: float) -> Meter:
    """Of 8 or 12 bits, with the noise of about a step that a front end has."""
    gain, offset = (_pick(random, 0.02, 0.03), 0.4) if random.random() < 0.5 else (0.01, 0.2)
    levels = _pick(random, 256, 4096)
    step_v, step_a = 500 / levels, 50 / levels
    return Meter(
        "scope",
        _channel(random, gain, offset, step_v * random.uniform(0.4, 1), step_v),
        _channel(random, gain, offset, step_a * random.uniform(0.4, 1) + random.uniform(0, 0.03), step_a),
        rate_hz=_pick(random, 500, 1000),
        hum_w=hum_w,
        mains_hz=_pick(random, 50, 60) + random.uniform(-0.05, 0.05),
    )


def other_probes(scope: Meter, random: Generator) -> Meter:
    """Of the same make, with errors of their own and no hum."""
    volts, amperes = (
        _channel(random, each.gain_bound, each.offset_bound, each.noise, each.step)
        for each in (scope.volts, scope.amperes)
    )
    return replace(scope, volts=volts, amperes=amperes, hum_w=0.0)


def random_bms(random: Generator) -> Meter:
    """JK boards have steps of 0.12 to 0.39 A, read nothing below up to 0.7 A, and give whole percents."""
    kind = str(random.choice(["jk", "seplos", "pace", "sunspec"]))
    step_a = {"jk": _pick(random, 0.12, 0.2, 0.365, 0.39), "sunspec": 0.1}.get(kind, 0.01)
    dead_band_a = _pick(random, 0, 1.5 * step_a, 0.7) if kind == "jk" else 0.0
    stated = random.random() < 0.5
    gain, offset_a = (_pick(random, 0.01, 0.02), _pick(random, 0.05, 0.3)) if stated else (0.005, 0.1)
    return Meter(
        kind,
        _channel(random, 0.002, 0.25, 0.005, 0.01),
        _channel(random, gain, offset_a, random.uniform(0, 0.05), step_a, dead_band_a),
        rate_hz=_pick(random, 1, 2, 5, 10, 10),
        refresh_s=_pick(random, 0.1, 0.2, 0.5, 1, 1) * random.uniform(0.998, 1.002),
        phase=random.random(),
        late_s=random.uniform(0, 0.3 if stated else DEFAULT_AGE_S),
        jitter_s=random.uniform(0, 0.01),
        gap_s=random.uniform(1, 8) * (random.random() < 0.08),
        soc_step={"seplos": 0.1, "sunspec": _pick(random, 0.01, 0.1)}.get(kind, 1.0),
        habits_stated=random.random() < 0.5,
    )


def _poll(meter: Meter, duration_s: float, random: Generator) -> tuple[Floats, Floats, np.ndarray]:
    """The stamps, the moments at which the meter sensed, and which of those each reading shows."""
    asked_s = np.arange(0, duration_s + 1e-9, 1 / meter.rate_hz)
    if meter.kind != "scope":
        asked_s += random.uniform(0, 0.1 / meter.rate_hz, len(asked_s))
    gap_start_s = random.uniform(0.1, 0.6) * duration_s
    asked_s = asked_s[(asked_s <= gap_start_s) | (asked_s >= gap_start_s + meter.gap_s)]
    stamps_s = asked_s + meter.jitter_s * random.uniform(-1, 1, len(asked_s))
    if not meter.refresh_s:
        return stamps_s, asked_s - meter.late_s, np.arange(len(asked_s))
    sensed_s = meter.sensing_times_s(duration_s)
    return stamps_s, sensed_s - meter.late_s, np.searchsorted(sensed_s, asked_s, side="right") - 1


def read_power(meter: Meter, side: str, time_s: Floats, power_w: Floats, random: Generator) -> Columns:
    stamps_s, sensed_s, shown = _poll(meter, time_s[-1], random)
    true_w = np.interp(sensed_s, time_s, power_w)
    if meter.hum_w:
        true_w += meter.hum_w * np.sin(2 * np.pi * meter.mains_hz * sensed_s)
    return {
        "time_s": stamps_s,
        f"{side}_voltage_v": meter.volts.read(np.full(len(true_w), BUS_V), random)[shown],
        f"{side}_current_a": meter.amperes.read(true_w / BUS_V, random)[shown],
        "latency_s": np.full(len(stamps_s), 2 * meter.jitter_s),
    }


def read_battery(meter: Meter, true: Waveforms, random: Generator, soc_from_sensor: bool) -> Columns:
    stamps_s, sensed_s, shown = _poll(meter, true.time_s[-1], random)
    volts = meter.volts.read(np.interp(sensed_s, true.time_s, true.battery_v), random)
    amperes = meter.amperes.read(np.interp(sensed_s, true.time_s, true.battery_a), random)
    change = np.interp(sensed_s, true.time_s, true.soc_percent) - true.soc_percent[0]
    change *= 1 + SOC_GAIN * random.uniform(-1, 1)
    if soc_from_sensor:
        counted_a = meter.amperes.read(true.battery_a, random)
        change = np.interp(sensed_s, true.time_s, np.cumsum(counted_a)) * true.time_s[1] * POINTS_PER_C
    soc_percent = np.floor((true.soc_percent[0] + change) / meter.soc_step) * meter.soc_step
    return {
        "time_s": stamps_s,
        "battery_voltage_v": volts[shown],
        "battery_current_a": amperes[shown],
        "soc_percent": soc_percent[shown],
        "cell_min_v": volts[shown] / 32 - 0.002,
        "cell_max_v": volts[shown] / 32 + 0.002,
        "temperature_c": np.full(len(stamps_s), 25.0),
        "latency_s": np.full(len(stamps_s), 2 * meter.jitter_s),
    }
