"""Writes a run folder as the run goes."""

import contextlib
import json
import os
import shutil
import threading
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from labauto.records.files import append_event, new_folder, remove, replace_text, slug
from labauto.records.manifest import FILE_NAME, Manifest, StreamInfo, TraceInfo
from labauto.records.streams import Columns, StreamWriter
from labauto.system import patiently
from labauto.traces import Trace

_RESERVE = ".reserve"
_ROWS_AT_ONCE = 4096
"""Few enough that the threads of a live bench are not kept waiting."""


def timestamp() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


class RunWriter:
    """Owns a new run folder. Safe to call from several threads."""

    def __init__(self, parent: Path, manifest: Manifest) -> None:
        started = datetime.fromisoformat(manifest.started)
        self.folder = new_folder(parent, f"{started:%Y%m%d-%H%M%S}-{slug(manifest.title)}")
        self.manifest = manifest
        self._streams: dict[str, StreamWriter] = {}
        self._traces = 0
        self._lock = threading.RLock()
        (self.folder / "streams").mkdir()
        self.save_manifest()

    def save_manifest(self) -> None:
        with self._lock:
            text = json.dumps(self.manifest.model_dump(), indent=1, default=str)
            replace_text(self.folder / FILE_NAME, text + "\n")

    def event(self, time_s: float, kind: str, message: str) -> None:
        append_event(self.folder, time_s, kind, message)

    def warn(self, time_s: float, message: str) -> None:
        if message not in self.manifest.warnings:
            self.manifest.warnings.append(message)
            self.event(time_s, "warning", message)
            self.save_manifest()

    def open_stream(self, name: str, columns: Sequence[str], info: StreamInfo) -> StreamWriter:
        """Opening a name again gives the same stream."""
        with self._lock:
            if name not in self._streams:
                self._streams[name] = StreamWriter(self._register(name, info), columns)
            return self._streams[name]

    def write_stream(self, name: str, columns: Columns, info: StreamInfo) -> None:
        stream = StreamWriter(self._register(name, info), list(columns))
        stream.write(list(columns.values()))
        stream.close()

    def _register(self, name: str, info: StreamInfo) -> Path:
        self.manifest.streams[name] = info
        self.save_manifest()
        return self.folder / "streams" / f"{name}.arrows"

    def write_trace(self, trace: Trace) -> TraceInfo:
        # A replay that was refused may have left its trace behind.
        self._traces = max(self._traces, len(self.manifest.recordings)) + 1
        file = f"traces/{self._traces}-{slug(trace.name)}.csv"
        (self.folder / "traces").mkdir(exist_ok=True)
        with (self.folder / file).open("x", encoding="utf-8", newline="\n") as output:
            output.write("time_s,power_w\n")
            # repr keeps every digit, so the stored samples still have the manifest's hash.
            for first in range(0, len(trace.time_s), _ROWS_AT_ONCE):
                pieces = (
                    column[first : first + _ROWS_AT_ONCE].tolist() for column in (trace.time_s, trace.power_w)
                )
                output.writelines(
                    f"{time_s!r},{power_w!r}\n" for time_s, power_w in zip(*pieces, strict=True)
                )
        kept = {key: getattr(trace, key) for key in TraceInfo.model_fields if key != "file"}
        return TraceInfo(file=file, **kept)

    def flush(self, *, sync: bool = False) -> None:
        with self._lock:
            streams = list(self._streams.values())
            for stream in streams:
                stream.flush()
        if sync:
            for stream in streams:
                stream.sync()

    def hold_reserve(self) -> None:
        """Set space aside, so that a run on a disk that fills can still write its ending."""
        (self.folder / _RESERVE).write_bytes(os.urandom(1 << 18))

    def free_reserve(self) -> None:
        remove(self.folder / _RESERVE)

    def close_streams(self) -> None:
        with self._lock, contextlib.ExitStack() as closing:
            while self._streams:
                closing.callback(self._streams.popitem()[1].close)

    def close(self) -> None:
        try:
            self.close_streams()
        finally:
            self.save_manifest()

    def discard(self) -> None:
        """For a run that was refused before it began."""
        self.close()
        patiently(lambda: shutil.rmtree(self.folder))
