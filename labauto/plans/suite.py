"""Which tests make up the whole acceptance suite, whatever part of it pytest was asked for.

Given a node id or a file, pytest never looks at the rest. So a second pytest collects the suite, and runs nothing.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

_PLUGIN = "labauto.pytest_plugin"
_HIDE_TESTS = ("ignore", "ignore_glob", "lf", "override_ini", "pyargs", "numprocesses")
"""With these options, tests can be left out without a word to this process."""
_PATIENCE_S = 120
_LISTER = "labauto-suite-lister"


def is_on_bench(item: pytest.Item) -> bool:
    return "run" in getattr(item, "fixturenames", ())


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


def list_suite(config: pytest.Config) -> list[str] | None:
    """The node ids of its bench tests, and of files that gave none because they broke off. None on failure."""
    arguments = [
        str(suite_folder(config)),
        "--collect-only",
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
            return list(json.loads(listing.read_text(encoding="utf-8")))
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

    def pytest_collection_modifyitems(self) -> None:
        self._listing.write_text(json.dumps(self._names), encoding="utf-8")


if __name__ == "__main__":
    pytest.main(sys.argv[2:], plugins=[_Lister(Path(sys.argv[1]))])
