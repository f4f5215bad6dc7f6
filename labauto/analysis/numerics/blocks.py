"""Cuts a recording into blocks, so that a record of any length is judged in fixed memory."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from labauto.analysis.numerics.hum import Dehummed, without_hum
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.records.manifest import Accuracy
from labauto.records.recording import METER_PREFIX, Recording, Source
from labauto.records.streams import Cursor

CELLS_PER_WINDOW = 40
LONGEST_WINDOW = 25
"""In windows: the longest that the ramp-against-window curve uses, and so the overlap of blocks."""
_BLOCK_CELLS = 1 << 15
_BLOCK_SAMPLES = 1 << 19
GRID_LESS_BATTERY = "grid_less_battery_w"
"""A column that blocks derive: the rack's power, where it was not measured."""
EMPTY = Signal(np.empty(0), np.empty(0))


class Blocks:
    """A recording on an even grid of cells. Times count from the recording's zero."""

    def __init__(self, recording: Recording, window_s: float, *, scope: bool) -> None:
        self.recording, self.scope = recording, scope
        self._source = cache(recording.source)
        info = recording.info
        self.start_s, self.end_s = info.start_s - info.zero_s, info.end_s - info.zero_s
        step_s = self._first_step_s()
        # The peak over a whole multiple of a window never exceeds the peak over that window.
        self.window_s = window_s * max(math.ceil(1.9 * step_s / window_s), 1)
        self.cell_s = self.window_s / CELLS_PER_WINDOW
        self.cells = int(recording.duration_s / self.cell_s + 1e-6)
        fitting = int(_BLOCK_SAMPLES * step_s / self.cell_s) if step_s else _BLOCK_CELLS
        self._block_cells = max(min(_BLOCK_CELLS, fitting), CELLS_PER_WINDOW * LONGEST_WINDOW)

    def source(self, column: str, *, scope: bool = True) -> Source | None:
        """Never the scope, if these blocks are cut without it."""
        return self._source(column, scope=scope and self.scope)

    def accuracy(self, column: str) -> Accuracy:
        source = self.source(column)
        return source.accuracy if source else Accuracy()

    def _first_step_s(self) -> float:
        source = self.source("grid_power_w")
        source = source or next(filter(None, map(self.recording.source, self.recording.columns)), None)
        if source is None:
            return 0.0
        start_s = self.recording.info.start_s
        time_s = self.recording.cursor(source.stream).take(start_s, start_s + 2)["time_s"]
        if len(time_s) < 20:
            end_s = min(start_s + 3600, self.recording.info.end_s)
            time_s = self.recording.cursor(source.stream).take(start_s, end_s)["time_s"]
        return float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0

    def __iter__(self) -> Iterator[Block]:
        cursors: dict[str, Cursor] = {}
        overlap = CELLS_PER_WINDOW * LONGEST_WINDOW
        count = max(math.ceil(self.cells / self._block_cells), 1)
        bounds = [self.cells * number // count for number in range(count + 1)]
        for first, stop in itertools.pairwise(bounds):
            lead = min(overlap, first)
            edges_s = (
                self.start_s + np.arange(first - lead, min(stop + overlap, self.cells) + 1) * self.cell_s
            )
            start_s = self.start_s + first * self.cell_s
            end_s = self.end_s + 1e-9 if stop == self.cells else self.start_s + stop * self.cell_s
            yield Block(self, cursors, start_s, end_s, edges_s, slice(lead, lead + stop - first))


@dataclass
class Block:
    """A stretch of the recording. Signals and edges reach beyond it, so that windows can straddle its ends."""

    blocks: Blocks
    cursors: dict[str, Cursor]
    start_s: float
    end_s: float
    edges_s: Floats
    own: slice
    """The cells that belong to this block alone."""
    _streams: dict[str, dict[str, Signal]] = field(default_factory=dict)
    _signals: dict[tuple[str, str], Signal] = field(default_factory=dict)
    _dehummed: dict[str, Dehummed] = field(default_factory=dict)
    _integrals: dict[str, Floats] = field(default_factory=dict)

    @property
    def cell_times_s(self) -> Floats:
        return self.edges_s[self.own] + self.blocks.cell_s / 2

    def signal(self, column: str, *, scope: bool = True) -> Signal:
        """The usable samples of a column. Those that are not become gaps."""
        if column == GRID_LESS_BATTERY:
            return self._grid_less_battery
        if (source := self.blocks.source(column, scope=scope)) is None:
            return EMPTY
        key = source.stream, column
        if key not in self._signals:
            stored = self.stored(source.stream, column)
            self._signals[key] = self._timely(stored, source) if column == "grid_power_w" else stored.finite()
        return self._signals[key]

    def _timely(self, stored: Signal, source: Source) -> Signal:
        """A reading that was slow to come, or is only shown again, was taken at an unknown time."""
        usable = np.isfinite(stored.values)
        if len(latency := self.stored(source.stream, "latency_s")):
            # An analyser may wait for its next update before it answers.
            waits_s = source.refresh_s if source.stream.startswith(METER_PREFIX) else 0.0
            usable &= latency.values <= self.blocks.window_s / 2 + waits_s
        return stored.where(usable).without_held_readings(source.accuracy.resolution)

    def stored(self, stream: str, column: str) -> Signal:
        """One stream's samples of a column, usable or not."""
        if stream not in self._streams:
            self._streams[stream] = self._read(stream)
        return self._streams[stream].get(column, EMPTY)

    @cached_property
    def _grid_less_battery(self) -> Signal:
        grid, battery = self.dehummed("grid_power_w").signal, self.signal("battery_power_w")
        if len(grid) < 2 or len(battery) < 2:
            return EMPTY
        battery = battery.without_held_readings(0.0)
        return Signal(battery.time_s, np.interp(battery.time_s, grid.time_s, grid.values) - battery.values)

    def dehummed(self, column: str) -> Dehummed:
        """Only grid power loses its mains lines: a rack's own edges would pass for some."""
        if column not in self._dehummed:
            rated_w, signal = self.blocks.recording.design.rated_w, self.signal(column)
            self._dehummed[column] = (
                without_hum(signal, rated_w) if column == "grid_power_w" else Dehummed(signal, [])
            )
        return self._dehummed[column]

    def own_samples(self, column: str, *, scope: bool = True) -> Signal:
        return self.signal(column, scope=scope).between(self.start_s, self.end_s)

    def integral(self, column: str) -> Floats | None:
        """The running integral at each edge, without hum."""
        if len(self.signal(column)) < 2:
            return None
        if column not in self._integrals:
            self._integrals[column] = self.dehummed(column).signal.integral_at(self.edges_s)
        return self._integrals[column]

    def cell_means(self, column: str) -> Floats | None:
        integral = self.integral(column)
        if integral is None or self.own.start == self.own.stop:
            return None
        return np.diff(integral)[self.own] / self.blocks.cell_s

    def _read(self, stream: str) -> dict[str, Signal]:
        recording = self.blocks.recording
        if stream not in self.cursors:
            self.cursors[stream] = recording.cursor(stream)
        zero_s, end_s = recording.info.zero_s, max(self.edges_s[-1], self.end_s)
        columns = self.cursors[stream].take(self.edges_s[0] + zero_s, end_s + zero_s)
        time_s = columns["time_s"] - zero_s
        times = Signal(time_s, time_s)
        return {name: times.with_values(values) for name, values in {**columns, "time_s": time_s}.items()}
