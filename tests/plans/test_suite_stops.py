"""A stop ends the whole acceptance run."""

import json
import subprocess
import sys
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

from labauto.bench.safety.stop_channel import StopRequest
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.lock import address_key
from labauto.errors import InputError
from labauto.plans.acceptance import Acceptance
from support.commands import LABAUTO, served_bench

HEAD = """
import os, pathlib, signal, subprocess, pytest
from labauto import traces

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored

def ctrl_c():
    signal.raise_signal(signal.SIGINT)
"""
TAIL = """
def test_next(run):
    pathlib.Path(__file__).with_name("ran").touch()
    run.set_power(3000)

def test_without_bench():
    pathlib.Path(__file__).with_name("ran").touch()
"""


class Suite(NamedTuple):
    code: int
    document: dict
    verdicts: list
    skips: dict
    page: str


def run_suite(folder, tests, *arguments):
    (folder / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (folder / "test_unit.py").write_text(HEAD + tests + TAIL)
    command = [sys.executable, "-m", "pytest", "--junitxml=out.xml", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "INTERNALERROR" not in done.stdout
    (report,) = folder.glob("results/*acceptance*")
    document = json.loads((report / "acceptance.json").read_text())
    cases = ElementTree.parse(folder / "out.xml").iter("testcase")
    skips = {case.get("name"): skip.get("message") for case in cases for skip in case.iter("skipped")}
    verdicts = [test["verdict"] for test in document["tests"].values()]
    return Suite(done.returncode, document, verdicts, skips, (report / "acceptance.html").read_text("utf-8"))


def assert_stopped(suite, folder, cause):
    stopped_by = suite.document["stopped_by"]
    assert cause in stopped_by
    assert not (folder / "ran").exists()
    assert (suite.document["verdict"], suite.verdicts[-1]) == ("aborted", "not run")
    assert suite.skips["test_next"] == suite.skips["test_without_bench"] == f"not run: {stopped_by}"
    assert cause in suite.page
    assert ">not run<" in suite.page


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with served_bench(tmp_path_factory.mktemp("served")) as served:
        yield served


def test_ctrl_c_in_a_test_keeps_its_exit_code_and_its_run(tmp_path):
    suite = run_suite(tmp_path, "def test_cut(run):\n    run.set_power(3000)\n    ctrl_c()\n")
    assert (suite.code, suite.verdicts) == (2, ["aborted", "not run"])
    assert "run_dir" in (tmp_path / "out.xml").read_text()
    assert_stopped(suite, tmp_path, "SIGINT")


def test_ctrl_c_between_tests_lists_the_rest(tmp_path):
    tests = "@pytest.fixture\ndef late():\n    yield\n    ctrl_c()\ndef test_done(late, run):\n    pass\n"
    suite = run_suite(tmp_path, tests)
    assert (suite.code, suite.verdicts) == (2, ["pass", "not run"])
    assert_stopped(suite, tmp_path, "SIGINT")


def test_labauto_safe_between_tests_holds_though_no_test_is_red(tmp_path, served):
    safe = [*LABAUTO, "safe", "--bench", str(served.bench)]
    tests = f"@pytest.fixture\ndef late():\n    yield\n    subprocess.run({safe!r}, check=True)\n"
    suite = run_suite(
        tmp_path, tests + "def test_done(late, run):\n    pass\n", f"--bench={served.bench}", "--yes"
    )
    assert (suite.code, suite.verdicts) == (1, ["pass", "not run"])
    assert_stopped(suite, tmp_path, "labauto safe")
    assert not served.heard("supply", "OUTP ON")


def test_a_panel_switch_stops_the_suite_even_where_failure_was_expected(tmp_path):
    tests = """
@pytest.mark.xfail
def test_switched_off(run):
    run.set_power(3000)
    run._session.bench.supply.switch_off()
    run.wait(1)
"""
    suite = run_suite(tmp_path, tests)
    assert (suite.code, suite.verdicts) == (1, ["aborted", "not run"])
    assert_stopped(suite, tmp_path, "supply switched itself off")


def test_an_interlock_that_refuses_power_up_in_a_fixture_stops_the_suite_also_with_x(tmp_path, served):
    (tmp_path / "bench.toml").write_text(served.bench.read_text() + "max_soc_percent = 31\n")
    tests = "@pytest.fixture\ndef warm(run):\n    run.set_power(3000)\ndef test_refused(warm):\n    pass\n"
    suite = run_suite(tmp_path, tests, "--bench=bench.toml", "--yes", "-x")
    assert (suite.code, suite.verdicts) == (1, ["aborted", "not run"])
    assert_stopped(suite, tmp_path, "max_soc_percent")


def test_neither_a_change_of_folder_nor_an_edit_changes_the_bench(tmp_path, served):
    (tmp_path / "bench.toml").write_text(served.bench.read_text())
    tests = """
def test_wanders(run):
    pathlib.Path("bench.toml").write_text("half an edit")
    os.chdir(os.sep)

def test_same_bench(run, design):
    assert design.omega_l == 1
"""
    suite = run_suite(tmp_path, tests, "--bench=bench.toml", "--out=results", "-k", "wanders or same")
    assert (suite.code, suite.document["stopped_by"]) == (0, None)
    assert len(list(tmp_path.glob("results/*/report.html"))) == 2


@pytest.mark.parametrize("holds_the_instruments", [False, True])
def test_a_stop_while_a_run_connects_is_not_missed(tmp_path, served, monkeypatch, holds_the_instruments):
    keys = [address_key(read_bench_file(served.bench).load.address)]
    StopRequest(keys, "an earlier stop")
    acceptance = Acceptance({"bench": served.bench}, tmp_path, None, None, wire_log=False, consent=bool)
    assert acceptance.stopped_by is None
    connect_all = Bench.connect_all

    def stop_and_connect(*arguments):
        StopRequest(keys, "this stop")
        if holds_the_instruments:
            raise InputError("the load cannot be reached")
        connect_all(*arguments)

    monkeypatch.setattr(Bench, "connect_all", stop_and_connect)
    assert acceptance.start("late") is None
    assert acceptance.stopped_by == "this stop"
    assert not list(tmp_path.iterdir())
