"""Random rack power, as straight lines between the points of an even grid."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LONG_SHARE = 0.1


@dataclass(frozen=True)
class Job:
    kind: str
    period_s: float
    duration_s: float
    span_w: float
    time_s: Floats = field(repr=False)
    power_w: Floats = field(repr=False)

    @property
    def long(self) -> bool:
        return self.duration_s >= 3600


def random_job(random: Generator, refresh_s: float) -> Job:
    """One kind beats against the BMS's refresh period."""
    long = random.random() < LONG_SHARE
    duration_s = round(random.uniform(3600, 10_800) if long else 30 * 10 ** random.random())
    step_s = 0.02 if long else 0.005
    time_s: Floats = np.arange(round(duration_s / step_s) + 1, dtype=np.float64) * step_s
    low_w, high_w = random.uniform(1000, 3500), random.uniform(6000, 10_000)
    kind = str(random.choice(["square", "beating", "training", "holds"]))
    period_s = 0.5 * 100 ** random.random()
    if kind == "beating":
        detuning = random.choice([-1, 1]) * random.uniform(0.002, 0.02)
        period_s = refresh_s * int(random.integers(1, 3)) * np.ceil(0.5 / refresh_s) * (1 + detuning)
    elif kind == "holds":
        period_s = random.uniform(20, 1200 if long else 60)
    pairs = int(duration_s / period_s * 2) + 2
    duty = random.uniform(0.3, 0.8)
    lengths_s = np.tile([1 - duty, duty], pairs) * period_s
    levels_w = np.tile([low_w, high_w], pairs)
    if kind == "training":
        lengths_s *= random.uniform(0.9, 1.1, 2 * pairs)
        checkpoints = random.random(pairs) < min(period_s / 100, 0.2)
        lengths_s[::2] += checkpoints * random.uniform(5, 30, pairs)
        levels_w *= random.uniform(0.93, 1, 2 * pairs)
    elif kind == "holds":
        levels_w[2:] = random.uniform(low_w, high_w, 2 * pairs - 2)
    lengths_s[0] = random.uniform(2, 8)
    power_w = levels_w[np.searchsorted(np.cumsum(lengths_s), time_s)]
    return Job(kind, float(period_s), duration_s, float(np.ptp(power_w)), time_s, power_w)
