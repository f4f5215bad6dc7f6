"""--resume. Files named after a test make it fail or be cut, as a unit or a user would."""

import json
import shutil
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support.benches import LOAD_AND_SUPPLY
from support.suites import pytest_in

TESTS = """
import pathlib, signal
from labauto import checks
import helper

def act(run, name):
    with open("ran", "a") as file:
        file.write(name)
    run.check(checks.at_most("flaw", int(pathlib.Path(f"{name}.fails").exists()), 0))
    if (cut := pathlib.Path(f"{name}.cut")).exists():
        number = int(cut.read_text())
        cut.unlink()
        signal.raise_signal(number)

def test_a(run):
    act(run, "a")
def test_b(run):
    act(run, "b")
"""


class Unit:
    def __init__(self, folder):
        self.folder = folder
        (folder / "suite").mkdir()
        conftest = 'import sys\nsys.path.append(".")\npytest_plugins = ["labauto.pytest_plugin"]\n'
        self.write("suite/conftest.py", conftest.replace('"."', repr(str(folder))))
        self.write("suite/test_unit.py", TESTS)
        self.write("helper.py", "")

    def write(self, name, text=""):
        (self.folder / name).write_text(text)

    def interrupt(self, *arguments, fails=""):
        self.write("b.cut", str(int(signal.SIGINT)))
        self.write(f"{fails}.fails")
        assert self.pytest(*arguments) == (2, "ab")
        (self.folder / f"{fails}.fails").unlink()

    def pytest(self, *arguments):
        self.write("ran")
        done = pytest_in(self.folder, "suite", "--junitxml=out.xml", *arguments)
        self.said = done.stdout
        return done.returncode, (self.folder / "ran").read_text()

    def report(self, suffix):
        return max(
            self.folder.glob(f"results/*/acceptance.{suffix}"), key=lambda path: path.stat().st_mtime_ns
        )

    @property
    def document(self):
        return json.loads(self.report("json").read_text())


@pytest.fixture
def unit(tmp_path):
    return Unit(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
def test_a_killed_run_goes_on_passes_and_says_so_everywhere(unit):
    unit.write("b.cut", str(int(signal.SIGKILL)))
    killed = subprocess.run([sys.executable, "-m", "pytest", "suite"], cwd=unit.folder, capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    assert unit.pytest("--resume") == (0, "b")
    document = unit.document
    ((name, ended),) = document["resumed"]["kept"].items()
    assert (document["verdict"], document["partial"]) == ("pass", False)
    assert document["tests"][name]["kept_from"] == ended
    assert unit.said.index(f"Kept: test_a ({ended})") < unit.said.index("[100%]")
    assert f"kept from {ended.replace('T', ' ')}" in unit.report("html").read_text("utf-8")
    cases = ElementTree.parse(unit.folder / "out.xml").iter("testcase")
    a, b = ({each.get("name"): each.get("value") for each in case.iter("property")} for case in cases)
    assert (a["kept_from"], a["flaw.verdict"], b.get("kept_from")) == (ended, "pass", None)
    assert b["resumed_run_of"] == document["resumed"]["started"]
    assert unit.pytest("--resume") == (4, "")
    assert "nothing to resume" in unit.said


def test_a_failure_is_kept_through_a_lucky_retry_and_counts_even_if_not_selected(unit):
    unit.interrupt(fails="a")
    assert unit.pytest("-k", "test_a") == (0, "a")
    assert unit.pytest("--resume", "-k", "test_b") == (1, "b")
    assert unit.document["verdict"] == "fail"


def test_a_false_start_costs_nothing_and_a_check_that_failed_before_the_cut_stands(unit):
    unit.interrupt(fails="b")
    unit.write("a.cut", str(int(signal.SIGINT)))
    assert unit.pytest() == (2, "a")
    assert unit.pytest("--resume") == (1, "b")
    assert unit.document["verdict"] == "fail"


def test_deleting_a_failed_run_makes_no_pass(unit):
    unit.interrupt(fails="a")
    shutil.rmtree(*unit.folder.glob("results/*test_a"))
    assert unit.pytest("--resume") == (1, "ab")
    assert unit.document["verdict"] == "fail"


def test_a_damaged_run_runs_again_and_damaged_progress_is_refused(unit):
    unit.interrupt()
    (manifest,) = unit.folder.glob("results/*test_a/manifest.json")
    manifest.write_text(manifest.read_text().replace("flaw", "flow"))
    assert unit.pytest("--resume") == (0, "ab")
    assert "manifest.json is missing or damaged" in unit.said
    unit.report("json").with_name("progress.json").write_text("{")
    assert unit.pytest("--resume") == (4, "")
    assert "progress.json is damaged" in unit.said


def test_whatever_differs_is_named_and_nothing_runs(unit, monkeypatch):
    def refusal(*arguments):
        assert unit.pytest("--resume", "--bench=b.toml", *arguments) == (4, "")
        return unit.said

    unit.write("b.toml", LOAD_AND_SUPPLY)
    assert "nothing to resume" in refusal("--dry-run")
    unit.interrupt("--bench=b.toml", "--dry-run")
    assert "without --serial" in refusal()
    assert "is of the serial 'simulated'" in refusal("--dry-run", "--serial=B-2")
    unit.write("b.toml", LOAD_AND_SUPPLY + "[limits]\nramp_window_s = 0.7\n")
    unit.write("suite/test_unit.py", TESTS + "# edited\n")
    unit.write("suite/trace.csv")
    unit.write("helper.py", "LIMIT = 2\n")
    monkeypatch.setattr("labauto.plans.acceptance_conditions.__version__", "9")
    said = refusal("--dry-run", "--seed=3", "--fault=sag")
    changes = ["limits.ramp_window_s was", "--seed was 0 and is 3", 'is ["sag"]', 'and is "9"']
    changes += ["test_unit.py has changed", "helper.py has changed", "trace.csv is new"]
    assert [change for change in changes if change not in said] == []
