"""Lists stored runs from their manifests alone."""

from dataclasses import dataclass
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from labauto.analysis.judging.evidence import ramp_evidence
from labauto.analysis.judging.verdict import EXIT_CODES, run_verdict, stored_checks
from labauto.errors import InputError, choices
from labauto.records.manifest import FILE_NAME, Manifest, read_manifest
from labauto.records.stored_run import seems_running

STATES = (*EXIT_CODES, "running")


@dataclass(frozen=True)
class RunEntry:
    path: Path
    title: str
    started: datetime
    verdict: str
    """As the run made it, or ``running``."""
    simulated: bool
    duration_s: float | None
    serial: str | None
    """The unit's, in an acceptance test."""

    def to_json(self) -> dict[str, Any]:
        values = {**vars(self), "started": self.started.isoformat()}
        return {"run_dir": str(values.pop("path")), **values}


@dataclass(frozen=True)
class Listing:
    runs: list[RunEntry]
    """Newest first."""
    unreadable: list[str]
    """Why, for each damaged run. No filter hides these."""


def list_runs(
    folder: str | PathLike[str] = "results",
    *,
    verdict: str | None = None,
    title: str | None = None,
    since: date | None = None,
    until: date | None = None,
    simulated: bool | None = None,
    serial: str | None = None,
) -> Listing:
    """The runs in a folder. ``title`` is any part of one. Dates are those of each run's own clock, inclusive."""
    if verdict is not None and verdict.lower() not in STATES:
        raise InputError(f"There is no verdict {verdict!r}. {choices(verdict, STATES)}")
    everything = _read_all(Path(folder))
    runs = [
        entry
        for entry in everything.runs
        if (verdict is None or entry.verdict == verdict.lower())
        and (title or "").casefold() in entry.title.casefold()
        and (since or date.min).toordinal() <= entry.started.toordinal() <= (until or date.max).toordinal()
        and simulated in (None, entry.simulated)
        and (serial is None or serial.casefold() == (entry.serial or "").casefold())
    ]
    return Listing(runs, everything.unreadable)


def _read_all(parent: Path) -> Listing:
    if not parent.is_dir():
        raise InputError(f"{parent}: there is no such folder. Name the one that the runs' --out gave.")
    runs, unreadable = [], []
    for folder in [parent] if (parent / FILE_NAME).exists() else sorted(parent.iterdir()):
        try:
            if (folder / FILE_NAME).exists() or (folder / "streams").is_dir():
                runs.append(_entry(folder))
        except InputError as error:
            unreadable.append(str(error))
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            unreadable.append(f"{folder}: cannot be read ({error!r}). Restore it from a copy of the run.")
    runs.sort(key=lambda entry: (entry.started.timestamp(), entry.path), reverse=True)
    return Listing(runs, unreadable)


def _entry(folder: Path) -> RunEntry:
    manifest = read_manifest(folder)
    serial = manifest.settings.get("parameters", {}).get("serial")
    return RunEntry(
        folder,
        manifest.title,
        datetime.fromisoformat(manifest.started),
        "running" if seems_running(folder, manifest) else _verdict(folder, manifest),
        manifest.simulated,
        manifest.duration_s,
        None if serial is None else str(serial),
    )


def _verdict(folder: Path, manifest: Manifest) -> str:
    checks = stored_checks(folder, manifest.checks)
    return run_verdict(
        checks,
        complete=manifest.status == "complete",
        fair=not (manifest.problems or ramp_evidence(checks).problem),
    )
