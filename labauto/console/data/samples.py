"""A stream that can be read at any moment and at any scale, in bounded memory.

A stream file has no index, and a day's holds 345,600 small batches. One pass joins those into chunks in a
temporary file, notes where the large ones lie, and keeps an outline: each column's extremes in narrow bins.
"""

import bisect
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa

from labauto.arrays import Floats
from labauto.records.streams import Columns, join, with_derived

CHUNK_ROWS = 1 << 13
OUTLINE_POINTS = 1 << 16
Points = tuple[Floats, Floats]
NO_POINTS: Points = (np.empty(0), np.empty(0))


def extremes(time_s: Floats, values: Floats, bin_s: float) -> Points:
    """The lowest and the highest sample of each bin, in order of time. Bins start at multiples of ``bin_s``."""
    if not (usable := np.isfinite(values)).all():
        time_s, values = time_s[usable], values[usable]
    if not len(time_s):
        return NO_POINTS
    bins = np.floor(time_s / bin_s)
    starts = np.append(0, np.flatnonzero(bins[1:] != bins[:-1]) + 1)
    sizes, keep = np.diff(starts, append=len(values)), np.zeros(len(values), bool)
    for extreme in (np.minimum, np.maximum):
        reached = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), sizes))
        keep[reached[np.searchsorted(reached, starts)]] = True
    return time_s[keep], values[keep].astype(float)


def joined(pieces: list[Points]) -> Points:
    times, values = zip(NO_POINTS, *pieces, strict=True)
    return np.concatenate(times), np.concatenate(values)


class Scratch:
    """One temporary file for a run's chunks. It has no name, so it goes with the process however that ends."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def put(self, table: Floats) -> int:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(table.tobytes())
        return offset

    def get(self, offset: int, columns: int, rows: int) -> Floats:
        assert self._file
        self._file.seek(offset)
        return np.frombuffer(self._file.read(8 * columns * rows)).reshape(columns, rows)

    def __del__(self) -> None:
        if self._file:
            self._file.close()


class _Chunk(NamedTuple):
    first_s: float
    rows: int
    offset: int
    copied: bool
    """Whether the offset is in the scratch file, and not in the stream's own."""


class Samples:
    """Samples that are appended in order of time. For one thread at a time."""

    def __init__(self, scratch: Scratch) -> None:
        self.first_s, self.last_s = math.inf, -math.inf
        self.columns: list[str] = []
        self._scratch = scratch
        self._stored: list[str] = []
        self._chunks: list[_Chunk] = []
        self._tail: Columns = {}
        self._outline: dict[str, list[Points]] = {}
        self._outline_s = 2.0**-40
        """A power of two, so that each wider bin is made of whole narrower ones."""

    def append(self, columns: Columns, offset: int | None = None) -> None:
        """With ``offset``, they can be read again from there and are not copied."""
        if not len(time_s := columns["time_s"]):
            return
        if not (np.isfinite(time_s).all() and (np.diff(time_s, prepend=self.last_s) >= 0).all()):
            raise ValueError("a stream's times are out of order")
        self._stored = list(columns)
        self.first_s, self.last_s = min(self.first_s, float(time_s[0])), float(time_s[-1])
        self._add_to_outline(with_derived(dict(columns)))
        if offset is None:
            self._tail = join([self._tail, columns]) if self._tail else columns
        if self._tail and (offset is not None or len(self._tail["time_s"]) >= CHUNK_ROWS):
            table, self._tail = np.array(list(self._tail.values()), float), {}
            times_s = table[self._stored.index("time_s")]
            self._chunks.append(_Chunk(times_s[0], len(times_s), self._scratch.put(table), copied=True))
        if offset is not None:
            self._chunks.append(_Chunk(time_s[0], len(time_s), offset, copied=False))

    def _add_to_outline(self, columns: Columns) -> None:
        time_s = columns.pop("time_s")
        self.columns, before_s = list(columns), self._outline_s
        while (self.last_s - self.first_s) / self._outline_s > OUTLINE_POINTS / 2:
            self._outline_s *= 2
        for name, values in columns.items():
            pieces = self._outline.setdefault(name, [])
            pieces.append(extremes(time_s, values, self._outline_s))
            if self._outline_s != before_s or len(pieces) > 1000:
                pieces[:] = [extremes(*joined(pieces), self._outline_s)]

    def _load(self, chunk: _Chunk) -> Columns:
        table = self._scratch.get(chunk.offset, len(self._stored), chunk.rows)
        return dict(zip(self._stored, table, strict=True))

    @property
    def chunk_starts_s(self) -> list[float]:
        return [chunk.first_s for chunk in self._chunks] + list(self._tail.get("time_s", ())[:1])

    def _chunk(self, index: int) -> Columns:
        return self._load(self._chunks[index]) if index < len(self._chunks) else self._tail

    def between(self, from_s: float, to_s: float) -> Iterator[Columns]:
        """The samples from ``from_s`` up to, but without, ``to_s``, a chunk at a time."""
        starts_s = self.chunk_starts_s
        for index in range(
            max(bisect.bisect_left(starts_s, from_s) - 1, 0), bisect.bisect_left(starts_s, to_s)
        ):
            columns = self._chunk(index)
            first, stop = np.searchsorted(columns["time_s"], (from_s, to_s))
            if first < stop:
                yield with_derived({name: column[first:stop] for name, column in columns.items()})

    def beside(self, time_s: float, count: int) -> Columns:
        """That many samples from ``time_s`` on or, if ``count`` is negative, before it."""
        starts_s = self.chunk_starts_s
        index = max(bisect.bisect_left(starts_s, time_s) - 1, 0)
        pieces, missing, step = [], abs(count), 1 if count > 0 else -1
        while missing and 0 <= index < len(starts_s):
            columns = self._chunk(index)
            at = int(np.searchsorted(columns["time_s"], time_s))
            wanted = slice(at, at + missing) if count > 0 else slice(max(at - missing, 0), at)
            pieces.append({name: column[wanted] for name, column in columns.items()})
            missing, index = missing - len(pieces[-1]["time_s"]), index + step
        return with_derived(join(pieces[::step]))

    def take(self, start_s: float, end_s: float) -> Columns:
        """As `Cursor.take`, but in any order."""
        return join([self.beside(start_s, -1), *self.between(start_s, end_s), self.beside(end_s, 1)])

    def points(
        self, names: list[str], from_s: float, to_s: float, most: int, bin_s: float
    ) -> dict[str, Points]:
        """Every sample if there are at most ``most``. Else the extremes of bins about ``bin_s`` wide."""
        pieces: dict[str, list[Points]] = {name: [] for name in names}

        def read(first_s: float, last_s: float) -> None:
            for columns in self.between(first_s, last_s):
                for name in names:
                    pieces[name].append((columns["time_s"], columns[name]))
                    if sum(len(piece[0]) for piece in pieces[name]) > most:
                        pieces[name] = [extremes(*joined(pieces[name]), bin_s)]

        width_s = self._outline_s
        inner_s = math.ceil(from_s / width_s) * width_s, math.floor(to_s / width_s) * width_s
        if bin_s >= width_s and inner_s[0] < inner_s[1] and self._rows_surely(from_s, to_s) > most:
            # An outline's bin that the view cuts may hold a higher peak outside it, so those are read.
            read(from_s, inner_s[0])
            for name in names:
                self._outline[name] = [joined(self._outline[name])]
                time_s, values = self._outline[name][0]
                inner = slice(*np.searchsorted(time_s, inner_s))
                pieces[name].append((time_s[inner], values[inner]))
            read(inner_s[1], to_s)
            return {name: extremes(*joined(pieces[name]), bin_s) for name in names}
        read(from_s, to_s)
        return {name: joined(pieces[name]) for name in names}

    def _rows_surely(self, from_s: float, to_s: float) -> int:
        """Those of the chunks that lie wholly in between."""
        starts_s = self.chunk_starts_s
        whole = slice(bisect.bisect_left(starts_s, from_s), max(bisect.bisect_left(starts_s, to_s) - 1, 0))
        return sum(chunk.rows for chunk in self._chunks[whole])

    def count(self, from_s: float, to_s: float, most: int) -> int:
        """Exact up to ``most``."""
        rows = self._rows_surely(from_s, to_s)
        return rows if rows > most else sum(len(each["time_s"]) for each in self.between(from_s, to_s))


class StreamSamples(Samples):
    """Follows a stream file as it grows. No file stays open, since Windows could not delete it."""

    def __init__(self, path: Path, scratch: Scratch) -> None:
        super().__init__(scratch)
        self._path, self._read_to = os.fsencode(path), 0
        self._schema: pa.Schema | None = None

    def catch_up(self) -> None:
        small: list[pa.RecordBatch] = []
        rows = 0
        for offset, batch in self._new_batches():
            large = batch.num_rows >= CHUNK_ROWS
            if not large:
                small.append(batch)
                rows += batch.num_rows
            if small and (large or rows >= CHUNK_ROWS):
                self.append(_columns(small))
                small, rows = [], 0
            if large:
                self.append(_columns([batch]), offset)
        if small:
            self.append(_columns(small))

    def _new_batches(self) -> Iterator[tuple[int, pa.RecordBatch]]:
        """A batch that is cut short is tried again next time: its writer may still be at it."""
        try:
            with pa.OSFile(self._path) as file:
                file.seek(self._read_to)
                if self._schema is None:
                    self._schema, self._read_to = pa.ipc.read_schema(pa.ipc.read_message(file)), file.tell()
                for message in pa.ipc.MessageReader.open_stream(file):
                    batch = pa.ipc.read_record_batch(message, self._schema)
                    offset, self._read_to = self._read_to, file.tell()
                    yield offset, batch
        except (OSError, EOFError, pa.ArrowInvalid):
            return

    def _load(self, chunk: _Chunk) -> Columns:
        if chunk.copied:
            return super()._load(chunk)
        with pa.OSFile(self._path) as file:
            file.seek(chunk.offset)
            return _columns([pa.ipc.read_record_batch(pa.ipc.read_message(file), self._schema)])


def _columns(batches: list[pa.RecordBatch]) -> Columns:
    table = pa.Table.from_batches(batches)
    table.validate()
    return {name: table[name].to_numpy() for name in table.column_names}
