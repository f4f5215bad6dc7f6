"""Scaling, cropping, looping and resampling. Each returns a new trace."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.traces.arguments import require_not_negative, require_positive
from labauto.traces.trace import Trace

_MOST_W = 1e12
_SPAN_FLOOR = 0.1
_TIME_DECIMALS = 9
_LONG_GAP_PERIODS = 20
_DAY_S = 86_400
MAX_DURATION_S = 100 * _DAY_S
MAX_SAMPLES = 10**8


def scale(trace: Trace, how: str | float, rated_w: float) -> Trace:
    """Scale by a factor, or fit to the rating.

    ``"peak"`` makes the peak the rating, ``"span"`` stretches the trace over 10 % to 100 % of the rating,
    and ``"none"`` leaves it alone.
    """
    require_positive(trace.name, rated_w=rated_w)
    match str(how).strip().lower():
        case "none":
            return trace
        case "peak":
            if trace.max_w <= 0:
                raise InputError(f"{trace.name}: the power is never above 0 W. Check its sign.")
            # Dividing first makes the peak exactly 1, and so exactly the rating.
            return _rescaled(trace, trace.power_w / trace.max_w * rated_w, rated_w / trace.max_w)
        case "span":
            return _stretched(trace, _SPAN_FLOOR * rated_w, rated_w)
    try:
        factor = float(how)
    except ValueError:
        raise InputError(
            f"{trace.name}: cannot scale by {how!r}. Use peak, span, none or a factor."
        ) from None
    require_positive(trace.name, scale=factor)
    if factor * max(trace.max_w, -trace.min_w) > _MOST_W:
        raise InputError(
            f"{trace.name}: a scale of {factor:g} takes it beyond a terawatt. Give a smaller one."
        )
    return mapped(trace, factor)


def mapped(trace: Trace, factor: float, offset_w: float = 0.0) -> Trace:
    """Its power × ``factor`` + ``offset_w``."""
    return _rescaled(trace, trace.power_w * factor + offset_w, factor, offset_w)


def _stretched(trace: Trace, low_w: float, high_w: float) -> Trace:
    span_w = trace.max_w - trace.min_w
    if span_w <= 1e-9 * abs(trace.max_w):  # Sums of equal readings differ by rounding.
        raise InputError(f"{trace.name}: it is flat at {trace.max_w:g} W and has no span. Scale it by peak.")
    factor = (high_w - low_w) / span_w
    power_w = np.interp(trace.power_w, [trace.min_w, trace.max_w], [low_w, high_w]).clip(low_w, high_w)
    return _rescaled(trace, power_w, factor, low_w - factor * trace.min_w)


def _rescaled(trace: Trace, power_w: Floats, factor: float, offset_w: float = 0.0) -> Trace:
    return replace(
        trace, power_w=power_w, scale=trace.scale * factor, offset_w=trace.offset_w * factor + offset_w
    )


def crop(trace: Trace, start_s: float = 0, duration_s: float | None = None) -> Trace:
    """The part from ``start_s``, which begins at the value that holds then, for at most ``duration_s``."""
    require_not_negative(trace.name, start_s=start_s)
    remaining_s = round(trace.duration_s - start_s, _TIME_DECIMALS)
    if remaining_s <= 0:
        raise InputError(
            f"{trace.name}: it ends at {trace.duration_s:g} s, before {start_s:g} s. Start earlier."
        )
    if duration_s is None:
        duration_s = remaining_s
    require_positive(trace.name, duration_s=duration_s)
    if duration_s > remaining_s:
        warning = f"Only {remaining_s:g} s of the {duration_s:g} s asked for remain after {start_s:g} s."
        trace, duration_s = trace.warned(warning), remaining_s
    if start_s == 0 and duration_s == remaining_s:
        return trace
    time_s, power_w = _unrolled(trace, start_s, start_s + duration_s)
    # Without rounding, a sample that falls on an edge would leave a sliver beside it.
    time_s = np.round(time_s - start_s, _TIME_DECIMALS)
    first = max(int(np.searchsorted(time_s, 0, side="right")), 1)
    last = max(int(np.searchsorted(time_s, round(duration_s, _TIME_DECIMALS))), first)
    # The end mark repeats the last value: one that is never played must not become the peak.
    power_w = np.append(power_w[first - 1 : last], power_w[last - 1])
    return replace(trace, time_s=np.r_[0, time_s[first:last], duration_s], power_w=power_w, repeats=1)


def _unrolled(trace: Trace, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """The samples of every pass that touches this interval."""
    _check_samples(trace, (end_s - start_s) / trace.period_s * (len(trace.time_s) - 1))
    passes = np.arange(start_s // trace.period_s, min(end_s // trace.period_s + 1, trace.repeats))
    time_s = passes[:, None] * trace.period_s + trace.time_s[:-1]
    return time_s.ravel(), np.tile(trace.power_w[:-1], len(passes))


def loop(trace: Trace, duration_s: float) -> Trace:
    """As many whole passes as last at least ``duration_s``."""
    require_positive(trace.name, duration_s=duration_s)
    check_duration(trace, duration_s)
    return replace(trace, repeats=max(1, math.ceil(round(duration_s / trace.period_s, _TIME_DECIMALS))))


def unlooped(trace: Trace) -> Trace:
    """With every pass spelled out."""
    if trace.repeats == 1:
        return trace
    time_s, power_w = _unrolled(trace, 0, trace.duration_s)
    time_s = np.round(np.append(time_s, trace.duration_s), _TIME_DECIMALS)
    return replace(trace, time_s=time_s, power_w=np.append(power_w, trace.power_w[-1]), repeats=1)


def usual_step_s(trace: Trace) -> float:
    return float(np.median(np.diff(trace.time_s)))


def long_gaps_s(trace: Trace) -> Floats:
    """The steps that are over a second, and far longer than the usual one."""
    steps_s = np.diff(trace.time_s)
    long_s = steps_s[steps_s > 1]
    return long_s[long_s > _LONG_GAP_PERIODS * usual_step_s(trace)] if len(long_s) else long_s


def shorten_gaps(trace: Trace, max_gap_s: float) -> Trace:
    """No value holds for longer than ``max_gap_s``."""
    require_positive(trace.name, max_gap_s=max_gap_s)
    steps_s = np.diff(trace.time_s)
    gaps = np.count_nonzero(np.round(steps_s - max_gap_s, _TIME_DECIMALS) > 0)
    if not gaps:
        return trace
    shortened = replace(trace, time_s=np.append(0, np.cumsum(np.minimum(steps_s, max_gap_s))))
    return shortened.warned(
        f"Shortened {gaps} gap(s) to {max_gap_s:g} s, which takes out {trace.duration_s - shortened.duration_s:g} s "
        f"and {trace.energy_wh - shortened.energy_wh:.4g} Wh."
    )


def resample(trace: Trace, rate_hz: float) -> Trace:
    """Averaged over even steps that fill the trace, at this rate or just below. Energy is kept."""
    require_positive(trace.name, rate_hz=rate_hz)
    return evened(trace, 1 / rate_hz, "resampled")


def evened(trace: Trace, step_s: float, cause: str) -> Trace:
    steps = round(trace.period_s / step_s, _TIME_DECIMALS)
    _check_samples(trace, steps)
    time_s = np.linspace(0, trace.period_s, max(int(steps), 1) + 1)
    return with_loss_stated(averaged(trace, time_s), trace, cause, step_s)


def averaged(trace: Trace, time_s: Floats) -> Trace:
    """The mean power between each of these times and the next."""
    power_w = _means_w(trace, _energy_j(trace), time_s)
    return replace(trace, time_s=time_s, power_w=np.append(power_w, power_w[-1]))


def cell_means_w(trace: Trace, cell_s: float, chunk_cells: int = MAX_SAMPLES) -> Iterator[Floats]:
    """The mean power of each whole cell of an even grid, so many cells at a time."""
    energy_j, count = _energy_j(trace), int(trace.duration_s / cell_s + 1e-6)
    for first in range(0, count, chunk_cells):
        edges_s = np.arange(first, min(first + chunk_cells, count) + 1, dtype=np.float64) * cell_s
        yield _means_w(trace, energy_j, edges_s)


def _energy_j(trace: Trace) -> Floats:
    """Up to each sample of one pass."""
    return np.append(0, np.cumsum(trace.power_w[:-1] * np.diff(trace.time_s)))


def _means_w(trace: Trace, energy_j: Floats, edges_s: Floats) -> Floats:
    passes, within_s = np.divmod(edges_s, trace.period_s)
    cells_j = np.diff(passes) * energy_j[-1] + np.diff(np.interp(within_s, trace.time_s, energy_j))
    return np.asarray(np.clip(cells_j / np.diff(edges_s), trace.min_w, trace.max_w))


def with_loss_stated(played: Trace, trace: Trace, cause: str, step_s: float) -> Trace:
    warning = (
        f"The trace is {cause}, so it is averaged to {1 / step_s:.{0 if step_s <= 0.1 else 3}f} S/s. Energy is kept; "
        f"its span shrinks from {trace.max_w - trace.min_w:.0f} W to {played.max_w - played.min_w:.0f} W."
    )
    return played.warned(warning)


def check_duration(trace: Trace, duration_s: float) -> None:
    # A loop is rounded up to whole passes, so its last pass may end beyond the limit.
    if duration_s - (trace.period_s if trace.repeats > 1 else 0) > MAX_DURATION_S:
        raise InputError(
            f"{trace.source or trace.name}: {duration_s / _DAY_S:.4g} days is above the limit of "
            f"{MAX_DURATION_S // _DAY_S} days for a replay. Shorten it with --duration, --loop or --max-gap, "
            "or check --time-unit."
        )


def _check_samples(trace: Trace, samples: float) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{trace.source or trace.name}: that makes {samples:.3g} samples, above the limit of {MAX_SAMPLES:,}. "
            "Use a shorter part or a lower rate."
        )
