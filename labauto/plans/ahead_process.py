"""A second pytest, which runs one test of the first one's command line and hands its reports back.

It removes the test's run unless it is told to keep it, so also when the first pytest is killed.
"""

import contextlib
import os
import pickle
import shutil
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO

import pytest

from labauto.plans.suite import AHEAD
from labauto.records.stored_run import read_events
from labauto.system import leave_caller, take_standard_input

KEEP = b"k"


def remove_run(folder: Path) -> None:
    with contextlib.suppress(OSError):  # renamed first, so that a run which still goes can add no file
        shutil.rmtree(folder.rename(folder.with_name(f".{folder.name}")))


class _OneTest:
    def __init__(self, out: Path, nodeid: str, news: BinaryIO) -> None:
        self.__name__ = AHEAD  # pytest registers it by that name
        self._out, self._nodeid, self._news = out, nodeid, news
        self._folder: Path | None = None
        self._making_folder = threading.Lock()
        self._reports: list[pytest.TestReport] = []
        self._ending = threading.Thread(target=self._end_when_told, args=(take_standard_input(),))
        self._ending.start()

    def _end_when_told(self, orders: int) -> None:
        keep = os.read(orders, 1) == KEEP
        with self._making_folder:
            if self._folder and not keep:
                remove_run(self._folder)
            os._exit(0)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        config, (item,) = session.config, (item for item in session.items if item.nodeid == self._nodeid)
        self._making_folder.acquire()
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        # A question is for the terminal, which only the first pytest has.
        if self._folder and all(event["kind"] != "question" for event in read_events(self._folder)):
            serialise = config.hook.pytest_report_to_serializable
            self._tell([serialise(config=config, report=report) for report in self._reports])
            self._ending.join()
        return True

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._reports.append(report)
        if report.when == "setup":
            if name := getattr(report, "run_folder", None):
                self._folder = self._out / name
                self._tell(self._folder)
            self._making_folder.release()

    def _tell(self, what: Any) -> None:
        self._news.write(pickle.dumps(what))
        self._news.flush()

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        """Before other plugins write their files, such as JUnit XML."""
        os._exit(1)


if __name__ == "__main__":
    answers, here = os.fdopen(os.dup(1), "wb"), Path.cwd()
    leave_caller()
    os.chdir(here)
    try:
        pytest.main(sys.argv[3:], plugins=[_OneTest(Path(sys.argv[1]), sys.argv[2], answers)])
    finally:
        os._exit(1)
