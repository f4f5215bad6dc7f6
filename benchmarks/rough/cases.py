"""One seed's job, unit, instruments, readings, truths and limits."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.rough import instruments, resolving, truths
from benchmarks.rough.instruments import Columns, Meter
from benchmarks.rough.jobs import Job, random_job
from benchmarks.rough.unit import OMEGA_L, Unit, random_unit, run

_SCOPE_LONGEST_S = 120
_MOVED_LIMIT_SHARE = 0.65


class Question(NamedTuple):
    truth: float
    limit: float
    bound: float
    """What the instruments may be off by."""

    @property
    def clear(self) -> bool:
        return abs(self.truth - self.limit) >= 0.1 * self.limit

    @property
    def resolvable(self) -> bool:
        return self.clear and resolving.can_resolve(*self)


@dataclass(frozen=True)
class Case:
    seed: int
    job: Job
    unit: Unit
    meters: dict[str, Meter]
    """By stream."""
    streams: dict[str, Columns] = field(repr=False)
    questions: dict[str, Question]
    """By check."""


def _limit(random: Generator, truth: float, default: float) -> float:
    """The default, or one that the truth misses or meets by 1 to 60 %."""
    distance, moved = random.choice([-1, 1]) * 0.01 * 60 ** random.random(), random.random()
    return float(truth / (1 + distance)) if moved < _MOVED_LIMIT_SHARE and truth > default / 50 else default


def random_case(seed: int, soc_from_sensor: bool = False) -> Case:
    random, noise = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    bms = instruments.random_bms(random)
    job, unit = random_job(random, bms.refresh_s), random_unit(random)
    true = run(unit, job)
    hum_w = random.uniform(5, 60) * (random.random() < 0.5)
    grid, rack = instruments.random_power_meter(random, hum_w), instruments.random_power_meter(random, 0)
    meters = {"grid": grid, "rack": rack, "battery": bms}
    streams = {
        "grid": instruments.read_power(grid, "grid", true.time_s, true.grid_w, noise),
        "rack": instruments.read_power(rack, "rack", true.time_s, true.rack_w, noise),
        "battery": instruments.read_battery(bms, true, noise, soc_from_sensor),
    }
    if job.duration_s <= _SCOPE_LONGEST_S and random.random() < 0.6:
        grid = rack = meters["scope"] = instruments.random_scope(random, hum_w)
        rack_probes = instruments.other_probes(grid, random)
        streams["scope"] = instruments.read_power(grid, "grid", true.time_s, true.grid_w, noise)
        streams["scope"] |= instruments.read_power(rack_probes, "rack", true.time_s, true.rack_w, noise)

    step_s, per_hour = true.time_s[1], 3600 / job.duration_s
    ramp, drift = truths.ramp(true.grid_w, step_s), truths.drift_points(true)
    energy_wh, drift_bound = truths.energy_swing_wh(true), resolving.drift_bound_points(bms, true)
    ramp_limit = _limit(random, ramp, 0.1)
    # A job that needs no buffer to meet the limit cannot show that the unit meets it.
    idle_test = ramp <= ramp_limit and truths.ramp(true.rack_w, step_s) < 1.1 * ramp_limit
    questions = {
        "grid_ramp": Question(ramp, ramp_limit, math.inf if idle_test else resolving.ramp_bound(grid, ramp)),
        "soc_drift": Question(drift, _limit(random, drift, 0.5), drift_bound),
        "soc_drift_rate": Question(
            drift * per_hour, _limit(random, drift * per_hour, 5.4), drift_bound * per_hour
        ),
        "battery_energy": Question(
            energy_wh,
            _limit(random, energy_wh, 1.15 * job.span_w / OMEGA_L / 3600),
            resolving.energy_bound_wh(bms, grid, rack, true, energy_wh),
        ),
    }
    return Case(seed, job, unit, meters, streams, questions)
