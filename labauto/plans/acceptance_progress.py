"""``progress.json``: how far an acceptance run got, and what of it a resumed run may keep."""

from __future__ import annotations

import contextlib
import itertools
import json
import time
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from labauto.analysis.judging.verdict import Check
from labauto.errors import InputError
from labauto.plans.acceptance_conditions import PROGRESS_FILE, changed_plans, changed_settings, digest
from labauto.records.files import STATUS_FILE, replace_text, slug
from labauto.records.manifest import FILE_NAME, read_manifest
from labauto.report.acceptance import Resumed

_AFRESH = "Drop --resume to run the suite from its start."
_PRESENT = "present"


class Finished(BaseModel):
    """A test whose run came to a verdict."""

    model_config = ConfigDict(defer_build=True)

    passed: bool
    why: str
    ended: str
    properties: list[tuple[str, str]]
    """For JUnit XML."""
    files: dict[str, str]
    """A digest of each file with evidence. Reports can be rebuilt, so they need only be there."""


class Progress(BaseModel):
    model_config = ConfigDict(defer_build=True)

    format: Literal[1] = 1
    serial: str
    real: bool
    quick: bool = False
    started: str
    """When the first sitting began."""
    settings: dict[str, str]
    plans: dict[str, str]
    written_ns: int = 0
    state: Literal["open", "ended in part", "ended"] = "open"
    runs: dict[str, str] = {}
    """By test, the name of its run's folder, from the moment that it began."""
    finished: dict[str, Finished] = {}
    failed_before: dict[str, str] = {}
    """Failures that stand, although their tests run again."""

    def save(self, folder: Path) -> None:
        self.written_ns = max(time.time_ns(), self.written_ns + 1)  # a power cut can set the clock back
        replace_text(folder / PROGRESS_FILE, json.dumps(self.model_dump(), indent=1) + "\n")

    def finish(self, name: str, run: Path, passed: bool, why: str, properties: list[tuple[str, str]]) -> None:
        files = {
            path.relative_to(run).as_posix(): (
                digest(path) if path.name == FILE_NAME or path.parent.name == "streams" else _PRESENT
            )
            for path in run.rglob("[!.]*")
            if path.name != STATUS_FILE and _has_content(path)
        }
        ended = datetime.now().astimezone().isoformat(timespec="seconds")
        self.finished[name] = Finished(
            passed=passed, why=why, ended=ended, properties=properties, files=files
        )

    def take_over(self, earlier: Progress, out: Path) -> Resumed:
        """Keep what ``earlier`` finished. Raises ``InputError`` if it ran under other conditions."""
        if changes := changed_settings(earlier.settings, self.settings) + changed_plans(
            earlier.plans, self.plans
        ):
            raise InputError(
                f"--resume: the run of {earlier.started} cannot go on, since {'; '.join(changes)}. "
                "Undo that, or start afresh without --resume."
            )
        self.started, self.written_ns = earlier.started, earlier.written_ns
        self.failed_before, again = dict(earlier.failed_before), {}
        for name, run in earlier.runs.items():
            test = earlier.finished.get(name)
            if test and not (damage := _damage(out / run, test.files)):
                self.runs[name], self.finished[name] = run, test
                continue
            again[name] = damage if test else "it did not finish"
            if failure := earlier.failure_of(name, out):
                self.failed_before.setdefault(name, failure)
        kept = {name: test.ended for name, test in self.finished.items()}
        return Resumed(self.started, kept, again, self.failed_before)

    def failure_of(self, name: str, out: Path) -> str | None:
        """Also of a check that had failed by the time that its run was cut."""
        test, run = self.finished.get(name), self.runs[name]
        failed = test is not None and dict(test.properties).get("verdict") == "fail"
        with contextlib.suppress(InputError, KeyError, TypeError, ValueError):
            checks = map(Check.from_record, read_manifest(out / run).checks)
            failed = failed or any(check.verdict == "fail" for check in checks)
        return f"It failed in the run {run}, and a failure stands." if failed else None


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _damage(run: Path, files: dict[str, str]) -> str:
    if not run.is_dir():
        return f"its run folder {run.name} is missing"
    for name, expected in files.items():
        if not _has_content(run / name) or (expected != _PRESENT and digest(run / name) != expected):
            return f"{run.name}/{name} is missing or damaged"
    return ""


def find_interrupted(out: Path, now: Progress) -> Progress:
    """The unit's latest interrupted run, with the failures of whatever was tried since on the same terms."""
    serial, real = now.serial, now.real
    everyones = sorted(_read_all(out, serial), key=lambda each: each.written_ns, reverse=True)
    both_suites = [each for each in everyones if (each.serial, each.real) == (serial, real)]
    own = [each for each in both_suites if each.quick == now.quick]
    recent = list(itertools.takewhile(lambda each: each.state != "ended", own))
    if interrupted := [each for each in recent if each.state == "open"]:
        # Forgetting --resume and pressing Ctrl-C must not cost the hours before.
        found = next((each for each in interrupted if each.finished), interrupted[0])
        for later in recent[: recent.index(found)]:
            if later.settings == found.settings and not changed_plans(found.plans, later.plans):
                failures = {name: why for name in later.runs if (why := later.failure_of(name, out))}
                found.failed_before = failures | later.failed_before | found.failed_before
        found.written_ns = own[0].written_ns
        return found
    other_suite = next((each for each in both_suites if each.quick != now.quick), None)
    if other_suite and other_suite.state == "open":
        kind, remedy = ("quick", "Add") if other_suite.quick else ("full", "Drop")
        raise InputError(
            f"--resume: the interrupted run of {other_suite.started} is of the {kind} suite. "
            f"{remedy} --quick to go on with it. {_AFRESH}"
        )
    if own:
        raise InputError(
            f"--resume: there is nothing to resume, since the run of {own[0].started} came to its end. {_AFRESH}"
        )
    hint = ""
    if other := next((each for each in everyones if each.state == "open"), None):
        hint = f" The latest interrupted run is of {_unit(other.serial, other.real)}."
    raise InputError(
        f"--resume: there is nothing to resume in {out} for {_unit(serial, real)}.{hint} "
        f"Check --serial and --out. {_AFRESH}"
    )


def _unit(serial: str, real: bool) -> str:
    return f"the serial {serial!r} on a {'real' if real else 'simulated'} bench"


def _read_all(out: Path, serial: str) -> list[Progress]:
    found, unreadable = [], []
    for path in out.glob(f"*-acceptance-*/{PROGRESS_FILE}"):
        try:
            found.append(Progress.model_validate(json.loads(path.read_bytes())))
        except (OSError, ValueError):
            unreadable += [path] if f"-acceptance-{slug(serial)}" in path.parent.name else []
    latest_ns = max((each.written_ns for each in found if each.serial == serial), default=0)
    for path in unreadable:
        if path.stat().st_mtime_ns >= latest_ns:  # going back to an older run could hide a failure
            raise InputError(f"--resume: {path} is damaged, or from a newer labauto. Restore it. {_AFRESH}")
    return found
