"""A stop ends the whole acceptance run, and a failed check does not."""

import json
import os
import signal
import sys
import time
from contextlib import contextmanager

import pytest

from support.commands import QUICK_START, cli, served_bench, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

TESTS = """
import pathlib, time

def test_first(run):
    run.set_power(4321)
    run.wait(0.2)
    pathlib.Path("ready").touch()
    run.wait(30)

def test_fails(run):
    run.set_power(1000)
    assert False

def test_pause():
    pathlib.Path("ready").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.02)

def test_second(run):
    run.set_power(1234)
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    safety = QUICK_START + "settle_s = 0\nguardian_s = 5\n"
    with served_bench(tmp_path_factory.mktemp("served"), extra=safety) as bench:
        yield bench


@contextmanager
def suite(served, folder, *names):
    (folder / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (folder / "test_unit.py").write_text(TESTS)
    chosen = [f"test_unit.py::test_{name}" for name in names]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    with served.driven_by(
        *chosen, program=[sys.executable, "-m", "pytest"], cwd=folder, env=environment
    ) as run:
        wait_for((folder / "ready").exists)
        yield run


def acceptance(folder):
    (path,) = folder.glob("results/*/acceptance.json")
    report = json.loads(path.read_text())
    chosen = [test["verdict"] for test in report["tests"].values() if test["verdict"] != "skipped"]
    return report, chosen


STOPS = {
    "safe": (lambda served, run: cli("safe", "--bench", served.bench), 1, "labauto safe"),
    "panel": (lambda served, run: served.ask("supply", "OUTP OFF;OUTP?"), 1, "supply"),
    "trip": (lambda served, run: served.ask("load", "POW:PROT 1000;INP?"), 1, "load tripped"),
    "ctrl-c": (lambda served, run: os.killpg(run.pid, signal.SIGINT), 2, "SIGINT"),
}


@pytest.mark.parametrize("kind", STOPS)
def test_the_next_test_does_not_switch_the_bench_on_again(served, tmp_path, kind):
    stop, code, cause = STOPS[kind]
    with suite(served, tmp_path, "first", "second") as run:
        stopped = time.time()
        stop(served, run)
        said = run.communicate(timeout=60)[0]
    assert served.switched_on(stopped) == []
    assert served.heard("load", "INP OFF", stopped) < stopped + 5
    assert served.heard("supply", "OUTP OFF", stopped) < stopped + 5
    assert (run.returncode, served.states()) == (code, ("OFF", "OFF")), said
    report, verdicts = acceptance(tmp_path)
    assert (report["verdict"], verdicts) == ("aborted", ["aborted", "not run"])
    assert cause in report["stopped_by"]


def test_a_failed_check_is_no_stop_but_safe_between_two_tests_is(served, tmp_path):
    with suite(served, tmp_path, "fails", "pause", "second") as run:
        stopped = time.time()
        assert cli("safe", "--bench", served.bench).exit_code == 0
        (tmp_path / "go").touch()
        said = run.communicate(timeout=60)[0]
    assert served.switched_on(stopped) == []
    report, verdicts = acceptance(tmp_path)
    assert (run.returncode, verdicts) == (1, ["fail", "not run"]), said
    assert "labauto safe" in report["stopped_by"]
