"""Power per unit of the rating, on an even grid, with what is known of its errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from labauto.analysis.meters.survey import Survey
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.model import GridModel
from labauto.errors import InputError
from labauto.traces import Trace
from labauto.traces.shaping import cell_means_w, usual_step_s

_MODEL_STEP_S = 0.01
"""Resolves the input filter's resonance."""
_MAX_SAMPLES = 2_000_000
_SAMPLES_A_CYCLE, _UNEVEN_SAMPLES_A_CYCLE = 2.5, 8


class Drop(NamedTuple):
    """The steepest fall from one sample to the next."""

    pu_s: float
    at_s: float


@dataclass(frozen=True, eq=False)
class Power:
    values: Floats
    step_s: float
    duration_s: float
    sampled_s: float
    """The step of the source. A finer grid shows no more than it does."""
    start_s: float = 0.0
    samples_a_cycle: float = _SAMPLES_A_CYCLE
    gain: float = 0.0
    noise: float = 0.0
    resolution: float = 0.0
    """Zero where noise dithers it away."""
    timing_s: float = 0.0
    gap_s: float = 0.0
    doubts: tuple[str, ...] = ()
    void: str | None = None

    def spread(self, spread_s: float) -> Self:
        """The mean of many racks whose delays are uniform. Before and after the record, each holds its power."""
        steps = round(spread_s / self.step_s)
        if steps < 2:
            return self
        return replace(self, values=moving_mean(np.pad(self.values, steps - 1, mode="edge"), steps))

    def buffered(self, design: Design) -> Self:
        """Behind the design's full model, which also takes out the meter's noise."""
        repeats = max(min(round(self.step_s / _MODEL_STEP_S), _MAX_SAMPLES // len(self.values)), 1)
        step_s = self.step_s / repeats
        values = GridModel(design, step_s, float(self.values[0])).follow(np.repeat(self.values, repeats))
        return replace(self, values=values, step_s=step_s, noise=0.0, resolution=0.0, timing_s=0.0)


def moving_mean(values: Floats, size: int) -> Floats:
    """Of each whole window."""
    sums = np.append(0, np.cumsum(values - values[0]))
    return np.asarray((sums[size:] - sums[:-size]) / size + values[0])


def sharpest_drop(time_s: Floats, values_pu: Floats) -> Drop:
    falls = -np.diff(values_pu) / np.diff(time_s)
    worst = int(falls.argmax())
    return Drop(max(0.0, float(falls[worst])), float(time_s[worst : worst + 2].mean()))


def of_trace(trace: Trace, rated_w: float) -> Power:
    sampled_s = usual_step_s(trace)
    step_s = max(min(sampled_s, _MODEL_STEP_S), trace.duration_s / _MAX_SAMPLES)
    (means_w,) = cell_means_w(trace, step_s)
    values = np.append(means_w, means_w[-1]) / rated_w
    return Power(values, step_s, trace.duration_s, max(sampled_s, step_s))


def readings(found: Survey, column: str) -> Signal:
    """The fresh and finite ones, from the meter that the run's own checks use."""
    time_s, values = found.recording.samples(column, scope=found.scope)
    usable, source = np.isfinite(values), found.source(column)
    if source is None or np.count_nonzero(usable) < 2:
        raise InputError(f"{found.recording.folder}: it holds too little {column} to judge. Record again.")
    return Signal(time_s[usable], values[usable]).without_held_readings(source.accuracy.resolution)


def of_recording(found: Survey, column: str, doubts: tuple[str, ...]) -> Power:
    signal, source, info = readings(found, column), found.source(column), found.recording.info
    assert source is not None
    rated_w, step_s = found.recording.design.rated_w, signal.step_s
    steps = (signal.time_s - signal.time_s[0]) / step_s
    even = np.quantile(np.abs(steps - np.round(steps)), 0.9) < 0.05
    time_s = signal.time_s[0] + np.arange(int(steps[-1] + 1e-3) + 1) * step_s
    bounded_s = np.concatenate([[info.start_s - info.zero_s], signal.time_s, [info.end_s - info.zero_s]])
    resolution_w = source.accuracy.resolution
    return Power(
        np.interp(time_s, signal.time_s, signal.values) / rated_w,
        step_s,
        duration_s=float(time_s[-1] - time_s[0]),
        sampled_s=step_s,
        start_s=float(time_s[0]),
        samples_a_cycle=_SAMPLES_A_CYCLE if even else _UNEVEN_SAMPLES_A_CYCLE,
        gain=source.accuracy.gain,
        noise=signal.noise / rated_w,
        resolution=resolution_w / rated_w if signal.noise < resolution_w / 2 else 0.0,
        timing_s=source.timing_s,
        gap_s=float(np.diff(bounded_s).max()),
        doubts=doubts,
        void=found.freeze.problem() if column == "grid_power_w" else None,
    )
