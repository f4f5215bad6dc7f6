"""All that a run recorded, on the run's clock: which stream speaks for which column, and when."""

import contextlib
import functools
import math
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from labauto.analysis.judging.evidence import is_ramp
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.survey import survey
from labauto.console.data.paths import inside
from labauto.console.data.ramp import RAMP, RampSamples
from labauto.console.data.samples import Samples, Scratch, StreamSamples
from labauto.errors import InputError
from labauto.records.layout import NO_READINGS
from labauto.records.manifest import Manifest, RecordingInfo, read_manifest
from labauto.records.recording import Recording, polled_streams

_RUNS_KEPT = 6


class Stretch(NamedTuple):
    """From ``from_s`` up to, but without, ``to_s``."""

    source: str
    samples: Samples
    from_s: float
    to_s: float


@dataclass(frozen=True, eq=False)
class _IndexedRecording(Recording):
    """Lets the analysis start in the middle of a stream without reading up to there."""

    streams: dict[str, StreamSamples] = field(default_factory=dict, repr=False)

    def cursor(self, stream: str) -> Any:
        return self.streams[stream]


class Timeline:
    """Hold ``lock`` while using it."""

    manifest: Manifest

    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, threading.Lock()
        self._forget()

    def _forget(self) -> None:
        self._scratch = Scratch()
        self._streams: dict[str, StreamSamples] = {}
        self._ramps: dict[tuple[object, ...], RampSamples] = {}
        self._files: dict[str, tuple[int, int, int]] = {}
        self.stretches: dict[str, list[Stretch]] = {}
        """By column, in order of time."""

    def catch_up(self) -> None:
        """Take in what was written since the last time."""
        manifest = read_manifest(self.folder)
        paths = stream_paths(self.folder, manifest)
        files = {name: _stamp(path) for name, path in paths.items()}
        if self._files and (files, manifest) == (self._files, self.manifest):
            return
        if not all(_grew(before, files.get(name)) for name, before in self._files.items()):
            self._forget()
        try:
            for name, path in paths.items():
                if files[name] != self._files.get(name):
                    self._streams.setdefault(name, StreamSamples(path, self._scratch)).catch_up()
            self.manifest, self._files = manifest, files
            self._assign()
        except BaseException:
            self._forget()  # else the next look would pass over the damage
            raise

    @property
    def span_s(self) -> tuple[float, float]:
        ends_s = [each.last_s for each in self._streams.values()]
        return 0.0, max(*ends_s, self.manifest.duration_s or 0.0, 0.0) or 1.0

    def _assign(self) -> None:
        stretches: dict[str, list[Stretch]] = {}
        for name in filter(self._streams.__contains__, polled_streams(self.manifest)):
            for column in self._streams[name].columns:
                stretches.setdefault(column, [Stretch(name, self._streams[name], -math.inf, math.inf)])
        for info in self.manifest.recordings:
            recording = self._as_judged(info)
            if scope := self._streams.get(name := recording.info.scope_stream or ""):
                scoped = Stretch(name, scope, scope.first_s, math.nextafter(scope.last_s, math.inf))
                for column in scope.columns:
                    if (source := recording.source(column)) and source.stream == name:
                        stretches[column] = _overlaid(stretches.get(column, []), scoped)
            if ramp := self._ramp(recording):
                stretches[RAMP] = _overlaid(stretches.get(RAMP, []), ramp)
        self.stretches = {name: each for name, each in stretches.items() if name not in NO_READINGS}

    def _as_judged(self, info: RecordingInfo) -> Recording:
        """Without its scope record if the checks set that aside, which always leaves a problem on record."""
        recording = _IndexedRecording(self.folder, self.manifest, info, streams=self._streams)
        if info.scope_stream in self._streams and info.trace and self.manifest.problems:
            inside(self.folder, info.trace.file)
            with contextlib.suppress(InputError):  # the trace is lost, but the samples are worth seeing
                if not survey(recording).scope:
                    return replace(recording, info=info.model_copy(update={"scope_stream": None}), cache={})
        return recording

    def _ramp(self, recording: Recording) -> Stretch | None:
        info, source = recording.info, recording.source("grid_power_w")
        if source is None:
            return None
        check = ramp_check(self.manifest, info)
        window_s = self.manifest.limits.ramp_window_s if check is None else check.details["window_s"]
        key = info.name, info.start_s, source.stream, window_s, self.manifest.status
        ramp = self._ramps.setdefault(key, RampSamples(self._scratch, window_s))
        going = self.manifest.status == "running"
        ramp.catch_up(recording, self._streams[source.stream].last_s if going else info.end_s)
        if not ramp.columns:
            return None
        return Stretch(source.stream, ramp, ramp.first_s, math.nextafter(ramp.last_s, math.inf))


@functools.lru_cache(_RUNS_KEPT)
def timeline_of(folder: Path) -> Timeline:
    return Timeline(folder)


def stream_paths(folder: Path, manifest: Manifest) -> dict[str, Path]:
    return {name: inside(folder, f"streams/{name}.arrows") for name in manifest.streams}


def ramp_check(manifest: Manifest, info: RecordingInfo) -> Check | None:
    checks = (Check.from_record(each) for each in manifest.checks if each.get("recording") == info.name)
    return next((check for check in checks if is_ramp(check) and not check.not_made), None)


def _stamp(path: Path) -> tuple[int, int, int]:
    try:
        stat = path.stat()
    except FileNotFoundError:
        return 0, 0, 0
    return stat.st_ino, stat.st_size, stat.st_mtime_ns


def _grew(before: tuple[int, int, int], now: tuple[int, int, int] | None) -> bool:
    """Whether what was read of a file still holds."""
    return now is not None and (now == before or (before[0] in (0, now[0]) and now[1] > before[1]))


def _overlaid(below: list[Stretch], top: Stretch) -> list[Stretch]:
    before = [each._replace(to_s=min(each.to_s, top.from_s)) for each in below if each.from_s < top.from_s]
    after = [each._replace(from_s=max(each.from_s, top.to_s)) for each in below if each.to_s > top.to_s]
    return [*before, top, *after]
