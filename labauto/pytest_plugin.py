"""The acceptance run. A conftest.py turns it on with ``pytest_plugins = ["labauto.pytest_plugin"]``.

There is no entry point, so installing labauto changes nothing in other pytest runs.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import Any, Literal, NoReturn

import pytest

from labauto.design import Design
from labauto.errors import InputError
from labauto.plans.acceptance import Acceptance, TestRun
from labauto.plans.opening import ask
from labauto.plans.run import Run
from labauto.plans.suite import is_on_bench, list_suite, sees_whole_suite
from labauto.report.acceptance import NOT_RUN
from labauto.text import harmless, one_line

_EMULATED = ("load", "supply", "scope", "bms")
_ACCEPTANCE = pytest.StashKey[Acceptance]()
_TEST_RUN = pytest.StashKey[TestRun]()
_NOT_RUN = pytest.StashKey[bool]()
_BY_SIGNAL = "interrupted by SIG"


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("labauto").addoption
    add("--bench", metavar="FILE", help="the bench file; without it, the simulated bench")
    add("--dry-run", action="store_true", help="rehearse on a simulated copy of the bench file's bench")
    add("--fault", metavar="NAME[=VALUE]", action="append", default=[], help="simulate a fault; repeatable")
    add("--seed", metavar="N", type=int, help="seed of the simulated noise")
    add("--realtime", action="store_true", help="simulate in real time, over loopback sockets")
    for role in _EMULATED:
        add(f"--{role}", metavar="DRIVER", help=f"the {role} to simulate")
    add("--wire-log", action="store_true", help="keep every exchange with the instruments")
    add("--out", metavar="DIR", default="results", help="where the runs and the acceptance report go")
    add("--yes", action="store_true", help="energise real instruments without asking")
    add("--serial", metavar="TEXT", help="the unit's serial number, for the report")
    add("--operator", metavar="NAME", help="who runs the test; by default the login name")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "needs(*roles): skip unless the bench has these roles, such as 'scope'"
    )
    options = {name: config.getoption(name) for name in ("bench", "dry_run", "seed", "realtime")}
    here = config.invocation_params.dir  # a conftest.py or a test may change folder
    options["bench"] = None if options["bench"] is None else here / options["bench"]
    options["emulate"] = {role: name for role in _EMULATED if (name := config.getoption(role))}
    if options["bench"] and not options["dry_run"] and config.getoption("numprocesses", None):
        raise pytest.UsageError("One bench runs one test at a time. Drop -n or --bench.")
    try:
        acceptance = Acceptance(
            {**options, "faults": config.getoption("fault")},
            here / config.getoption("out"),
            config.getoption("serial"),
            config.getoption("operator"),
            wire_log=config.getoption("wire_log"),
            consent=lambda question: config.getoption("yes") or _ask_past_capture(config, question),
        )
    except InputError as error:
        raise pytest.UsageError(harmless(error)) from None
    config.stash[_ACCEPTANCE] = acceptance
    if not hasattr(config, "workerinput"):  # with xdist, only the controller reports
        config.pluginmanager.register(_Reporter(acceptance))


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


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.config.stash[_ACCEPTANCE].stopped_by:  # also a test without `run`, which may open its own
        _leave_out(item)
    roles = [role for marker in item.iter_markers("needs") for role in marker.args]
    if missing := item.config.stash[_ACCEPTANCE].missing(roles):
        pytest.skip(f"the bench has no {' and no '.join(missing)}")


@pytest.fixture
def run(request: pytest.FixtureRequest) -> Iterator[Run]:
    """A run of its own for this test. The bench is off afterwards, and any verdict but a pass is red."""
    try:
        test_run = request.config.stash[_ACCEPTANCE].start(request.node.name)
    except InputError as error:
        pytest.exit(harmless(error), pytest.ExitCode.USAGE_ERROR)
    if test_run is None:
        _leave_out(request.node)
    request.node.stash[_TEST_RUN] = test_run
    yield test_run.run
    test_run.close(InputError("the test did not run"))  # does nothing unless another fixture failed


@pytest.fixture
def design(run: Run) -> Design:
    """The design of the unit under test."""
    return run.design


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
    if complaint := test_run.complaint:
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
        not_run=item.stash.get(_NOT_RUN, False),
        stopped_by=item.config.stash[_ACCEPTANCE].stopped_by,
    )
    return report


def _report(item: pytest.Item, when: Literal["setup", "call", "teardown"], act: Callable[[], None]) -> None:
    report = item.ihook.pytest_runtest_makereport(item=item, call=pytest.CallInfo.from_call(act, when))
    item.ihook.pytest_runtest_logreport(report=report)


class _Reporter:
    def __init__(self, acceptance: Acceptance) -> None:
        self._acceptance, self._line = acceptance, ""
        self._latest: dict[str, pytest.TestReport] = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        try:
            self._expect_whole_suite(session)
            return (yield)
        except KeyboardInterrupt as error:
            if not isinstance(error, session.Interrupted):  # pytest's own, as after an error in collection
                self._acceptance.stop(str(error) or f"{_BY_SIGNAL}INT")
            raise
        finally:
            if cause := self._acceptance.stopped_by:
                for item in session.items:
                    self._account_for(item, cause)

    def _expect_whole_suite(self, session: pytest.Session) -> None:
        config, selected = session.config, [item.nodeid for item in session.items if is_on_bench(item)]
        self._acceptance.expect(selected, NOT_RUN, "pytest ended before it.")
        will_run = (selected or config.getoption("numprocesses", None)) and not config.getoption(
            "collectonly"
        )
        if not will_run or sees_whole_suite(config):
            return
        if (names := list_suite(config)) is None:
            why = "It could not be listed. Give pytest the suite's folder, and nothing that selects tests."
            self._acceptance.expect(["the rest of the suite"], "skipped", why)
        else:
            self._acceptance.expect(names, "skipped", "Not selected.")

    def _account_for(self, item: pytest.Item, cause: str) -> None:
        """After Ctrl-C or with -x, pytest would say nothing of the test that was cut, or of those left."""
        latest = self._latest.get(item.nodeid)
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
        if getattr(report, "on_bench", False) and (report.when == "call" or not report.passed):
            why = str(report.longrepr[2]) if isinstance(report.longrepr, tuple) else report.longreprtext
            outcome: str = "failed" if hasattr(report, "wasxfail") and report.skipped else report.outcome
            outcome = NOT_RUN if getattr(report, "not_run", False) else outcome
            self._acceptance.add(report.nodeid, outcome, why, dict(report.user_properties).get("run_dir"))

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
        self._line = self._acceptance.conclude(cut_short=cut_short)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._line:
            terminalreporter.write_sep("-", "labauto")
            terminalreporter.write_line(one_line(self._line))
