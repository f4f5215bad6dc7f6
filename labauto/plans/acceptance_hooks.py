"""Ties an acceptance run to pytest's hooks."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator
from typing import Any, Literal, NoReturn

import pytest

from labauto.errors import InputError
from labauto.plans.acceptance import Acceptance, TestRun
from labauto.plans.ahead import RunsAhead
from labauto.plans.bench_time import announcement, declared_minutes
from labauto.plans.opening import ask
from labauto.plans.run import Run
from labauto.plans.suite import (
    AHEAD,
    QUICK,
    Listing,
    SuiteChoice,
    is_on_bench,
    list_suite,
    sees_whole_suite,
    suite_folder,
)
from labauto.report.acceptance import NOT_RUN
from labauto.text import harmless, one_line

_ACCEPTANCE = pytest.StashKey[Acceptance]()
_TEST_RUN = pytest.StashKey[TestRun]()
_NOT_RUN = pytest.StashKey[bool]()
_BY_SIGNAL = "interrupted by SIG"


def install(config: pytest.Config, emulate: dict[str, str]) -> None:
    options = {name: config.getoption(name) for name in ("bench", "dry_run", "seed", "realtime")}
    here = config.invocation_params.dir  # a conftest.py or a test may change folder
    options["bench"] = None if options["bench"] is None else here / options["bench"]
    options["emulate"] = emulate
    if options["bench"] and not options["dry_run"] and config.getoption("numprocesses", None):
        raise pytest.UsageError("One bench runs one test at a time. Drop -n or --bench.")
    if config.getoption("resume") and config.getoption("numprocesses", None):
        raise pytest.UsageError("A run is resumed one test at a time. Drop -n or --resume.")
    try:
        acceptance = Acceptance(
            {**options, "faults": config.getoption("fault")},
            here / config.getoption("out"),
            config.getoption("serial"),
            config.getoption("operator"),
            wire_log=config.getoption("wire_log"),
            consent=lambda question: config.getoption("yes") or _ask_past_capture(config, question),
            resume=config.getoption("resume"),
            quick=config.getoption("quick"),
        )
    except InputError as error:
        raise pytest.UsageError(harmless(error)) from None
    config.stash[_ACCEPTANCE] = acceptance
    config.pluginmanager.register(sys.modules[__name__])
    # A worker of xdist, and a test that runs ahead, leave the report to the pytest that started them.
    if not (hasattr(config, "workerinput") or config.pluginmanager.has_plugin(AHEAD)):
        config.pluginmanager.register(ahead := RunsAhead(acceptance))
        config.pluginmanager.register(_Reporter(acceptance, ahead))


def _ask_past_capture(config: pytest.Config, question: str) -> bool:
    capture: Any = config.pluginmanager.getplugin("capturemanager")
    capture.suspend(in_=True)
    try:
        return ask(f"\n{question}")
    finally:
        capture.resume()


def _leave_out(item: pytest.Item) -> NoReturn:
    item.stash[_NOT_RUN] = True
    pytest.skip(one_line(f"{NOT_RUN}: {item.config.stash[_ACCEPTANCE].stopped_by}"))


def _missing_roles(item: pytest.Item) -> list[str]:
    roles = [role for marker in item.iter_markers("needs") for role in marker.args]
    return item.config.stash[_ACCEPTANCE].missing(roles)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.config.stash[_ACCEPTANCE].stopped_by:  # also a test without `run`, which may open its own
        _leave_out(item)
    if missing := _missing_roles(item):
        pytest.skip(f"the bench has no {' and no '.join(missing)}")


def run_for(request: pytest.FixtureRequest) -> Iterator[Run]:
    try:
        test_run = request.config.stash[_ACCEPTANCE].start(request.node.name)
    except InputError as error:
        pytest.exit(harmless(error), pytest.ExitCode.USAGE_ERROR)
    if test_run is None:
        _leave_out(request.node)
    request.node.stash[_TEST_RUN] = test_run
    yield test_run.run
    test_run.close(InputError("the test did not run"))  # does nothing unless another fixture failed


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Ends the run here and not in teardown, so that a bad verdict is a failure and not an error."""
    __tracebackhide__ = True
    if (test_run := item.stash.get(_TEST_RUN, None)) is None:
        return (yield)
    try:
        yield
    except BaseException as error:
        _close(item, test_run, error)
        if isinstance(
            error, KeyboardInterrupt | AssertionError | pytest.skip.Exception
        ) or not test_run.explains(error):
            raise
    else:
        _close(item, test_run, None)
    if complaint := test_run.complaint or item.config.stash[_ACCEPTANCE].failed_before(item.nodeid):
        pytest.fail(complaint, pytrace=False)
    return None


def _close(item: pytest.Item, test_run: TestRun, error: BaseException | None) -> None:
    try:
        test_run.close(error)
    finally:
        item.user_properties += test_run.properties()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    vars(report).update(  # with xdist, the report is all that reaches the controller
        on_bench=is_on_bench(item),
        run_folder=item.stash[_TEST_RUN].folder.name if _TEST_RUN in item.stash else None,
        not_run=item.stash.get(_NOT_RUN, False),
        stopped_by=item.config.stash[_ACCEPTANCE].stopped_by,
    )
    return report


def _report(item: pytest.Item, when: Literal["setup", "call", "teardown"], act: Callable[[], None]) -> None:
    report = item.ihook.pytest_runtest_makereport(item=item, call=pytest.CallInfo.from_call(act, when))
    item.ihook.pytest_runtest_logreport(report=report)


class _Reporter:
    def __init__(self, acceptance: Acceptance, ahead: RunsAhead) -> None:
        self._acceptance, self._ahead, self._line = acceptance, ahead, ""
        self._latest: dict[str, pytest.TestReport] = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        try:
            self._expect_whole_suite(session)
            self._begin(session)
            with self._ahead.started(session.config, filter(self._will_run, session.items)):
                return (yield)
        except KeyboardInterrupt as error:
            if not isinstance(error, session.Interrupted):  # pytest's own, as after an error in collection
                self._acceptance.stop(str(error) or f"{_BY_SIGNAL}INT")
            raise
        finally:
            if cause := self._acceptance.stopped_by:
                for item in session.items:
                    self._account_for(item, cause)

    def _begin(self, session: pytest.Session) -> None:
        config = session.config
        if not (any(map(is_on_bench, session.items)) or config.getoption("numprocesses", None)):
            return
        try:
            self._acceptance.begin(suite_folder(config))
            sentences = self._time_ahead(session)
        except InputError as error:
            raise pytest.UsageError(harmless(error)) from None
        if resumed := self._acceptance.resumed:
            # Kept tests set nothing up, so between two others they would leave fixtures standing.
            session.items.sort(key=lambda item: item.nodeid not in resumed.kept)
            sentences = [*resumed.sentences(), *sentences]
        if terminal := config.pluginmanager.getplugin("terminalreporter"):
            for sentence in sentences:
                terminal.write_line(one_line(sentence))

    def _time_ahead(self, session: pytest.Session) -> list[str]:
        """Nothing with xdist, whose controller has no tests and whose bench is simulated."""
        if session.config.getoption("collectonly") or session.testsfailed:
            return []
        minutes = {
            item.nodeid: declared_minutes(item.function, self._acceptance.design)
            for item in session.items
            if isinstance(item, pytest.Function) and self._will_run(item)
        }
        return [announcement(minutes)] if minutes else []

    def _will_run(self, item: pytest.Item) -> bool:
        try:
            return is_on_bench(item) and not (self._acceptance.kept(item.nodeid) or _missing_roles(item))
        except InputError:  # its own setup says so
            return False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item, nextitem: pytest.Item | None) -> bool | None:
        """Report a test that is kept or has run ahead, without running it or its fixtures."""
        if resumed := self._acceptance.resumed:
            item.user_properties.append(("resumed_run_of", resumed.started))
        if (kept := self._acceptance.kept(item.nodeid)) is None:
            return self._ahead.report(item, nextitem) or None
        own = [each for each in kept.properties if each[0] != "resumed_run_of"]
        item.user_properties += [*own, ("kept_from", kept.ended)]
        complaint = self._acceptance.failed_before(item.nodeid) or (None if kept.passed else kept.why)

        def repeat() -> None:
            if complaint is not None:
                pytest.fail(f"kept from {kept.ended}: {complaint}", pytrace=False)

        item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        _report(item, "setup", lambda: None)
        _report(item, "call", repeat)
        _report(item, "teardown", lambda: None)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    def _expect_whole_suite(self, session: pytest.Session) -> None:
        config, selected = session.config, [item.nodeid for item in session.items if is_on_bench(item)]
        self._acceptance.expect(selected, NOT_RUN, "pytest ended before it.")
        will_run = (selected or config.getoption("numprocesses", None)) and not config.getoption(
            "collectonly"
        )
        listing: Listing | None = Listing(selected, SuiteChoice.of(config).full_suite_only)
        if will_run and not sees_whole_suite(config):
            listing = list_suite(config)
        if listing is None:
            why = "It could not be listed. Give pytest the suite's folder, and nothing that selects tests."
            self._acceptance.expect(["the rest of the suite"], "skipped", why)
            return
        if config.getoption("quick") and not (listing.tests or session.testsfailed):
            raise pytest.UsageError(
                harmless(
                    f"--quick: no test chosen in {suite_folder(config)} is marked {QUICK}. If the suite has none, "
                    "run `labauto init` in the lab folder, which adds them and overwrites nothing, or mark "
                    f"your own with @pytest.mark.{QUICK}. Drop --quick to run the full suite."
                )
            )
        self._acceptance.expect(listing.tests, "skipped", "Not selected.")
        self._acceptance.full_suite_only = listing.full_suite_only

    def _account_for(self, item: pytest.Item, cause: str) -> None:
        """After Ctrl-C or with -x, pytest would say nothing of the test that was cut, or of those left."""
        latest = self._latest.get(item.nodeid)
        if latest is None and self.pytest_runtest_protocol(item, None):
            return
        if latest is None:
            item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
            _report(item, "setup", lambda: _leave_out(item))
        elif latest.when == "teardown":
            return
        elif latest.when == "setup" and latest.passed:
            _report(item, "call", lambda: pytest.fail(one_line(f"aborted: {cause}"), pytrace=False))
        _report(item, "teardown", lambda: None)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._latest[report.nodeid] = report
        if cause := getattr(report, "stopped_by", None):
            self._acceptance.stop(cause)
        if report.when == "setup" and (folder := getattr(report, "run_folder", None)):
            self._acceptance.note_start(report.nodeid, folder)
        if getattr(report, "on_bench", False) and (report.when == "call" or not report.passed):
            why = str(report.longrepr[2]) if isinstance(report.longrepr, tuple) else report.longreprtext
            outcome: str = "failed" if hasattr(report, "wasxfail") and report.skipped else report.outcome
            outcome = NOT_RUN if getattr(report, "not_run", False) else outcome
            self._acceptance.add(report.nodeid, outcome, why, report.user_properties)

    def pytest_deselected(self, items: list[pytest.Item]) -> None:
        self._acceptance.expect(
            [item.nodeid for item in items if is_on_bench(item)], "skipped", "Deselected."
        )

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            self._acceptance.expect([report.nodeid], "skipped", "Its tests could not be collected.")

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED or session.config.getoption("collectonly"):
            return
        cut_short = exitstatus not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) or bool(
            session.shouldfail
        )
        if (cause := self._acceptance.stopped_by) and exitstatus <= pytest.ExitCode.TESTS_FAILED:
            # A signal that came while a run was ending has raised nothing.
            by_signal = cause.startswith(_BY_SIGNAL)
            session.exitstatus = pytest.ExitCode.INTERRUPTED if by_signal else pytest.ExitCode.TESTS_FAILED
        elif exitstatus == pytest.ExitCode.OK and self._acceptance.carries_a_failure:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        self._line = self._acceptance.conclude(cut_short=cut_short)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._line:
            terminalreporter.write_sep("-", "labauto")
            terminalreporter.write_line(one_line(self._line))
