"""Puts a stream's samples on an even grid of times, one stretch after another."""

import math
from pathlib import Path

import numpy as np

from labauto.arrays import Floats
from labauto.records.layout import HELD, NO_READINGS, stream_columns
from labauto.records.streams import Columns, Cursor, read_batches

_STEPPED = ("soc_percent",)
"""Lines between its coarse steps would hide them from a check's uncertainty."""
GAP_STEPS = 3
"""An interval of more than so many usual ones is a gap."""
NEIGHBOURS = 15
"""On each side of an interval, which tell the sample rate there: a plan may change it."""
_FIRST_SAMPLES = 1000


class Aligner:
    def __init__(self, path: Path, start_s: float) -> None:
        self._cursor = Cursor(path)
        self.columns = [name for name in stream_columns(path) if name not in NO_READINGS]
        self.step_s = _usual_step_s(path, start_s)
        """Infinite if there are under two samples."""

    @property
    def is_measured(self) -> bool:
        return math.isfinite(self.step_s) and not set(self.columns) <= set(HELD)

    def at(self, time_s: Floats, cell_s: float) -> Columns:
        """Each column at these times, which are ``cell_s`` apart and never go back. NaN where nothing is known."""
        reach_s = cell_s / 2 + (2 * NEIGHBOURS * self.step_s if self.is_measured else 0)
        samples = self._cursor.take(time_s[0] - reach_s, time_s[-1] + reach_s)
        aligned = {}
        for name in self.columns:
            values = samples.get(name, np.empty(0)).astype(float)
            usable = np.isfinite(values)
            known_s, values = samples["time_s"][usable], values[usable]
            if name in HELD:
                aligned[name] = np.append(np.nan, values)[np.searchsorted(known_s, time_s, side="right")]
            else:
                aligned[name] = self._measured(known_s, values, time_s, cell_s, stepped=name in _STEPPED)
        return aligned

    def _measured(
        self, known_s: Floats, values: Floats, time_s: Floats, cell_s: float, *, stepped: bool
    ) -> Floats:
        if len(known_s) < 2:
            return np.full(len(time_s), np.nan)
        intervals_s = np.diff(known_s)
        step_s = float(np.median(intervals_s))
        # The suspects are few, so only they get a median of their own.
        suspects = np.flatnonzero(intervals_s > GAP_STEPS * min(step_s, self.step_s))
        padded_s = np.pad(intervals_s, NEIGHBOURS, constant_values=self.step_s)
        around_s = np.lib.stride_tricks.sliding_window_view(padded_s, 2 * NEIGHBOURS + 1)[suspects]
        seen = np.ones(len(intervals_s))
        seen[suspects] = intervals_s[suspects] <= GAP_STEPS * np.median(around_s, axis=1)
        if cell_s > 1.05 * step_s:
            return _means(known_s, values, seen, np.append(time_s - cell_s / 2, time_s[-1] + cell_s / 2))
        # A row that only rounding parts from a sample is on that sample, even at the edge of a gap.
        bordered, slack_s = np.pad(seen, 1), 1e-4 * cell_s
        before, after = (bordered[np.searchsorted(known_s, time_s + shift)] for shift in (-slack_s, slack_s))
        latest = np.searchsorted(known_s, time_s + slack_s) - 1
        readings = values[latest] if stepped else np.interp(time_s, known_s, values)
        return np.where(before + after > 0, readings, np.nan)


def _means(known_s: Floats, values: Floats, seen: Floats, edges_s: Floats) -> Floats:
    """The mean over the seen part of each cell, if that is at least half of it."""
    seen_s, inside_s = np.diff(known_s) * seen, np.clip(edges_s, known_s[0], known_s[-1])
    index = np.minimum(np.searchsorted(known_s, inside_s, side="right"), len(known_s) - 1) - 1
    into_s = (inside_s - known_s[index]) * seen[index]
    whole = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * seen_s))
    areas = np.diff(whole[index] + (values[index] + np.interp(inside_s, known_s, values)) / 2 * into_s)
    covered_s = np.diff(np.append(0, np.cumsum(seen_s))[index] + into_s)
    return np.asarray(areas / np.where(covered_s > 0.499 * np.diff(edges_s), covered_s, np.nan))


def _usual_step_s(path: Path, start_s: float) -> float:
    """Of the first samples from ``start_s`` on, or of the last ones before it."""
    time_s = np.empty(0)
    for batch in read_batches(path):
        time_s = np.append(time_s, batch["time_s"])
        first = int(np.searchsorted(time_s, start_s))
        time_s = time_s[max(first - 2, 0) :]
        if len(time_s) > _FIRST_SAMPLES:
            break
    intervals_s = np.diff(time_s[:_FIRST_SAMPLES])
    return float(np.median(intervals_s[intervals_s > 0])) if intervals_s.any() else math.inf
