"""A stretch of a stored run that is judged as one."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from labauto.arrays import Floats
from labauto.design import Design, Limits
from labauto.errors import InputError
from labauto.records.layout import stream_columns, stream_path
from labauto.records.manifest import REPLACEABLE, Accuracy, Manifest, RecordingInfo
from labauto.records.streams import Columns, Cursor
from labauto.traces import Trace

if TYPE_CHECKING:
    import pandas as pd

POLLED_STREAMS = ("grid", "rack", "battery", "command", "trickle")
METER_PREFIX = "meter-"


def polled_streams(manifest: Manifest) -> list[str]:
    """A column is taken from the first that has it."""
    meters = [name for name in manifest.streams if name.startswith(METER_PREFIX)]
    streams = [*POLLED_STREAMS, *meters]
    for column, replaced in REPLACEABLE.items():
        for meter in (name for name in meters if column in manifest.streams[name].channels):
            streams.insert(streams.index(replaced), meter)
    return list(dict.fromkeys(streams))


@dataclass(frozen=True)
class Source:
    """The stream that holds a column, and what is known of its errors."""

    stream: str
    accuracy: Accuracy
    timing_s: float
    refresh_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Recording:
    """What one replay or capture left on disk. Its times count from the trace's start, or the trigger."""

    folder: Path
    manifest: Manifest = field(repr=False)
    info: RecordingInfo
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)
    """Lets several checks share one pass over the samples."""
    played: Trace | None = field(default=None, repr=False)
    """Spares a live run from reading its trace back, which for a large one would stall the bench."""

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def design(self) -> Design:
        return self.manifest.design

    @property
    def limits(self) -> Limits:
        return self.manifest.limits

    @property
    def duration_s(self) -> float:
        return self.info.end_s - self.info.start_s

    @cached_property
    def trace(self) -> Trace | None:
        """The trace as it was played."""
        stored = self.info.trace
        if stored is None or self.played:
            return self.played
        path = self.folder / stored.file
        try:
            time_s, power_w = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True, encoding="utf-8")
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}). Restore it from a copy.") from None
        trace = Trace(time_s, power_w, **stored.model_dump(exclude={"file", "sha256"}))
        if trace.sha256 != stored.sha256:
            raise InputError(f"{path}: changed since the run, by its hash. Restore it from a copy.")
        return trace

    def samples(self, column: str, *, scope: bool = True) -> tuple[Floats, Floats]:
        """Times and values of a column such as ``grid_power_w``, from the scope where it recorded."""
        source = required_source(self, column, scope=scope)
        columns = self._read(source.stream)
        return columns["time_s"], columns[column].astype(float)

    def frame(self, stream: str) -> pd.DataFrame:
        """One of ``grid``, ``rack``, ``battery``, ``command``, ``scope`` or ``meter-NAME``, cut to this recording."""
        import pandas as pd

        name = self.info.scope_stream if stream == "scope" else stream
        if name is None or name not in self.manifest.streams:
            raise InputError(f"{self.folder}: {self.name} has no {stream} stream.")
        return pd.DataFrame(self._read(name))

    @property
    def columns(self) -> list[str]:
        return sorted({name for names in self._columns_by_stream.values() for name in names} - {"time_s"})

    def source(self, column: str, *, scope: bool = True) -> Source | None:
        if analyser_of(self, column) and self.info.trace:  # a capture is too short for any but the scope
            scope = False
        for stream, names in self._columns_by_stream.items():
            if column in names and (scope or stream != self.info.scope_stream):
                info = self.manifest.streams[stream]
                return Source(stream, info.accuracy.get(column, Accuracy()), info.timing_s, info.refresh_s)
        return None

    def cursor(self, stream: str) -> Cursor:
        return Cursor(stream_path(self.folder, stream))

    @cached_property
    def _columns_by_stream(self) -> dict[str, set[str]]:
        # The manifest counts too: a stream that was lost is a gap, not an instrument that was absent.
        return {
            stream: {*stream_columns(stream_path(self.folder, stream)), *info.accuracy}
            for stream in (self.info.scope_stream, *polled_streams(self.manifest))
            if stream is not None and (info := self.manifest.streams.get(stream))
        }

    def _read(self, stream: str) -> Columns:
        columns = self.cursor(stream).take(self.info.start_s, self.info.end_s)
        time_s = columns["time_s"]
        inside = (time_s >= self.info.start_s) & (time_s <= self.info.end_s)
        columns["time_s"] = time_s - self.info.zero_s
        empty = np.empty(len(time_s))
        return {
            name: columns.get(name, empty)[inside] for name in [*columns, *self._columns_by_stream[stream]]
        }


def required_source(recording: Recording, column: str, *, scope: bool = True) -> Source:
    if source := recording.source(column, scope=scope):
        return source
    raise InputError(
        f"{recording.folder}: {recording.name} holds no {column}. It holds: {', '.join(recording.columns)}."
    )


def analyser_of(recording: Recording, column: str) -> str | None:
    """The further meter that was made the source of grid or rack power."""
    streams = recording.manifest.streams.items() if column in REPLACEABLE else ()
    return next((name.removeprefix(METER_PREFIX) for name, info in streams if column in info.channels), None)
