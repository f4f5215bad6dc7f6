"""A set of tests on one unit: a run for each, and one report for all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from labauto.analysis.judging.own_checks import at_most
from labauto.bench.setup.config import ROLES
from labauto.bench.setup.lock import login
from labauto.errors import AbortError, InputError, choices
from labauto.plans.opening import BenchChoice
from labauto.plans.run import Run
from labauto.records.files import new_folder, slug
from labauto.records.status import Step
from labauto.report.acceptance import NOT_RUN, Outcome, publish_acceptance
from labauto.report.wording import bus_state
from labauto.text import harmless, one_line, require_identifier
from labauto_drivers import InstrumentError


class TestRun:
    """A run whose ``with`` block is the test."""

    __test__ = False

    def __init__(self, run: Run) -> None:
        self.run, self._open = run.__enter__(), True
        self._error: BaseException | None = None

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
    ) -> None:
        require_identifier(serial or "", "--serial")
        require_identifier(operator or "", "--operator")
        self._choice, self._out = BenchChoice(**options), out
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
            run = Run(title, out=self._out, yes=self._consent, parameters=unit, **self._options)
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

    def add(self, name: str, outcome: str, why: str, run_dir: object) -> None:
        self._outcomes[name] = Outcome(name, outcome, why, Path(str(run_dir)) if run_dir else None)

    def expect(self, names: Iterable[str], outcome: str, why: str) -> None:
        """These tests belong to the suite. The first outcome given stands for one that is never added."""
        for name in names:
            self._expected.setdefault(name, Outcome(name, outcome, why, None))

    def conclude(self, *, cut_short: bool) -> str:
        """Write the report, if any test was for the bench. Returns a line about it."""
        if not self._outcomes:
            return ""
        folder = new_folder(self._out, f"{self._started:%Y%m%d-%H%M%S}-acceptance-{slug(self._serial)}")
        unit = {
            "serial": self._serial,
            "operator": self._operator,
            "started": self._started.isoformat(timespec="seconds"),
        }
        outcomes = [
            *self._outcomes.values(),
            *(each for name, each in self._expected.items() if name not in self._outcomes),
        ]
        return publish_acceptance(folder, unit, outcomes, cut_short=cut_short, stopped_by=self._stopped_by)
