"""A stretch of a run as a few thousand points, among them every peak."""

import math
from typing import Any

import numpy as np

from labauto.arrays import Floats
from labauto.console.data.ramp import RAMP
from labauto.console.data.samples import Points, extremes, joined
from labauto.console.data.timeline import Stretch, Timeline
from labauto.records.alignment import GAP_STEPS, NEIGHBOURS
from labauto.records.layout import HELD

_FOREMOST = ("grid_power_w", "rack_power_w", RAMP)
_SHARED_BY_THE_REST = 8
"""The other columns share this many times the points of one, so that an answer's size has a bound."""


def view(timeline: Timeline, from_s: float, to_s: float, points: int) -> dict[str, Any]:
    others = len(timeline.stretches.keys() - set(_FOREMOST))
    fewer = max(points * _SHARED_BY_THE_REST // max(others, _SHARED_BY_THE_REST), 8)
    # Columns that come from the same streams are read together.
    groups: dict[tuple[tuple[Stretch, ...], int], list[str]] = {}
    for column, stretches in timeline.stretches.items():
        most = points if column in _FOREMOST else fewer // 2 if column in HELD else fewer
        groups.setdefault((tuple(stretches), most), []).append(column)
    series = {}
    for (shared, most), columns in groups.items():
        series.update(_series(shared, columns, from_s, math.nextafter(to_s, math.inf), most))
    return {"from": from_s, "to": to_s, "series": series}


def _series(
    stretches: tuple[Stretch, ...], columns: list[str], from_s: float, to_s: float, most: int
) -> dict[str, Any]:
    cut = [
        each._replace(from_s=max(each.from_s, from_s), to_s=min(each.to_s, to_s))
        for each in stretches
        if each.from_s < to_s and each.to_s > from_s
    ]
    raw = sum(each.samples.count(each.from_s, each.to_s, most) for each in cut) <= most
    bin_s = 2 * (to_s - from_s) / most
    found = [each.samples.points(columns, each.from_s, each.to_s, most, bin_s) for each in cut]
    # Samples beyond the view carry the line to its edges, and tell a gap from a slow meter.
    before = cut[0].samples.beside(from_s, -NEIGHBOURS) if cut else {}
    after = cut[-1].samples.beside(to_s, NEIGHBOURS) if cut else {}
    source = ", ".join(dict.fromkeys(each.source for each in cut or stretches[:1]))
    series = {}
    for column in columns:
        parts = [each[column] if raw else extremes(*each[column], bin_s) for each in found]
        if cut and cut[0].from_s == from_s:
            parts[0] = joined([(before["time_s"], before[column]), parts[0]])
        if cut and cut[-1].to_s == to_s:
            parts[-1] = joined([parts[-1], (after["time_s"], after[column])])
        if column in HELD:
            time_s, values = _stairs(*_trimmed(*joined(parts), from_s, to_s))
        else:
            parts = [_with_gaps(*part, 0 if raw else 2 * bin_s) for part in parts]
            if column == RAMP:  # there is none between recordings
                parts[:-1] = [_ended(*part) for part in parts[:-1]]
            time_s, values = _trimmed(*joined(parts), from_s, to_s)
        series[column] = {**_as_json(time_s, values, bin_s), "source": source, "raw": raw}
    return series


def _with_gaps(time_s: Floats, values: Floats, shortest_s: float) -> Points:
    if len(time_s) < 3:
        return time_s, values
    intervals_s = np.diff(time_s)
    around_s = np.lib.stride_tricks.sliding_window_view(
        np.pad(intervals_s, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1
    )
    gaps = np.flatnonzero(intervals_s > np.maximum(GAP_STEPS * np.median(around_s, axis=1), shortest_s)) + 1
    middles_s = (time_s[gaps - 1] + time_s[gaps]) / 2
    return np.insert(time_s, gaps, middles_s), np.insert(values, gaps, np.nan)


def _ended(time_s: Floats, values: Floats) -> Points:
    return np.append(time_s, time_s[-1:]), np.append(values, values[-1:] * np.nan)


def _trimmed(time_s: Floats, values: Floats, from_s: float, to_s: float) -> Points:
    first, stop = np.searchsorted(time_s, (from_s, to_s))
    kept = slice(max(first - 1, 0), stop + 1)
    return time_s[kept], values[kept]


def _stairs(time_s: Floats, values: Floats) -> Points:
    """A setpoint holds until the next."""
    return np.repeat(time_s, 2)[1:], np.repeat(values, 2)[:-1]


def _as_json(time_s: Floats, values: Floats, bin_s: float) -> dict[str, Any]:
    """Times to a fiftieth of a bin or better, and values to six digits, which is finer than any instrument."""
    decimals = min(max(math.ceil(-math.log10(bin_s / 50)), 0), 15)
    return {
        "t": np.round(time_s, decimals).tolist(),
        "y": [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()],
    }
