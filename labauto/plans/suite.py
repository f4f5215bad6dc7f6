"""Which tests make up the whole acceptance suite, whatever part of it pytest was asked for.

Given a node id or a file, pytest never looks at the rest. So a second pytest collects the suite, and runs nothing.
"""

import inspect
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple, cast

import pytest

QUICK, AHEAD = "quick_suite", "rehearse_ahead"
_CHOICE = "labauto-suite-choice"
_PLUGIN = "labauto.pytest_plugin"
_HIDE_TESTS = ("ignore", "ignore_glob", "lf", "override_ini", "pyargs", "numprocesses")
"""With these options, tests can be left out without a word to this process."""
_PATIENCE_S = 120
_LISTER = "labauto-suite-lister"


def is_on_bench(item: pytest.Item) -> bool:
    return "run" in getattr(item, "fixturenames", ())


class Listing(NamedTuple):
    tests: list[str]
    """The node ids of the bench tests, and of files that gave none because they broke off."""
    full_suite_only: dict[str, str]


class SuiteChoice:
    """A folder holds two suites, the full and the quick. pytest gets to see the bench tests of only one."""

    def __init__(self, *, quick: bool) -> None:
        self._quick, self._hid_quick_tests = quick, False
        self.full_suite_only: dict[str, str] = {}
        """What --quick leaves out: by node id, the first line of the test's docstring."""

    @classmethod
    def install(cls, config: pytest.Config) -> None:
        config.pluginmanager.register(cls(quick=config.getoption("quick")), _CHOICE)

    @staticmethod
    def of(config: pytest.Config) -> "SuiteChoice":
        return cast("SuiteChoice", config.pluginmanager.get_plugin(_CHOICE))

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        report = yield
        report.result = [node for node in report.result if self._admit(node)]
        return report

    def _admit(self, node: pytest.Item | pytest.Collector) -> bool:
        if not (isinstance(node, pytest.Function) and is_on_bench(node)):
            return True
        is_quick = node.get_closest_marker(QUICK) is not None
        if self._quick and not is_quick:
            self.full_suite_only[node.nodeid] = (inspect.getdoc(node.function) or "").partition("\n")[0]
        self._hid_quick_tests |= is_quick and not self._quick
        return is_quick == self._quick

    def pytest_report_collectionfinish(self, items: list[pytest.Item]) -> list[str]:
        hint = f"Tests marked {QUICK} run only with --quick."
        return [hint] if self._hid_quick_tests and not items else []


def is_only_listing(config: pytest.Config) -> bool:
    return config.pluginmanager.has_plugin(_LISTER)


def suite_folder(config: pytest.Config) -> Path:
    """That of the conftest.py which turns the plugin on, or else pytest's root."""
    folders = [
        Path(file).parent
        for plugin in config.pluginmanager.get_plugins()
        if (file := getattr(plugin, "__file__", None)) and _PLUGIN in getattr(plugin, "pytest_plugins", ())
    ]
    return min(folders, key=lambda folder: len(folder.parts), default=config.rootpath)


def sees_whole_suite(config: pytest.Config) -> bool:
    folder, here = suite_folder(config).resolve(), config.invocation_params.dir
    covered = any(folder.is_relative_to((here / argument).resolve()) for argument in config.args)
    return covered and not any(config.getoption(name, None) for name in _HIDE_TESTS)


def list_suite(config: pytest.Config) -> Listing | None:
    """None on failure."""
    arguments = [
        str(suite_folder(config)),
        "--collect-only",
        *(["--quick"] if config.getoption("quick") else []),
        "--assert=plain",
        "--override-ini=addopts=",
        f"--rootdir={config.rootpath}",
        f"--import-mode={config.getoption('importmode')}",
        *([f"--config-file={config.inipath}"] if config.inipath else []),
        *(part for name in (*config.getoption("plugins"), "no:cacheprovider") for part in ("-p", name)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder) / "suite.json"
        try:
            subprocess.run(
                [sys.executable, "-m", __name__, str(listing), *arguments],
                cwd=config.invocation_params.dir,
                env={**os.environ, "PYTEST_ADDOPTS": ""},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE_S,
                check=True,
            )
            return Listing(*json.loads(listing.read_text(encoding="utf-8")))
        except (OSError, subprocess.SubprocessError):
            return None


class _Lister:
    def __init__(self, listing: Path) -> None:
        self.__name__, self._listing = _LISTER, listing  # pytest registers it by that name
        self._names: list[str] = []

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        if is_on_bench(item):
            self._names.append(item.nodeid)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            self._names.append(report.nodeid)

    def pytest_collection_modifyitems(self, config: pytest.Config) -> None:
        found = Listing(self._names, SuiteChoice.of(config).full_suite_only)
        self._listing.write_text(json.dumps(found), encoding="utf-8")


if __name__ == "__main__":
    pytest.main(sys.argv[2:], plugins=[_Lister(Path(sys.argv[1]))])
