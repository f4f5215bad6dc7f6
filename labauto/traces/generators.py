"""Synthetic traces. The same arguments always give the same samples."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.traces.arguments import require_not_negative, require_positive
from labauto.traces.trace import Trace

_MOST_SAMPLES = 50_000_000

# A training job's levels, as shares of its peak. A first-order low-pass ramps at ω × (input − output), and
# its output never falls below the lowest input, so an idle of 0.12 alone would allow 0.88 ω. The start-up
# stages lift the output before full power comes, and the dips keep it low enough for the fault.
_IDLE, _LOADING, _WARM_UP, _CHECKPOINT, _COMMUNICATION, _COMPUTE = 0.12, 0.24, 0.55, 0.28, 0.58, 0.95
_JOB_RATE_HZ = 10
_SHORTEST_JOB_S = 10


def constant(power_w: float, duration_s: float) -> Trace:
    require_not_negative("constant", power_w=power_w)
    require_positive("constant", duration_s=duration_s)
    return Trace(np.array([0.0, duration_s]), np.full(2, power_w), f"constant {power_w:g} W")


def step(low_w: float, high_w: float, hold_s: float, lead_s: float = 2) -> Trace:
    """Low for ``lead_s``, high for ``hold_s``, then low for ``hold_s``."""
    _require_levels("step", low_w, high_w)
    require_positive("step", hold_s=hold_s, lead_s=lead_s)
    time_s = np.array([0, lead_s, lead_s + hold_s, lead_s + 2 * hold_s])
    return Trace(time_s, np.array([low_w, high_w, low_w, low_w]), f"step {low_w:g} to {high_w:g} W")


def stairs(levels_w: Sequence[float], hold_s: float) -> Trace:
    """Each level in turn, for ``hold_s``."""
    require_positive("stairs", hold_s=hold_s, levels=len(levels_w))
    require_not_negative("stairs", levels_w=min(levels_w))
    name = f"{len(levels_w)} levels from {min(levels_w):g} to {max(levels_w):g} W"
    return Trace(
        np.linspace(0, len(levels_w) * hold_s, len(levels_w) + 1), np.array([*levels_w, levels_w[-1]]), name
    )


def square(low_w: float, high_w: float, frequency_hz: float, duration_s: float) -> Trace:
    """Low for the first half of each period, high for the second."""
    _require_levels("square", low_w, high_w)
    require_positive("square", frequency_hz=frequency_hz, duration_s=duration_s)
    time_s = _sample_times("square", duration_s, 2 * frequency_hz)
    power_w = np.where(np.arange(len(time_s)) % 2, high_w, low_w)
    power_w[-1] = power_w[-2]
    return Trace(time_s, power_w, f"square {low_w:g} to {high_w:g} W at {frequency_hz:g} Hz")


def sine(
    mean_w: float, amplitude_w: float, frequency_hz: float, duration_s: float, rate_hz: float = 50
) -> Trace:
    """Starts at the mean, rising."""
    require_not_negative("sine", mean_w=mean_w, amplitude_w=amplitude_w)
    require_positive("sine", frequency_hz=frequency_hz, duration_s=duration_s, rate_hz=rate_hz)
    if amplitude_w > mean_w:
        raise InputError(f"sine: {mean_w:g} ± {amplitude_w:g} W goes below zero. Lower amplitude_w.")
    if rate_hz <= 2 * frequency_hz:
        raise InputError(f"sine: {frequency_hz:g} Hz needs a rate_hz above {2 * frequency_hz:g}. Raise it.")
    time_s = _sample_times("sine", duration_s, rate_hz)
    power_w = mean_w + amplitude_w * np.sin(2 * np.pi * frequency_hz * time_s)
    return Trace(time_s, power_w, f"sine {mean_w:g} ± {amplitude_w:g} W at {frequency_hz:g} Hz")


def training_job(duration_s: float = 300, peak_w: float = 10_000, seed: int = 0) -> Trace:
    """Idle, a staged start-up, iterations and checkpoints, a fault, a restart and the end, at 10 S/s."""
    require_positive("training job", duration_s=duration_s, peak_w=peak_w)
    require_not_negative("training job", seed=seed)
    if duration_s < _SHORTEST_JOB_S:
        raise InputError(f"training job: duration_s must be {_SHORTEST_JOB_S} or more, not {duration_s:g}.")
    rng = np.random.default_rng(seed)
    time_s = _sample_times("training job", duration_s, _JOB_RATE_HZ)
    fault_s = rng.uniform(0.54, 0.6) * duration_s
    level = np.full(len(time_s), _IDLE)
    for start_s, end_s in ((0.03 * duration_s, fault_s), (fault_s + 0.08 * duration_s, 0.94 * duration_s)):
        running = (time_s >= start_s) & (time_s < end_s)
        level[running] = _attempt(time_s[running] - start_s, rng)
    # Sensors average over a few samples, and a busy GPU is noisier than an idle one.
    level = np.convolve(np.r_[_IDLE, _IDLE, level], [0.5, 0.35, 0.15], "valid")
    level += (0.002 + 0.015 * (level - _IDLE)) * rng.standard_normal(len(level)).clip(-2.5, 2.5)
    return Trace(time_s, level / level.max() * peak_w, f"training job, seed {seed}")


def _attempt(time_s: Floats, rng: np.random.Generator) -> Floats:
    """The levels of a job from its launch until it stops."""
    length_s = time_s[-1]
    start_up_s = min(20, length_s / 3)
    stages = [(0.5 * start_up_s, _LOADING), (0.2 * start_up_s, _WARM_UP), (0.1 * start_up_s, _CHECKPOINT)]
    stages.append((0.2 * start_up_s, _WARM_UP))
    elapsed_s, iteration = start_up_s, 0
    while elapsed_s <= length_s:
        iteration += 1
        compute = (rng.uniform(2.0, 2.4), _COMPUTE + rng.uniform(-0.02, 0.02))
        if iteration % 14:
            pause = (rng.uniform(0.5, 0.8), _COMMUNICATION + rng.uniform(-0.06, 0.06))
        else:
            pause = (rng.uniform(4, 6), _CHECKPOINT)
        stages += [compute, pause]
        elapsed_s += compute[0] + pause[0]
    durations_s, levels = np.array(stages).T
    return np.asarray(levels[np.searchsorted(np.cumsum(durations_s), time_s, side="right")])


def _require_levels(subject: str, low_w: float, high_w: float) -> None:
    require_not_negative(subject, low_w=low_w, high_w=high_w)
    if high_w < low_w:
        raise InputError(f"{subject}: high_w ({high_w:g}) is below low_w ({low_w:g}). Swap them.")


def _sample_times(subject: str, duration_s: float, rate_hz: float) -> Floats:
    """Evenly spaced from zero, with a last one at exactly ``duration_s``."""
    samples = round(duration_s * rate_hz, 6)
    if samples > _MOST_SAMPLES:
        raise InputError(f"{subject}: {samples:.3g} samples are too many. Make a shorter trace and loop it.")
    return np.append(np.arange(max(1, math.ceil(samples))) / rate_hz, duration_s)
