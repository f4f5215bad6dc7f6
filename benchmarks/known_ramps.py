"""Judges seeded recordings whose true ramp is known: python -m benchmarks.known_ramps [COUNT]."""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labauto import Check, checks, open_run
from labauto.arrays import Floats
from labauto.records.manifest import Manifest, RecordingInfo, StreamInfo
from labauto.records.writer import RunWriter, timestamp

LIMIT, WINDOW_S, RATED_W, DURATION_S = 0.1, 0.2, 10_000, 30.0
Shape = Callable[[Floats], Floats]


class Case(NamedTuple):
    seed: int
    true_ramp: float
    rate_hz: float
    noise_w: float
    step_w: float = 0.0
    jitter: float = 0.0
    """Of the sample interval. The time stamps follow it."""
    stamp_error_s: float = 0.0
    """RMS. The time stamps do not know of it."""
    gap_s: float = 0.0


def random_case(seed: int) -> Case:
    """Half are over the limit, most of those by little."""
    random = np.random.default_rng([seed, 0])
    distance = 10 ** random.uniform(-2.7, -0.2)
    rate_hz = float(random.choice([10, 20, 50, 100, 500, 1000, 10_000]))
    return Case(
        seed,
        LIMIT * (1 + distance if seed % 2 else 1 - distance),
        rate_hz,
        float(random.choice([0, 1, 3, 10, 30])),
        float(random.choice([0, 0, 1, 5, 10, 25])),
        float(random.choice([0, 0.1, 0.4])),
        float(random.choice([0, 0, 0.02, 0.2])) / rate_hz,
        float(random.choice([0, 0, 0, 0.1, 0.15, 0.3, 2])),
    )


def _shape(random: np.random.Generator, at_s: float) -> Shape:
    length_s, frequency_hz, sign = random.uniform(0.05, 4), random.uniform(0.1, 2.5), random.choice([-1, 1])
    shapes: list[Shape] = [
        lambda t: np.clip(t - at_s, 0, length_s),
        lambda t: -np.expm1(-0.1 * np.maximum(t - at_s, 0)),
        lambda t: np.sin(2 * np.pi * frequency_hz * t),
        lambda t: np.heaviside(t - at_s, 1),
        lambda t: (
            np.clip(t - at_s, 0, 3) - np.exp(-6 * abs(t - at_s)) * np.sin(22 * np.maximum(t - at_s, 0)) / 22
        ),
    ]
    shape = shapes[random.integers(len(shapes))]
    return lambda time_s: sign * shape(time_s)


def _true_ramp(shape: Shape) -> float:
    """The definition, by brute force on the clean signal."""
    samples = 400
    total = np.cumsum(shape(np.arange(0, DURATION_S, WINDOW_S / samples)))
    means = (total[samples:] - total[:-samples]) / samples
    return float(np.abs(means[samples:] - means[:-samples]).max()) / WINDOW_S / RATED_W


def record(case: Case) -> tuple[Floats, Floats]:
    random = np.random.default_rng([case.seed, 1])
    at_s = random.uniform(5, 15)
    shape = _shape(random, at_s)
    count = int(DURATION_S * case.rate_hz)
    time_s = (np.arange(count) + random.uniform(-case.jitter, case.jitter, count)) / case.rate_hz
    gap_from_s = at_s - random.uniform(0, case.gap_s) if random.random() < 0.5 else random.uniform(1, 25)
    time_s = time_s[(time_s < gap_from_s) | (time_s >= gap_from_s + case.gap_s)]
    clean_w = (
        shape(time_s + random.normal(0, case.stamp_error_s, len(time_s))) * case.true_ramp / _true_ramp(shape)
    )
    power_w = random.uniform(4900, 5100) + clean_w + random.normal(0, case.noise_w, len(time_s))
    return time_s, np.round(power_w / case.step_w) * case.step_w if case.step_w else power_w


def judged(case: Case) -> Check:
    """With no stated accuracy to hide behind: all of U comes from the record."""
    time_s, power_w = record(case)
    with tempfile.TemporaryDirectory() as folder:
        writer = RunWriter(
            Path(folder), Manifest(title="case", started=timestamp(), simulated=True, status="complete")
        )
        writer.write_stream("grid", {"time_s": time_s, "grid_power_w": power_w}, StreamInfo())
        writer.manifest.recordings = [
            RecordingInfo(name="replay", start_s=time_s[0], end_s=time_s[-1], zero_s=0)
        ]
        writer.close()
        return checks.grid_ramp(open_run(writer.folder).recordings[0])


def tally(cases: list[Case]) -> Counter[tuple[str, str]]:
    return Counter(("over" if case.true_ramp > LIMIT else "good", judged(case).verdict) for case in cases)


def ten_percent_cases(count: int) -> list[Case]:
    return [Case(seed, LIMIT * (1.1 if seed % 2 else 0.9), 1000, 10) for seed in range(count)]


def main(count: int) -> int:
    mixed, close = tally([random_case(seed) for seed in range(count)]), tally(ten_percent_cases(count // 5))
    print("Random recordings:", dict(sorted(mixed.items())))
    print("10 % from the limit, 10 W of noise at 1 kS/s:", dict(sorted(close.items())))
    undecided = close.keys() - {("good", "pass"), ("over", "fail")}
    return int(bool(mixed["over", "pass"] or mixed["good", "fail"] >= 0.01 * count / 2 or undecided))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2000))
