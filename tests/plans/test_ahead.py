"""A test that is rehearsed ahead, in another process, leaves what it would have left in its turn."""

import json
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest

from labauto.system import cores

pytestmark = pytest.mark.skipif(cores() < 2, reason="needs a second core")

HEAD = """
import os, pathlib, signal, sys, time, pytest
from labauto import checks, traces
from labauto.bench.safety.stop_channel import StopRequest, run_key

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
HERE = pathlib.Path(__file__).parent

def note(name):
    with (HERE / name).open("a") as file:
        print(os.getpid(), file=file)

def wait_for(name):
    deadline = time.monotonic() + 100
    while not (HERE / name).exists():
        assert time.monotonic() < deadline
        time.sleep(0.02)

def go_on_for_ever(run):
    run.set_power(3000)
    note("ahead")
    while True:
        run.wait(0.01)
        time.sleep(0.01)
"""


def pytest_on(folder, first, ahead, *arguments):
    """Two tests' bodies. Returns the exit code, and the acceptance report if there is one."""
    (folder / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (folder / "test_a.py").write_text(
        f"{HEAD}\ndef test_first(run):\n    note('first'); {first}\n"
        f"@pytest.mark.rehearse_ahead\ndef test_ahead(run):\n    {ahead}\n"
    )
    command = [sys.executable, "-m", "pytest", "--strict-markers", "--junitxml=out.xml", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "INTERNALERROR" not in done.stdout
    reports = sorted(folder.glob("results/*/acceptance.json"))
    return done.returncode, reports and json.loads(reports[-1].read_text())


def verdicts(document):
    return [test["verdict"] for test in document["tests"].values()]


def processes(folder, name):
    return (folder / name).read_text().split()


def runs_ahead(folder):
    return list((folder / "results").glob("*test_ahead*"))


def properties(folder):
    found = ElementTree.parse(folder / "out.xml").iterfind("*/*[@name='test_ahead']/properties/*")
    return {each.get("name"): each.get("value") for each in found if each.get("name") != "run_dir"}


def test_the_result_is_the_same_as_in_its_turn(tmp_path):
    (tmp_path / "test_b.py").write_text("def test_in_another_module(run):\n    pass\n")
    ahead = "note('ahead'); run.check(checks.grid_ramp(run.replay(traces.step(2e3, 9e3, 2), figures=False)))"
    options = ("--seed=3", "--fault=omega=0.3")

    code, document = pytest_on(tmp_path, "wait_for('ahead')", ahead, *options)
    assert (code, verdicts(document)) == (1, ["pass", "fail", "pass"])
    assert processes(tmp_path, "first") != processes(tmp_path, "ahead")
    assert "grid_ramp" in ElementTree.parse(tmp_path / "out.xml").find("*/*/failure").text
    assert len(runs_ahead(tmp_path)) == 1
    found = properties(tmp_path)

    pytest_on(tmp_path, "pass", ahead, *options, "-s")
    assert processes(tmp_path, "first")[-1] == processes(tmp_path, "ahead")[-1]
    assert float(found["grid_ramp.value"]) > 0.15
    assert found == properties(tmp_path)


def test_after_a_stop_it_has_not_run(tmp_path):
    code, document = pytest_on(tmp_path, "wait_for('ahead'); signal.raise_signal(2)", "go_on_for_ever(run)")
    assert (code, verdicts(document)) == (2, ["aborted", "not run"])
    assert not runs_ahead(tmp_path)


def test_a_stop_of_its_run_ends_the_suite(tmp_path):
    (tmp_path / "test_b.py").write_text("def test_next(run):\n    pass\n")
    stop = "StopRequest(map(run_key, HERE.glob('results/*ahead')), 'stopped by Ada')"
    code, document = pytest_on(tmp_path, f"wait_for('ahead'); {stop}", "go_on_for_ever(run)")
    assert (code, verdicts(document)) == (1, ["pass", "aborted", "not run"])
    assert document["stopped_by"] == "stopped by Ada"


@pytest.mark.parametrize(
    "mishap",
    ["run.confirm('Is the cover closed?', default=True)", "'ahead_process' in sys.argv[0] and os._exit(1)"],
    ids=["asks", "dies"],
)
def test_what_the_other_process_cannot_do_is_done_in_its_turn(tmp_path, mishap):
    ahead = f"note('ahead'); {mishap}"
    code, document = pytest_on(tmp_path, "pass", ahead)
    assert (code, verdicts(document)) == (0, ["pass", "pass"])
    assert processes(tmp_path, "ahead")[1:] == processes(tmp_path, "first")
    assert len(runs_ahead(tmp_path)) == 1


def test_it_ends_when_the_first_pytest_is_killed(tmp_path):
    pytest_on(tmp_path, "wait_for('ahead'); os._exit(9)", "go_on_for_ever(run)")
    deadline = time.monotonic() + 30
    while runs_ahead(tmp_path) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not runs_ahead(tmp_path)


def test_in_real_time_nothing_runs_ahead(tmp_path):
    pytest_on(tmp_path, "pass", "note('ahead')", "--realtime")
    assert processes(tmp_path, "first") == processes(tmp_path, "ahead")
