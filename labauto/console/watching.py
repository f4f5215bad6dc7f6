"""Follows the runs of a results folder, whichever process started them."""

import contextlib
import json
import os
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from labauto.analysis.listing import list_runs
from labauto.bench.safety import notices
from labauto.console.stopping import output_keys
from labauto.design.limits import SAFE_TO_TOUCH_V
from labauto.errors import InputError
from labauto.records.files import EVENTS_FILE, GUARDIAN_FILE, STATUS_FILE
from labauto.records.layout import DAMAGE
from labauto.records.manifest import FILE_NAME, Manifest, read_manifest
from labauto.records.questions import mark_watched, read_question
from labauto.records.status import Status, read_status
from labauto.records.stored_run import QUIET_S, last_written
from labauto.text import tell

STALE_S = 2.0
_EVENTS, _EVENTS_BYTES = 30, 1 << 15
_NEWEST = 50
"""Of so many folders the manifests are read at first. Of the others, only whether they hold a status."""
_NOTICE_S = 60.0


class Watcher:
    """A look costs one listing of the folder, and a few reads for each run that has no ending."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._names: set[str] = set()
        self._open: dict[str, _OpenRun] = {}
        self._last: dict[bool, _EndedRun] = {}
        """Of all runs, and under True of those that switched on a bench outside their own process."""
        self._notices = _Notices()

    def look(self) -> dict[str, Any]:
        mark_watched(self._results)
        problems = self._find_new()
        runs = []
        for name, run in sorted(self._open.items()):
            try:
                if view := run.view(self._names):
                    runs.append(view)
                elif run.is_over:
                    self._take_as_last(run)
                    if not run.may_wake:
                        del self._open[name]
            except DAMAGE:  # half written, or damaged, which the list of runs says
                if run.was_going and run.folder.exists():
                    problems.append(f"{name} can no longer be read. Its bench may be energised.")
                elif run.known_s > QUIET_S:
                    del self._open[name]
        return {"runs": runs, "last": self._last_view(), "notices": [*problems, *self._notices.current()]}

    def _last_view(self) -> dict[str, Any] | None:
        """A later rehearsal must not push what was left on a bench out of sight."""
        newest, on_bench = (self._last[key].view() if key in self._last else None for key in (False, True))
        if on_bench and (
            on_bench["not_confirmed_off"] or (on_bench["remaining_bus_v"] or 0) > SAFE_TO_TOUCH_V
        ):
            return on_bench
        return newest

    def _find_new(self) -> list[str]:
        try:
            with os.scandir(self._results) as entries:
                names = {entry.name for entry in entries if entry.is_dir(follow_symlinks=False)}
        except FileNotFoundError:  # the first run makes it
            names = set()
        except OSError as error:
            return [f"{self._results} cannot be read ({error.strerror}), so a run in it may go unseen."]
        new, self._names = _newest_first(names - self._names), names
        for place, name in enumerate(new):
            with contextlib.suppress(OSError):
                if place < _NEWEST or (self._results / name / STATUS_FILE).exists():
                    self._open[name] = _OpenRun(self._results / name)
        return []

    def _take_as_last(self, run: "_OpenRun") -> None:
        for key in {False, run.drove_a_bench}:
            last = self._last.get(key)
            if run.was_going or last is None or run.started > last.started or not last.folder.exists():
                self._last[key] = _EndedRun(run.folder, run.started)
        run.was_going = False


def _is_own_run(folder: Path) -> bool:
    """A link could lead anywhere, so neither the folder nor a record in it may be one."""
    records = (path for path in folder.iterdir() if ".json" in path.name)
    return (folder / FILE_NAME).is_file() and not any(path.is_symlink() for path in (folder, *records))


def _newest_first(names: set[str]) -> list[str]:
    """A run's name starts with its time, unless a person has renamed it."""
    return sorted(names, key=lambda name: (name[:8].isdigit(), name), reverse=True)


class _OpenRun:
    def __init__(self, folder: Path) -> None:
        self.folder, self.started = folder, 0.0
        self.was_going = self.is_over = self.drove_a_bench = False
        self.may_wake = False
        """It has no ending, so its process may only be frozen."""
        self._found = self._heard = time.monotonic()
        self._written: float | None = None
        self._status: Status | None = None
        self._settling: notices.Notice | None = None
        self._names_seen: set[str] = set()
        self._taken_over = False

    @property
    def known_s(self) -> float:
        return time.monotonic() - self._found

    def view(self, names: set[str]) -> dict[str, Any] | None:
        if self.is_over and last_written(self.folder) == self._written and self.folder.exists():
            return None
        if not _is_own_run(self.folder):
            raise InputError(f"{self.folder}: not a run folder.")
        manifest, age_s = read_manifest(self.folder), self._age_s()
        self.started = datetime.fromisoformat(manifest.started).timestamp()
        manifest.take_guardians_word(self.folder)
        switched = bool(manifest.not_confirmed_off) or manifest.remaining_bus_v is not None
        self.drove_a_bench = switched and bool(output_keys(manifest))
        self._status = read_status(self.folder) or self._status
        if self._status and self._status.power == "off" and self._status.grid_w:
            self._status = replace(self._status, power="on")  # an older labauto does not say
        ended = manifest.status != "running" or (self.folder / GUARDIAN_FILE).exists()
        self.is_over = ended or (age_s > QUIET_S and self._is_harmless(manifest, names))
        self.may_wake = not ended and (self.folder / STATUS_FILE).exists()
        if self.is_over or (self._status is None and self.known_s < STALE_S):
            return None
        self.was_going = True
        return {
            "id": self.folder.name,
            "age_s": round(age_s, 2),
            "stale": age_s > STALE_S or self._status is None,
            "status": self._status or _without_status(manifest),
            "events": _last_events(self.folder),
            "question": read_question(self.folder) if age_s <= QUIET_S else None,
        }

    def _age_s(self) -> float:
        """Of the status. Timed here once it has changed, since another PC's clock may date the file."""
        try:
            written = (self.folder / STATUS_FILE).stat().st_mtime
        except FileNotFoundError:
            written = last_written(self.folder)
        if written != self._written:
            # The first look, or the first since a browser was last open, may come long after the write.
            unwatched = time.monotonic() - self._heard > STALE_S or self._written is None
            self._heard = time.monotonic() - (max(time.time() - written, 0.0) if unwatched else 0.0)
            self._written = written
        return time.monotonic() - self._heard

    def _is_harmless(self, manifest: Manifest, names: set[str]) -> bool:
        """Whether a silent run cannot have left a bench on. Otherwise it stays in view."""
        keys = output_keys(manifest)
        if not keys or (self._status and self._status.power in ("off", "confirmed off")):
            return True
        self._settling = self._settling or notices.Notice(keys, emulated=manifest.simulated)
        if all(map(self._settling.is_settled, keys)):  # as by `labauto safe`
            return True
        for name in _newest_first(names - self._names_seen)[:_NEWEST]:
            with contextlib.suppress(*DAMAGE):
                other = read_manifest(self.folder.with_name(name))
                self._taken_over |= (
                    datetime.fromisoformat(other.started).timestamp() > self.started
                    and output_keys(other) == keys
                )
        self._names_seen = names
        return self._taken_over


def _without_status(manifest: Manifest) -> Status:
    heading = (manifest.title, manifest.simulated, "no status", 0.0, 0.0)
    return Status(*heading, manifest.design.rated_w, manifest.limits.grid_ramp, power="not confirmed")


def _last_events(folder: Path) -> list[dict[str, Any]]:
    events = []
    with contextlib.suppress(OSError), (folder / EVENTS_FILE).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _EVENTS_BYTES, 0))
        for line in file.read(_EVENTS_BYTES).splitlines()[-_EVENTS:]:
            with contextlib.suppress(ValueError):  # cut at either end
                if isinstance(event := json.loads(line), dict):
                    events.append(event)
    return events


class _EndedRun:
    """Read again when its folder changes, as when a guardian has more to say."""

    def __init__(self, folder: Path, started: float) -> None:
        self.folder, self.started = folder, started
        self._changed = 0
        self._view: dict[str, Any] | None = None

    def view(self) -> dict[str, Any] | None:
        try:
            changed = self.folder.stat().st_mtime_ns
            # Two changes in one tick of the file system's clock have one date.
            if changed != self._changed or abs(time.time() - changed / 1e9) < STALE_S:
                self._view, self._changed = self._read(), changed
        except DAMAGE:
            return None
        return self._view

    def _read(self) -> dict[str, Any] | None:
        if not _is_own_run(self.folder):
            return None
        manifest = read_manifest(self.folder)
        manifest.take_guardians_word(self.folder)
        entry, cut_short = next(iter(list_runs(self.folder).runs), None), manifest.status == "running"
        return {
            "id": self.folder.name,
            "title": manifest.title,
            "simulated": manifest.simulated,
            "verdict": "aborted" if cut_short else entry.verdict if entry else "damaged",
            "abort_reason": manifest.abort_reason or ("its process fell silent" if cut_short else None),
            "not_confirmed_off": manifest.not_confirmed_off,
            "remaining_bus_v": manifest.remaining_bus_v,
        }


class _Notices:
    """A guardian's. A danger is given until it is settled, and the rest for a while."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def current(self) -> list[str]:
        standing, now = notices.standing(), time.monotonic()
        for line in standing:
            if line not in self._since:
                tell(line)
        self._since = {line: self._since.get(line, now) for line in standing}
        return [line for line, lasts in standing.items() if lasts or now - self._since[line] < _NOTICE_S]
