"""Rehearses marked tests in other processes, while this one runs the tests before them.

It only saves time. A result is reported in its test's turn, and is thrown away if that turn never comes.
Whatever another process does not finish is run here.
"""

import contextlib
import pickle
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path
from subprocess import DEVNULL, PIPE, TimeoutExpired
from typing import Any

import pytest

from labauto.bench.safety.stop_channel import StopListener, run_key
from labauto.plans.acceptance import Acceptance
from labauto.plans.ahead_process import KEEP, remove_run
from labauto.plans.suite import AHEAD
from labauto.system import cores, start_module, stops_as_ctrl_c

_LOOK_EVERY_S, _ENDS_WITHIN_S = 0.05, 5.0


class RunsAhead:
    def __init__(self, acceptance: Acceptance) -> None:
        self._acceptance = acceptance
        self._rehearsals: dict[str, _Rehearsal] = {}
        self._passed_over: pytest.Item | None = None

    @contextlib.contextmanager
    def started(self, config: pytest.Config, will_run: Iterable[pytest.Item]) -> Iterator[None]:
        marked = [
            item
            for item in list(will_run)[1:]
            if item.get_closest_marker(AHEAD) and not self._acceptance.failed_before(item.nodeid)
        ]
        try:
            if self._acceptance.is_virtual and _can_be_repeated_unseen(config):
                for item in marked[: cores() - 1]:
                    with contextlib.suppress(OSError):
                        self._rehearsals[item.nodeid] = _Rehearsal(item, self._acceptance.out)
            yield
        finally:
            while self._rehearsals:
                self._rehearsals.popitem()[1].end(keep=False)

    def report(self, item: pytest.Item, nextitem: pytest.Item | None) -> bool:
        """Call it in every test's turn. False if the test is still to be run."""
        for each in self._rehearsals.values():
            if cause := each.stops.heard():
                self._acceptance.stop(cause)
        if (rehearsal := self._rehearsals.get(item.nodeid)) is None:
            return False
        wanted = rehearsal.stops.heard() or not self._acceptance.stopped_by
        reports = rehearsal.wait() if wanted else []
        self._rehearsals.pop(item.nodeid).end(keep=bool(reports))
        if not reports:
            return False
        hook = item.ihook
        hook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        for data in reports:
            report = hook.pytest_report_from_serializable(config=item.config, data=data)
            report.user_properties[:0] = item.user_properties
            if report.when == "teardown" and (own := self._pass_over(item, nextitem)).failed:
                report = own
            hook.pytest_runtest_logreport(report=report)
        hook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    def _pass_over(self, item: pytest.Item, nextitem: pytest.Item | None) -> pytest.TestReport:
        """As a skipped test does, tear down the fixtures that the tests before have left standing for it."""
        hook, self._passed_over = item.ihook, item
        pytest.CallInfo.from_call(lambda: hook.pytest_runtest_setup(item=item), "setup", KeyboardInterrupt)
        call = pytest.CallInfo.from_call(
            lambda: hook.pytest_runtest_teardown(item=item, nextitem=nextitem), "teardown", KeyboardInterrupt
        )
        report: pytest.TestReport = hook.pytest_runtest_makereport(item=item, call=call)
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if item is self._passed_over:
            pytest.skip("it has run ahead")


def _can_be_repeated_unseen(config: pytest.Config) -> bool:
    """Not if the command line does not say it all, or if someone wants to watch the test itself."""
    watched = any(config.getoption(name, None) for name in ("usepdb", "trace", "setuponly", "collectonly"))
    return not (watched or config.getoption("capture", "no") == "no" or config.invocation_params.plugins)


class _Rehearsal:
    def __init__(self, item: pytest.Item, out: Path) -> None:
        called = item.config.invocation_params
        arguments = map(str, (out, item.nodeid, *called.args))
        self._process = start_module(
            "labauto.plans.ahead_process", *arguments, cwd=called.dir, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
        )
        self.stops = StopListener(())
        """Hears what a person asks of this run, which holds for the whole suite."""
        self._folder: Path | None = None
        self._reports: Future[list[dict[str, Any]]] = Future()
        threading.Thread(target=self._listen, name="labauto ahead", daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as news:
                self._folder = folder = pickle.load(news)
                self.stops.listen_to([run_key(folder)])
                self._reports.set_result(pickle.load(news))
        except Exception:  # it has died, or had nothing to tell
            self._reports.set_result([])

    def wait(self) -> list[dict[str, Any]]:
        with stops_as_ctrl_c():
            while True:  # on Windows, one long wait would not hear Ctrl-C
                with contextlib.suppress(TimeoutError):
                    return self._reports.result(_LOOK_EVERY_S)

    def end(self, *, keep: bool) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as orders:
            orders.write(KEEP if keep else b"")
        with contextlib.suppress(TimeoutExpired):
            self._process.wait(_ENDS_WITHIN_S)
        self._process.kill()
        self._process.wait()
        # It may have died first, and on Windows it cannot remove its open files.
        if self._folder and not keep:
            remove_run(self._folder)
