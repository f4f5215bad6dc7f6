"""The verdict on a whole run."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from labauto.analysis.judging import any_workload, frequency_checks  # noqa: F401  (registers them as remakeable)
from labauto.analysis.judging.checks import standard
from labauto.analysis.judging.evidence import is_ramp, ramp_evidence
from labauto.analysis.judging.making import REMAKEABLE, present
from labauto.analysis.judging.verdict import (
    EXIT_CODES,
    Check,
    Verdict,
    run_verdict,
    stored_checks,
    unreadable,
)
from labauto.analysis.meters.survey import survey
from labauto.design import Limits
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun

RESULT_FORMAT = 1


@dataclass(frozen=True)
class Result:
    """What a run came to. True only when it passed."""

    run: StoredRun
    checks: dict[str, Check]
    problems: tuple[str, ...]
    """Why a recording was no fair test."""
    notes: tuple[str, ...]
    report: Path | None = None

    @property
    def verdict(self) -> Verdict:
        return run_verdict(
            self.checks.values(), complete=self.run.manifest.status == "complete", fair=not self.problems
        )

    @property
    def simulated(self) -> bool:
        return self.run.manifest.simulated

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @property
    def reasons(self) -> list[str]:
        """Why the run is aborted or inconclusive, each said once."""
        if self.verdict == "aborted":
            manifest = self.run.manifest
            return [
                f"Aborted: {manifest.abort_reason}",
                *(f"Later: {each}" for each in manifest.later_causes),
            ]
        made = [check for check in self.checks.values() if not check.not_made]
        reasons = [*([] if made else ["No check was made, so nothing passed."]), *self.problems]
        for check in made:
            if check.verdict == "inconclusive" and check.void not in self.problems:
                own = replace(check, doubts=tuple(d for d in check.doubts if d not in self.problems))
                reasons += [f"{check.name}: {own.reason}"] if own.reason else []
        return reasons

    @property
    def warnings(self) -> list[str]:
        return [*self.run.manifest.warnings, *self.notes]

    @property
    def bench_after(self) -> tuple[list[str], float | None]:
        """The outputs that could not be confirmed off, and the voltage left on the bus."""
        return self.run.manifest.not_confirmed_off, self.run.manifest.remaining_bus_v

    def ramp_check(self, recording: Recording) -> Check | None:
        return _ramp_check(self.checks.values(), recording)

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        headline = f"{self.verdict}{' (simulated)' if self.simulated else ''}: {self.run.path}"
        reasons = self.reasons if self.verdict == "aborted" or not self.checks else []
        return "\n".join([headline, *reasons, *map(repr, self.checks.values())])

    def to_json(self) -> dict[str, Any]:
        manifest = self.run.manifest
        return {
            "format": RESULT_FORMAT,
            "verdict": self.verdict,
            "simulated": self.simulated,
            "bench_time_s": manifest.duration_s,
            "run_dir": str(self.run.path),
            "report": str(self.report) if self.report else None,
            "checks": {name: check.to_json() for name, check in self.checks.items() if not check.not_made},
            "not_made": {name: check.not_made for name, check in self.checks.items() if check.not_made},
            "measurements": {name: value.model_dump() for name, value in manifest.measurements.items()},
            "answers": [answer.model_dump() for answer in manifest.answers],
            "reasons": self.reasons,
            "later_causes": manifest.later_causes,
            "warnings": self.warnings,
            "remaining_bus_v": manifest.remaining_bus_v,
            "not_confirmed_off": manifest.not_confirmed_off,
        }


def judge(run: StoredRun, limits: Mapping[str, float] | None = None) -> Result:
    """Make a stored run's checks again from its samples, with other limits if given.

    A limit's key is a check's name, with or without its recording's, or ``ramp_window_s``.
    A plan's own checks keep their stored values.
    """
    limits = dict(limits or {})
    stored = stored_checks(run.path, run.manifest.checks)
    _refuse_bad_limits(run, limits, stored)
    if general := {name: value for name, value in limits.items() if name in Limits.model_fields}:
        changed = run.manifest.limits.model_copy(update=general)
        run = StoredRun(run.path, run.manifest.model_copy(update={"limits": changed}))
    recordings = {recording.name: recording for recording in run.recordings}
    checks = [_remade(check, recordings, limits) for check in stored]
    if run.manifest.status != "complete":
        # What an aborted run did record is worth seeing, but it is only part of a test.
        judged = {check.recording for check in checks}
        unjudged = [each for each in run.recordings if each.trace and each.name not in judged]
        cut_short = "The run was aborted."
        checks += [
            replace(check, doubts=(cut_short,)) for recording in unjudged for check in standard(recording)
        ]
    return summarise(run, [_with_limit(check, limits) for check in checks])


def as_stored(run: StoredRun) -> Result:
    """The checks as the run made them, without reading its samples."""
    return _weighed(run, stored_checks(run.path, run.manifest.checks), run.manifest.problems, [])


def summarise(run: StoredRun, checks: list[Check]) -> Result:
    problems = [problem for recording in run.recordings for problem in survey(recording).problems]
    ramps = [(each, ramp) for each in run.recordings if (ramp := _ramp_check(checks, each)) is not None]
    return _weighed(run, checks, problems, [_short_window_note(each, ramp) for each, ramp in ramps])


def _weighed(run: StoredRun, checks: list[Check], problems: list[str], notes: list[str | None]) -> Result:
    """Nothing passes unless some recording put the ramp to the test."""
    untested, warning = ramp_evidence(checks)
    if untested and not problems:  # else the load may simply not have played the trace
        problems = [untested]
        checks = [
            replace(each, doubts=(*each.doubts, untested)) if is_ramp(each) else each for each in checks
        ]
    by_name = {check.name: check for check in checks}
    return Result(run, by_name, tuple(dict.fromkeys(problems)), present(*notes, warning))


def _ramp_check(checks: Iterable[Check], recording: Recording) -> Check | None:
    made = (check for check in checks if check.recording == recording.name and not check.not_made)
    return next(filter(is_ramp, made), None)


def _short_name(check: Check) -> str:
    return check.name.removeprefix(f"{check.recording}.")


def _refuse_bad_limits(run: StoredRun, limits: Mapping[str, float], checks: list[Check]) -> None:
    known = {*Limits.model_fields, *(check.name for check in checks), *map(_short_name, checks)}
    for name, value in limits.items():
        if name not in known:
            raise InputError(
                f"{run.path}: there is no limit {name!r}. Choose from: {', '.join(sorted(known))}."
            )
        if not math.isfinite(value) or (name in Limits.model_fields and value <= 0):
            raise InputError(f"The limit {name} must be a positive number, not {value}.")


def _remade(check: Check, recordings: Mapping[str, Recording], limits: Mapping[str, float]) -> Check:
    if check.recipe is None or check.recording is None or check.recording not in recordings:
        return check
    recording, arguments = recordings[check.recording], dict(check.recipe["arguments"])
    try:
        make = REMAKEABLE[check.recipe["function"]]
        signature = inspect.signature(make)
        signature.bind(recording, **arguments)
    except (KeyError, TypeError) as error:
        raise unreadable(recording.folder, f"the recipe of {check.name}", repr(error)) from None
    if "ramp_window_s" in limits and is_ramp(check):
        arguments.pop("window_s", None)
    # What a check doubts, and whether it can be made at all, depends on its limit.
    if (limit := _new_limit(check, limits) or 0) > 0 and "limit" in signature.parameters:
        arguments["limit"] = limit
    return replace(make(recording, **arguments), name=check.name)


def _new_limit(check: Check, limits: Mapping[str, float]) -> float | None:
    return limits.get(check.name, limits.get(_short_name(check)))


def _with_limit(check: Check, limits: Mapping[str, float]) -> Check:
    if (limit := _new_limit(check, limits)) is None:
        return check
    if check.low_limit is not None:
        raise InputError(f"{check.name} has a range, which one number cannot replace. Run its plan again.")
    return replace(check, limit=limit)


def _short_window_note(recording: Recording, check: Check) -> str | None:
    meter = survey(recording, check.details["window_s"]).grid_ramp
    if meter is None or check.verdict == "fail":
        return None
    shorter = [peak for peak in meter.curve() if peak.window_s < check.details["window_s"]]
    over = [peak for peak in shorter if peak.value - peak.uncertainty > check.limit]
    if not over:
        return None
    return (
        f"{check.name}: over a shorter window of {over[-1].window_s:g} s the ramp is {over[-1].value:.3f} ± "
        f"{over[-1].uncertainty:.3f} p.u./s, above the limit."
    )
