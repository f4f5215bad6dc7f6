"""Opens a run folder."""

from __future__ import annotations

import contextlib
import json
import time
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labauto.errors import InputError, choices
from labauto.records.files import EVENTS_FILE, GUARDIAN_FILE, STATUS_FILE
from labauto.records.layout import stream_path
from labauto.records.manifest import FILE_NAME, Manifest, read_manifest
from labauto.records.recording import Recording
from labauto.records.streams import join, read_batches, with_derived

if TYPE_CHECKING:
    import pandas as pd

QUIET_S = 5.0
"""A run writes four times a second. After this long without, it is taken to be dead."""


class StoredRun:
    """A run on disk. Each frame has ``time_s``, counted from the start of the run."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest

    def __repr__(self) -> str:
        return f"<StoredRun {self.path}: {', '.join(self.manifest.streams)}>"

    @cached_property
    def recordings(self) -> list[Recording]:
        return [Recording(self.path, self.manifest, info) for info in self.manifest.recordings]

    def frame(self, stream: str) -> pd.DataFrame:
        """Any stream that the manifest lists."""
        import pandas as pd

        if stream not in self.manifest.streams:
            raise InputError(
                f"{self.path}: there is no {stream} stream. Choose from: {', '.join(self.manifest.streams)}."
            )
        batches = list(read_batches(stream_path(self.path, stream)))
        return pd.DataFrame(with_derived(join(batches)))

    @property
    def command(self) -> pd.DataFrame:
        return self.frame("command")

    @property
    def grid(self) -> pd.DataFrame:
        return self.frame("grid")

    @property
    def rack(self) -> pd.DataFrame:
        return self.frame("rack")

    @property
    def battery(self) -> pd.DataFrame:
        return self.frame("battery")

    @property
    def scope(self) -> pd.DataFrame:
        """The first scope record. Others are ``frame("scope-2")`` and so on."""
        return self.frame("scope-1")

    @property
    def events(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(read_events(self.path), columns=["time_s", "kind", "message"])


def chosen_recording(run: StoredRun, name: str | None) -> Recording:
    """The one that ``--recording`` names, or the only one."""
    recordings = {each.name: each for each in run.recordings}
    if name in recordings:
        return recordings[name]
    if not recordings:
        raise InputError(f"{run.path}: it holds no recording. Give a run that replayed a trace.")
    if name is not None:
        raise InputError(f"{run.path}: there is no recording {name!r}. {choices(name, recordings)}")
    if len(recordings) > 1:
        raise InputError(f"{run.path}: it holds {', '.join(recordings)}. Choose one with --recording.")
    return run.recordings[0]


def read_events(folder: Path) -> list[dict[str, Any]]:
    events = []
    with contextlib.suppress(FileNotFoundError):
        for line in (folder / EVENTS_FILE).read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # a crash can cut a line
                events.append(json.loads(line))
    return events


def open_run(path: str | PathLike[str]) -> StoredRun:
    """Open a run folder, whether the run finished or not."""
    folder = Path(path)
    manifest = read_manifest(folder)
    if manifest.status == "running":
        _recover(folder, manifest)
    return StoredRun(folder, manifest)


def _recover(folder: Path, manifest: Manifest) -> None:
    """Describe, in memory only, a run that never wrote its ending."""
    ends_s = [
        float(batch["time_s"][-1])
        for batch in read_batches(stream_path(folder, "grid"))
        if len(batch["time_s"])
    ]
    manifest.status = "aborted"
    manifest.duration_s = max(ends_s, default=0.0)
    manifest.cut_recordings(min(manifest.duration_s, manifest.stopped_s or manifest.duration_s))
    causes = (manifest.abort_reason, *manifest.later_causes)
    manifest.take_guardians_word(folder)
    if causes == (manifest.abort_reason, *manifest.later_causes):
        manifest.add_cause("the run has no ending: its process was killed, or is still going")


def seems_running(folder: Path, manifest: Manifest) -> bool:
    """Whether a run without an ending wrote to its folder a moment ago."""
    if manifest.status != "running" or (folder / GUARDIAN_FILE).exists():
        return False
    return abs(time.time() - last_written(folder)) < QUIET_S


def open_ended_run(path: str | PathLike[str]) -> StoredRun:
    """Refuses a run that is still going. One that has only just gone quiet is watched until that is sure."""
    folder = Path(path)
    manifest, written = read_manifest(folder), last_written(folder)
    while seems_running(folder, manifest):
        time.sleep(0.1)
        if last_written(folder) != written:
            raise InputError(f"{folder}: the run is still going. Wait for its end, or stop it.")
    return open_run(folder)


def last_written(folder: Path) -> float:
    times = [0.0]
    for path in (folder / FILE_NAME, folder / STATUS_FILE, *folder.glob("streams/*.arrows")):
        with contextlib.suppress(FileNotFoundError):
            times.append(path.stat().st_mtime)
    return max(times)
