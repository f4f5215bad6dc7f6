"""Scaling, cropping and looping. Each returns a new trace."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.traces.arguments import require_not_negative, require_positive
from labauto.traces.trace import Trace

_SPAN_FLOOR = 0.1
_TIME_DECIMALS = 9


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
    return _rescaled(trace, trace.power_w * factor, factor)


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
        trace, duration_s = replace(trace, warnings=(*trace.warnings, warning)), remaining_s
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
    passes = np.arange(start_s // trace.period_s, min(end_s // trace.period_s + 1, trace.repeats))
    time_s = passes[:, None] * trace.period_s + trace.time_s[:-1]
    return time_s.ravel(), np.tile(trace.power_w[:-1], len(passes))


def loop(trace: Trace, duration_s: float) -> Trace:
    """As many whole passes as last at least ``duration_s``."""
    require_positive(trace.name, duration_s=duration_s)
    return replace(trace, repeats=max(1, math.ceil(round(duration_s / trace.period_s, _TIME_DECIMALS))))
