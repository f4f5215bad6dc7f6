import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support.benches import LOAD_AND_SUPPLY

SUITE = """
import pytest
from labauto import Estimate, checks, traces

STEP = traces.step(3000, 8000, hold_s=2)

def test_passes(run):
    run.check(checks.grid_ramp(run.replay(STEP, figures=False)))

def test_fails(run):
    run.check(checks.grid_ramp(run.replay(STEP, figures=False), limit=0.01))

def test_inconclusive(run):
    run.check(checks.at_most("close", Estimate(1, 1), 1.5))

def test_asserts(run, design):
    assert checks.at_most("own", design.rated_w, 1, "W")

def test_plain(run):
    assert run.bms.read().soc_percent > 20

def test_crashes(run):
    run.set_power(3000)
    raise RuntimeError("boom")

@pytest.mark.needs("scope")
def test_skipped(run):
    pass

def test_unrelated():
    assert True
"""


def run_pytest(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "pytest", *arguments], cwd=folder, capture_output=True, text=True
    )


def write_suite(folder):
    (folder / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (folder / "test_unit.py").write_text(SUITE)
    return folder


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = write_suite(tmp_path_factory.mktemp("suite"))
    done = run_pytest(folder, "--junitxml=out.xml", "--serial", "<B-17>", "--operator", "A. Volta")
    cases = {case.get("name"): case for case in ElementTree.parse(folder / "out.xml").iter("testcase")}
    return done, cases, next(folder.glob("results/*acceptance*"))


def test_only_a_pass_is_green(suite):
    done, cases, _ = suite
    assert done.returncode == 1
    red = {name for name, case in cases.items() if case.find("failure") is not None}
    assert red == {"test_fails", "test_inconclusive", "test_asserts", "test_crashes"}
    assert not any(case.find("error") is not None for case in cases.values())


def test_a_failure_gives_value_uncertainty_limit_and_time(suite):
    message = suite[1]["test_fails"].find("failure").get("message")
    assert all(
        part in message
        for part in ("grid_ramp: fail, 0.05", "±", "≤ 0.01 p.u./s", "worst at 2.", "simulated")
    )


def test_junit_xml_holds_the_measurements(suite):
    found = {each.get("name"): each.get("value") for each in suite[1]["test_passes"].iter("property")}
    assert float(found["grid_ramp.value"]) == pytest.approx(0.051, rel=0.05)
    assert (found["grid_ramp.limit"], found["serial"]) == ("0.1", "<B-17>")


def test_one_report_covers_the_unit(suite):
    document = json.loads((suite[2] / "acceptance.json").read_text())
    verdicts = {name.rpartition("test_")[2]: test["verdict"] for name, test in document["tests"].items()}
    assert verdicts == {
        "passes": "pass",
        "fails": "fail",
        "inconclusive": "inconclusive",
        "asserts": "fail",
        "plain": "pass",
        "crashes": "aborted",
        "skipped": "pass",
    }
    assert all(test["not_confirmed_off"] == [] for test in document["tests"].values())
    page = (suite[2] / "acceptance.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("&lt;B-17&gt;", "A. Volta", "Simulated bench"))


def test_a_missing_role_skips_before_connecting_and_nothing_passes(tmp_path):
    (write_suite(tmp_path) / "bench.toml").write_text(LOAD_AND_SUPPLY)
    done = run_pytest(tmp_path, "--bench=bench.toml", "-k", "skipped", "-rs")
    assert "the bench has no scope" in done.stdout
    assert "Acceptance: inconclusive" in done.stdout


def test_a_bad_option_is_a_usage_error(tmp_path):
    done = run_pytest(write_suite(tmp_path), "--fault", "nonsense")
    assert (done.returncode, "Traceback" in done.stderr) == (4, False)
    assert "no such fault" in done.stderr


def test_other_pytest_runs_never_load_labauto(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\ndef test_it():\n    assert 'labauto' not in sys.modules\n"
    )
    assert run_pytest(tmp_path).returncode == 0
