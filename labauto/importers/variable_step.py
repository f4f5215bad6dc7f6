"""Knows a circuit simulator's own steps, and lays them on the even grid that the checks expect."""

from collections.abc import Iterable

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats

_USUAL_ROWS, _MOST_ROWS = 1 << 17, 1 << 21
_COARSEST_S = 1e-3
_NEEDLE = 1e-5
"""Of a step: the half width of a kept peak, which so adds next to no energy."""
_MOST_BEND = 0.02
"""Of the signal's range: how far it may stray from the line across one step."""


def is_simulated(time_s: Floats, columns: Iterable[Floats], *, titled: bool) -> bool:
    """``titled``: the titles are a simulator's. Otherwise it takes steps a thousandfold apart, and no noise."""
    steps_s, columns = np.diff(time_s), list(columns)
    if not all(np.isfinite(each).all() for each in (time_s, *columns)) or np.count_nonzero(steps_s > 0) < 3:
        return False
    shortest_s, longest_s = steps_s[steps_s > 0].min(), steps_s.max()
    if titled:
        return bool(longest_s > 2 * shortest_s)
    if shortest_s > min(1e-3 * longest_s, 1e-4):
        return False
    # A logger that stamps in bursts, or an even record with a hole, must keep its gaps.
    even = np.count_nonzero(np.abs(steps_s - np.median(steps_s)) > 0.5 * np.median(steps_s)) < 3
    long = np.append(True, steps_s > 30 * shortest_s)
    return not even and not any(_is_noisy(time_s[long], values[long]) for values in columns)


def _is_noisy(time_s: Floats, values: Floats) -> bool:
    """Noise puts samples a little off the line through their neighbours, mostly on alternate sides."""
    later = np.append(True, np.diff(time_s) > 0)
    time_s, values, size = time_s[later], values[later], np.abs(values).max()
    share = (time_s[1:-1] - time_s[:-2]) / (time_s[2:] - time_s[:-2])
    off = values[1:-1] - values[:-2] - share * (values[2:] - values[:-2])
    above = off[(np.abs(off) > 1e-5 * size) & (np.abs(off) < 0.05 * size)] > 0
    turns = np.count_nonzero(above[1:] != above[:-1])
    return bool(turns > max(0.45 * len(above), 0.05 * len(off), 10))


def apart(time_s: Floats) -> Floats:
    """Rows of one time are the two sides of a jump, so all stay, a hair apart."""
    hairs_s = np.arange(len(time_s)) * 4 * np.spacing(np.abs(time_s).max())
    return np.asarray(time_s + hairs_s if (np.diff(time_s) < 2 * hairs_s[1]).any() else time_s)


def on_even_steps(columns: dict[str, Floats], warnings: list[str]) -> dict[str, Floats]:
    """The mean around each even time, which keeps the energy, and each column's two extremes at their own."""
    time_s = columns["time_s"]
    span_s, steps_s = time_s[-1] - time_s[0], np.diff(time_s)
    count = int(max(_USUAL_ROWS, len(time_s), min(span_s / _COARSEST_S, _MOST_ROWS)))
    even_s, step_s = np.linspace(time_s[0], time_s[-1], count + 1), span_s / count
    edges_s = np.clip(np.append(even_s, even_s[-1] + step_s) - step_s / 2, time_s[0], time_s[-1])
    signals = {name: Signal(time_s, values) for name, values in columns.items() if name != "time_s"}
    peaks = sorted({int(pick(each.values)) for each in signals.values() for pick in (np.argmin, np.argmax)})
    # Peaks a nanosecond apart must not share a needle.
    peaks_s = np.minimum(time_s[peaks], time_s[-1] - step_s / 10)
    peaks_s += np.arange(1, len(peaks) + 1) * 4 * _NEEDLE * step_s
    all_s = np.union1d(even_s, (peaks_s + np.array([[-1], [0], [1]]) * _NEEDLE * step_s).ravel())
    evened = {"time_s": all_s}
    for name, signal in signals.items():
        means = np.diff(signal.integral_at(edges_s)) / np.diff(edges_s)
        # Rounding must not make a steady value move.
        low, high = signal.extremes(edges_s[:-1], edges_s[1:])
        after = signal.values[np.minimum(np.searchsorted(time_s, edges_s[1:]), len(time_s) - 1)]
        evened[name] = np.interp(
            all_s, even_s, np.clip(means, np.minimum(low, after), np.maximum(high, after))
        )
        evened[name][np.searchsorted(all_s, peaks_s)] = signal.values[peaks]
    warnings.append(
        f"Took the times for a simulator's own steps, of up to {steps_s.max():.3g} s, so none is a gap. "
        f"Stored the mean of each {step_s:.3g} s, and each column's lowest and highest value."
    )
    return evened


def too_coarse(name: str, signal: Signal, window_s: float) -> str | None:
    """A long step is sound where the signal runs straight on from a neighbouring one."""
    slopes = np.diff(signal.values) / signal.intervals_s
    bends = np.pad(np.abs(np.diff(slopes)), 1, constant_values=np.inf)
    strays = np.minimum(bends[1:], bends[:-1]) * signal.intervals_s / 4
    coarse = (signal.intervals_s > window_s) & (strays > _MOST_BEND * np.ptp(signal.values)) & (slopes != 0)
    if not coarse.any():
        return None
    first = coarse.argmax()
    return (
        f"{name} bends within a step of {signal.intervals_s[first]:.3g} s at {signal.time_s[first]:.4g} s, "
        f"which could hide a breach. Simulate again with a longest step of {window_s / 2:g} s."
    )
