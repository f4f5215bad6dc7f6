"""Follows a run through its folder, from any process."""

import contextlib
import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from labauto.analysis.judging.result import Result, as_stored, judge
from labauto.analysis.listing import list_runs
from labauto.errors import InputError
from labauto.records.files import STATUS_FILE
from labauto.records.manifest import FILE_NAME, read_manifest
from labauto.records.status import Status, read_status
from labauto.records.stored_run import QUIET_S, StoredRun, last_written, open_run, seems_running

_PERIOD_S = 0.25


def newest_run(path: Path) -> Path:
    """The run folder itself, or among a folder's runs the newest that is going, else the newest."""
    if (path / FILE_NAME).exists():
        return path
    if not path.is_dir():
        raise InputError(f"{path}: there is no such folder. Name a run's folder, or the one that --out gave.")
    listing = list_runs(path)
    if not listing.runs:
        raise InputError(next(iter(listing.unreadable), f"{path}: holds no run. Start one, or name another."))
    return next((run for run in listing.runs if run.verdict == "running"), listing.runs[0]).path


def follow(folder: Path, show: Callable[[Status], None]) -> Result:
    """Only reads. Returns once the run has ended, or its folder has gone quiet."""
    # Silence is timed here and not by the files' dates, since another PC may write them.
    written, heard = last_written(folder), time.monotonic()
    while _may_be_going(folder) and time.monotonic() - heard < QUIET_S:
        if status := read_status(folder):
            show(_as_onlooker(status))
        time.sleep(_PERIOD_S)
        if (latest := last_written(folder)) != written:
            written, heard = latest, time.monotonic()
    return _outcome(open_run(folder))


def _as_onlooker(status: Status) -> Status:
    """There is no prompt here to make way for."""
    if status.question is None:
        return status
    return replace(status, phase=f"waiting for an answer: {status.question}", total_s=0.0, question=None)


def _outcome(run: StoredRun) -> Result:
    """A week's samples are not read again for a verdict that the run has stored."""
    result = as_stored(run) if run.manifest.status == "complete" else judge(run)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        told = json.loads((run.path / "result.json").read_bytes())["warnings"]
        notes = tuple(warning for warning in told if warning not in run.manifest.warnings)
        return replace(result, notes=notes, report=run.path / "report.html")
    return result


def _may_be_going(folder: Path) -> bool:
    return (folder / STATUS_FILE).exists() or seems_running(folder, read_manifest(folder))
