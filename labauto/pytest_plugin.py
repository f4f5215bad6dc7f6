"""The acceptance run. A conftest.py turns it on with ``pytest_plugins = ["labauto.pytest_plugin"]``.

There is no entry point, so installing labauto changes nothing in other pytest runs.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from labauto.design import Design
from labauto.errors import InputError
from labauto.plans.acceptance import Acceptance, TestRun
from labauto.plans.opening import ask
from labauto.plans.run import Run

_EMULATED = ("load", "supply", "scope", "bms")
_ACCEPTANCE = pytest.StashKey[Acceptance]()
_TEST_RUN = pytest.StashKey[TestRun]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("labauto").addoption
    add("--bench", metavar="FILE", help="the bench file; without it, the simulated bench")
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
    options = {name: config.getoption(name) for name in ("bench", "seed", "realtime")}
    options["emulate"] = {role: name for role in _EMULATED if (name := config.getoption(role))}
    if options["bench"] and config.getoption("numprocesses", None):
        raise pytest.UsageError("One bench runs one test at a time. Drop -n or --bench.")
    try:
        acceptance = Acceptance(
            {**options, "faults": config.getoption("fault")},
            Path(config.getoption("out")).absolute(),
            config.getoption("serial"),
            config.getoption("operator"),
            wire_log=config.getoption("wire_log"),
            consent=lambda question: config.getoption("yes") or _ask_past_capture(config, question),
        )
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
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


def pytest_runtest_setup(item: pytest.Item) -> None:
    roles = [role for marker in item.iter_markers("needs") for role in marker.args]
    if missing := item.config.stash[_ACCEPTANCE].missing(roles):
        pytest.skip(f"the bench has no {' and no '.join(missing)}")


@pytest.fixture
def run(request: pytest.FixtureRequest) -> Iterator[Run]:
    """A run of its own for this test. The bench is off afterwards, and any verdict but a pass is red."""
    try:
        test_run = request.config.stash[_ACCEPTANCE].start(request.node.name)
    except InputError as error:
        pytest.exit(str(error), pytest.ExitCode.USAGE_ERROR)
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
    test_run.close(error)
    item.user_properties += test_run.properties()
    if reason := item.config.stash[_ACCEPTANCE].reason_to_stop(test_run):
        item.session.shouldfail = reason


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    report.on_bench = "run" in getattr(item, "fixturenames", ())  # type: ignore[attr-defined]
    return report


class _Reporter:
    def __init__(self, acceptance: Acceptance) -> None:
        self._acceptance, self._line = acceptance, ""

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if getattr(report, "on_bench", False) and (report.when == "call" or not report.passed):
            why = str(report.longrepr[2]) if isinstance(report.longrepr, tuple) else report.longreprtext
            outcome = "failed" if hasattr(report, "wasxfail") and report.skipped else report.outcome
            self._acceptance.add(report.nodeid, outcome, why, dict(report.user_properties).get("run_dir"))

    def pytest_deselected(self, items: list[pytest.Item]) -> None:
        for item in items:
            if "run" in getattr(item, "fixturenames", ()):
                self._acceptance.add(item.nodeid, "skipped", "Deselected.", None)

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED or session.config.getoption("collectonly"):
            return
        cut_short = exitstatus not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) or bool(
            session.shouldfail
        )
        self._line = self._acceptance.conclude(cut_short=cut_short)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._line:
            terminalreporter.write_sep("-", "labauto")
            terminalreporter.write_line(self._line)
