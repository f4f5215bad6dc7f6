"""The runs of a results folder. Each manifest is read once, and again when it changes."""

import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from labauto.analysis.judging.result import as_stored
from labauto.analysis.listing import STATES
from labauto.console.data.paths import run_folder
from labauto.errors import InputError, choices
from labauto.records.layout import DAMAGE, damage_text, is_run
from labauto.records.manifest import FILE_NAME, Manifest, read_manifest
from labauto.records.stored_run import StoredRun, seems_running

_VERDICTS = (*STATES, "damaged")


class Figure(NamedTuple):
    """A measurement, or a check's value."""

    value: float | None
    unit: str
    uncertainty: float | None
    limit: float | None = None
    verdict: str | None = None


@dataclass(frozen=True)
class Entry:
    id: str
    title: str
    started: datetime
    verdict: str
    serial: str | None = None
    simulated: bool | None = None
    duration_s: float | None = None
    problem: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    unended: Manifest | None = None
    """Kept only while it says "running": whether that is still true depends on the clock."""

    def row(self) -> dict[str, Any]:
        row = {name: value for name, value in vars(self).items() if name not in ("figures", "unended")}
        return {**row, "started": self.started.isoformat()}


class Catalogue:
    def __init__(self, results: Path) -> None:
        self._results = results
        self._known: dict[str, tuple[object, Entry]] = {}
        self._lock = threading.Lock()

    def entries(self) -> list[Entry]:
        """Newest first."""
        try:
            names = os.listdir(self._results)  # noqa: PTH208  (thousands of Paths are slow)
        except FileNotFoundError:
            names = []
        with self._lock:
            self._known = {name: found for name in names if (found := self._look(name))}
            entries = [self._at_present(entry) for _, entry in self._known.values()]
        return sorted(entries, key=lambda entry: (entry.started, entry.id), reverse=True)

    def entry(self, run_id: str) -> Entry:
        return self._at_present(self._read(run_folder(self._results, run_id).name))

    def _look(self, name: str) -> tuple[object, Entry] | None:
        try:
            stat = os.stat(f"{self._results}/{name}/{FILE_NAME}")  # noqa: PTH116
        except OSError:
            return (None, self._read(name)) if is_run(self._results / name) else None
        stamp = stat.st_mtime_ns, stat.st_size, stat.st_ino
        known = self._known.get(name)
        return known if known and known[0] == stamp else (stamp, self._read(name))

    def _read(self, name: str) -> Entry:
        folder = self._results / name
        try:
            if folder.is_symlink() or (folder / FILE_NAME).is_symlink():
                run_folder(self._results, name)
            return _entry(folder, read_manifest(folder))
        except DAMAGE as error:
            return Entry(name, name, _made_at(folder), "damaged", problem=damage_text(folder, error))

    def _at_present(self, entry: Entry) -> Entry:
        if entry.unended is None:
            return entry
        if seems_running(self._results / entry.id, entry.unended):
            return replace(entry, verdict="running")
        return replace(entry, problem="The run has no ending: its process was killed.")


def _entry(folder: Path, manifest: Manifest) -> Entry:
    result = as_stored(StoredRun(folder, manifest))
    figures = {
        name: Figure(each.value, each.unit, each.uncertainty) for name, each in manifest.measurements.items()
    }
    for name, check in result.checks.items():
        if not check.not_made:
            figures[str(name)] = Figure(
                check.value, check.unit, check.uncertainty, check.limit, check.verdict
            )
    started = datetime.fromisoformat(manifest.started)
    return Entry(
        folder.name,
        manifest.title,
        started if started.tzinfo else started.astimezone(),
        result.verdict,
        manifest.serial,
        manifest.simulated,
        manifest.duration_s,
        manifest.abort_reason,
        figures,
        manifest if manifest.status == "running" else None,
    )


def _made_at(folder: Path) -> datetime:
    try:
        return datetime.strptime(folder.name[:15], "%Y%m%d-%H%M%S").astimezone()
    except (ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(folder.lstat().st_mtime if folder.exists() else 86_400).astimezone()


def matching(entries: list[Entry], query: Mapping[str, str]) -> list[Entry]:
    """Plan and serial match whole where some run's does, else any part. Dates are each run's own, inclusive."""
    if (verdict := query.get("verdict", "").lower()) not in ("", *_VERDICTS):
        raise InputError(f"There is no verdict {verdict!r}. {choices(verdict, _VERDICTS)}")
    first, last = _day(query, "from", date.min), _day(query, "to", date.max)
    plans = _meant(query.get("plan"), {entry.title for entry in entries})
    serials = _meant(query.get("serial"), {entry.serial for entry in entries})
    return [
        entry
        for entry in entries
        if verdict in ("", entry.verdict)
        and entry.title in plans
        and entry.serial in serials
        and first <= entry.started.date() <= last
    ]


def _meant(typed: str | None, known: set[str | None]) -> set[str | None]:
    if not typed:
        return known
    folded = {name: name.casefold() for name in known if name}
    whole: set[str | None] = {name for name in folded if folded[name] == typed.casefold()}
    return whole or {name for name in folded if typed.casefold() in folded[name]}


def _day(query: Mapping[str, str], key: str, default: date) -> date:
    try:
        return date.fromisoformat(query[key]) if query.get(key) else default
    except ValueError:
        raise InputError(f"{key}={query[key]} is not a date. Write it as 2026-03-31.") from None


def listing(entries: list[Entry], query: Mapping[str, str], offset: int, limit: int) -> dict[str, Any]:
    found = matching(entries, query)
    return {
        "total": len(found),
        "runs": [entry.row() for entry in found[offset : offset + limit]],
        "plans": sorted({entry.title for entry in entries if entry.verdict != "damaged"}),
        "serials": sorted({entry.serial for entry in entries if entry.serial}),
        "measurements": sorted(set().union(*(entry.figures for entry in found))),
    }


def trend(entries: list[Entry], query: Mapping[str, str]) -> dict[str, Any]:
    """Oldest first. Values in another unit than the newest run's would not compare, so they are only counted."""
    name = query.get("name", "")
    if name not in (names := set().union(*(entry.figures for entry in entries))):
        remedy = choices(name, sorted(names)) if names else "Make a run first."
        raise InputError(f"No run has a measurement or check {name!r}. {remedy}")
    found = [(entry, entry.figures[name]) for entry in matching(entries, query) if name in entry.figures]
    unit = found[0][1].unit if found else ""
    points = [
        {**entry.row(), **figure._asdict(), "verdict": figure.verdict or entry.verdict}
        for entry, figure in reversed(found)
        if figure.unit == unit
    ]
    return {"unit": unit, "points": points, "in_other_units": len(found) - len(points)}
