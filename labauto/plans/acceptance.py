"""A set of tests on one unit: a run for each, and one report for all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from labauto.analysis.judging.own_checks import at_most
from labauto.bench.setup.config import ROLES
from labauto.design import Design
from labauto.errors import AbortError, InputError, choices
from labauto.plans.acceptance_conditions import plans_of, settings_of
from labauto.plans.acceptance_progress import Finished, Progress, find_interrupted
from labauto.plans.opening import BenchChoice
from labauto.plans.run import Run
from labauto.records.files import new_folder, slug
from labauto.records.status import Step
from labauto.report.acceptance import NOT_RUN, Outcome, Resumed, publish_acceptance
from labauto.report.wording import bus_state
from labauto.system import login
from labauto.text import harmless, one_line, require_identifier
from labauto_drivers import InstrumentError


class TestRun:
    """A run whose ``with`` block is the test."""

    __test__ = False

    def __init__(self, run: Run) -> None:
        self.run, self._open = run.__enter__(), True
        self._error: BaseException | None = None
        self.folder = run._session.writer.folder

    def close(self, error: BaseException | None) -> None:
        if not self._open:
            return
        self._open, self._error = False, error
        asserted = isinstance(error, AssertionError)
        try:
            # The test's own asserts are a check too, so that its run and its outcome agree.
            if asserted or not (error or self.run.checks):
                self.run.check(at_most("failed_assertions", int(asserted), 0))
        finally:
            cause = None if asserted else error
            try:
                self.run.__exit__(type(cause) if cause else None, cause, None)
            except (AbortError, InstrumentError) as late:
                self._error = late

    @property
    def stopped_by(self) -> str | None:
        """What ended the run, if no other may follow it."""
        if self._open:
            return None
        result = getattr(self.run, "result", None)
        unsafe = result is not None and result.run.manifest.not_confirmed_off
        danger = bus_state(*result.bench_after) if result is not None and unsafe else None
        return self.run._stopped_by or danger

    @staticmethod
    def explains(error: BaseException) -> bool:
        """Whether the error's message says it all, without a traceback."""
        return isinstance(error, AbortError | InputError | InstrumentError)

    @property
    def complaint(self) -> str | None:
        """Why the test is not green."""
        if not hasattr(self.run, "result"):
            return harmless(self._error)
        result = self.run.result
        if result:
            return None
        checks = result.checks.values()
        bad = [
            repr(check)
            for verdict in ("fail", "inconclusive")
            for check in checks
            if check.verdict == verdict
        ]
        lines = result.reasons if result.verdict == "aborted" or not bad else bad
        return "\n".join(
            one_line(line)
            for line in [
                f"{result.verdict}{' (simulated)' if result.simulated else ''}: {lines[0]}",
                *lines[1:],
                f"Report: {result.report}",
            ]
        )

    def properties(self) -> list[tuple[str, object]]:
        """For JUnit XML. pytest escapes a value's control characters, but not a name's."""
        if not hasattr(self.run, "result"):
            return []
        result = self.run.result
        found: dict[str, object] = {
            "verdict": result.verdict,
            "simulated": result.simulated,
            "run_dir": str(result.run.path),
        }
        found |= result.run.manifest.settings["parameters"]
        for name, check in result.checks.items():
            entry = check.to_json()
            keys = ("verdict",) if check.not_made else ("value", "unit", "limit", "uncertainty", "verdict")
            found |= {f"{name}.{key}": entry[key] for key in keys}
        for name, measurement in result.run.manifest.measurements.items():
            found |= {f"{name}.{key}": value for key, value in measurement}
        return [
            (one_line(name), harmless(value) if isinstance(value, str) and name != "run_dir" else value)
            for name, value in found.items()
        ]


class Acceptance:
    def __init__(
        self,
        options: dict[str, Any],
        out: Path,
        serial: str | None,
        operator: str | None,
        *,
        wire_log: bool,
        consent: Callable[[str], bool],
        resume: bool = False,
        quick: bool = False,
    ) -> None:
        require_identifier(serial or "", "--serial")
        require_identifier(operator or "", "--operator")
        self._choice, self.out = BenchChoice(**options), out
        self.is_virtual = self._choice.is_virtual
        self._options = {**options, "bench": self._choice.file, "wire_log": wire_log}
        self._listener = self._choice.listen_for_stops()
        self._latest: TestRun | None = None
        self._stopped_by: str | None = None
        self._serial = serial or ("not given" if self._choice.is_real else "simulated")
        self._operator = operator or one_line(login())
        self._ask = consent
        self._answer: bool | None = None
        self._started = datetime.now().astimezone()
        self._outcomes: dict[str, Outcome] = {}
        self._expected: dict[str, Outcome] = {}
        self._folder: Path | None = None
        self._unsaved = ""
        self._progress = Progress(
            serial=self._serial,
            real=self._choice.is_real,
            quick=quick,
            started=self._started.isoformat(timespec="seconds"),
            settings=settings_of(options, self._choice.file.config if self._choice.file else None),
            plans={},
        )
        if resume and self._choice.is_real and not serial:
            raise InputError(
                "--resume: without --serial, nothing shows that the same unit is on the bench. "
                "Give the serial number that the interrupted run had. If it had none, start afresh."
            )
        self._earlier = find_interrupted(out, self._progress) if resume else None
        self.resumed: Resumed | None = None
        self.full_suite_only: dict[str, str] = {}
        """What a quick suite leaves out: by test, what it shows."""

    @property
    def design(self) -> Design:
        return self._choice.file.config.design if self._choice.file else Design()

    def begin(self, suite: Path) -> None:
        """Call it once the plans are imported. Raises ``InputError`` if the run cannot be resumed."""
        not_plans = [self.out, *([Path(self._choice.file)] if self._choice.file else [])]
        self._progress.plans = plans_of(suite, not_plans, self._earlier.plans if self._earlier else ())
        if self._earlier:
            self.resumed = self._progress.take_over(self._earlier, self.out)
            for name, test in self._progress.finished.items():
                run_dir = self.out / self._progress.runs[name]
                test.properties = list((dict(test.properties) | {"run_dir": str(run_dir)}).items())
                self._outcomes[name] = Outcome(name, "passed" if test.passed else "failed", test.why, run_dir)
            self.expect(self.resumed.failed_before, "skipped", "Not selected.")

    def kept(self, name: str) -> Finished | None:
        return self._progress.finished[name] if self.resumed and name in self.resumed.kept else None

    def failed_before(self, name: str) -> str | None:
        return self._progress.failed_before.get(name)

    @property
    def carries_a_failure(self) -> bool:
        """Whether an earlier sitting left a red test, selected now or not."""
        kept = (self.kept(name) for name in self._progress.finished)
        return bool(self._progress.failed_before) or any(test and not test.passed for test in kept)

    def missing(self, roles: Iterable[str]) -> list[str]:
        if unknown := next((role for role in roles if role not in ROLES), None):
            raise InputError(f"needs({unknown!r}): there is no such role. {choices(unknown, ROLES)}")
        return [role for role in roles if self._choice.lacks(role)]

    @property
    def stopped_by(self) -> str | None:
        """The first cause for which no further test may run. A failed check is none."""
        self._stopped_by = (
            self._stopped_by
            or (self._latest.stopped_by if self._latest else None)
            or self._listener.heard()
            or ("energising the bench was not confirmed" if self._answer is False else None)
        )
        return self._stopped_by

    def stop(self, cause: str) -> None:
        self._stopped_by = self.stopped_by or cause

    def start(self, title: str) -> TestRun | None:
        """None after a stop. Raises ``InputError`` if the bench cannot be opened."""
        if self.stopped_by:
            return None
        unit = {"serial": self._serial, "operator": self._operator}
        try:
            run = Run(title, out=self.out, yes=self._consent, parameters=unit, **self._options)
            run._step = self._step(title)
            test_run = TestRun(run)
        except InputError as error:
            if self.stopped_by:  # whoever asked for it may be holding the instruments
                return None
            if self._latest:
                self.stop(str(error))
            raise
        if self.stopped_by:  # asked for before the run began to listen
            test_run.close(InputError("the test did not run"))
            return None
        self._latest = test_run
        return test_run

    def _step(self, title: str) -> Step | None:
        """None in a worker of xdist, which is not told of the other tests."""
        selected = [name for name, each in self._expected.items() if each.outcome == NOT_RUN]
        done = sum(name in self._outcomes for name in selected)
        return Step(done + 1, len(selected), title) if done < len(selected) else None

    def _consent(self, question: str) -> bool:
        """One answer serves the whole suite."""
        if self._answer is None:
            self._answer = self._ask(question)
        return self._answer

    def note_start(self, name: str, run_folder: str) -> None:
        self._progress.runs[name] = run_folder
        self._save_progress()

    def add(self, name: str, outcome: str, why: str, properties: list[tuple[str, object]]) -> None:
        if self.kept(name):
            return
        run_dir, verdict = (dict(properties).get(key) for key in ("run_dir", "verdict"))
        self._outcomes[name] = Outcome(name, outcome, why, Path(str(run_dir)) if run_dir else None)
        red = verdict in ("fail", "inconclusive") or (verdict == "pass" and self.failed_before(name))
        if run_dir and (outcome == "passed" or (outcome == "failed" and red)):
            texts = [(key, str(value)) for key, value in properties]
            self._progress.finish(name, Path(str(run_dir)), outcome == "passed", why, texts)
        else:
            self._progress.finished.pop(name, None)  # it may have gone red in teardown
        self._save_progress()

    def _own_folder(self) -> Path:
        name = f"{self._started:%Y%m%d-%H%M%S}-acceptance-{slug(self._serial)}"
        self._folder = self._folder or new_folder(self.out, name)
        return self._folder

    def _save_progress(self) -> None:
        try:
            self._progress.save(self._own_folder())
            self._unsaved = ""
        except (OSError, InputError) as error:  # the tests' own records matter more
            self._unsaved = f"Progress could not be saved for --resume ({error}). "

    def expect(self, names: Iterable[str], outcome: str, why: str) -> None:
        """These tests belong to the suite. The first outcome given stands for one that is never added."""
        for name in names:
            self._expected.setdefault(name, Outcome(name, outcome, why, None))

    def conclude(self, *, cut_short: bool) -> str:
        """Write the report, if any test was for the bench. Returns a line about it."""
        if not self._outcomes:
            return ""
        unit = {
            "serial": self._serial,
            "operator": self._operator,
            "started": self._started.isoformat(timespec="seconds"),
        }
        outcomes = [
            *self._outcomes.values(),
            *(each for name, each in self._expected.items() if name not in self._outcomes),
        ]
        line = publish_acceptance(
            self._own_folder(),
            unit,
            outcomes,
            cut_short=cut_short,
            stopped_by=self._stopped_by,
            resumed=self.resumed,
            quick=self._progress.quick,
            full_suite_only=self.full_suite_only,
        )
        aborted = any(
            each.outcome == "failed" and each.name not in self._progress.finished for each in outcomes
        )
        if not (cut_short or self._stopped_by or aborted):
            if self._expected.keys() <= self._outcomes.keys():
                self._progress.state = "ended"
            elif not self.resumed:
                self._progress.state = "ended in part"
            self._save_progress()
        return self._unsaved + line
