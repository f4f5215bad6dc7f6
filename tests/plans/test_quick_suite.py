import json

import pytest

from support.suites import pytest_in

FULL = '''
from labauto import takes
@takes(130)
def test_soak(run):
    """Drift <b>over</b> hours."""
def test_own(run):
    pass
'''
QUICK = """
import pathlib, pytest
from labauto import takes
pytestmark = pytest.mark.quick_suite
@takes(3)
def test_a(run):
    pass
@takes(4)
def test_b(run):
    if pathlib.Path("cut").exists():
        raise KeyboardInterrupt
"""


@pytest.fixture
def lab(tmp_path):
    (suite := tmp_path / "suite").mkdir()
    (suite / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (suite / "test_full.py").write_text(FULL)
    (suite / "test_short.py").write_text(QUICK)
    return tmp_path


def accept(lab, arguments):
    before = set(lab.glob("results/*acceptance*"))
    done = pytest_in(lab, *arguments.split())
    (folder,) = set(lab.glob("results/*acceptance*")) - before
    page = (folder / "acceptance.html").read_text(encoding="utf-8")
    return done.stdout, json.loads((folder / "acceptance.json").read_text()), page


def names(tests):
    return [name.rpartition("::")[2] for name in tests]


def test_the_full_suite_does_not_see_the_quick_tests(lab):
    said, document, _ = accept(lab, "suite")
    assert (document["verdict"], document["quick"], document["partial"]) == ("pass", False, False)
    assert names(document["tests"]) == ["test_soak", "test_own"]
    assert "collected 2 items" in said
    assert "about 2 h 10 min, plus an unknown time for suite/test_full.py::test_own" in said


@pytest.mark.parametrize("chosen", ["suite", "suite/test_short.py"])
def test_a_whole_quick_suite_passes_as_quick_and_names_what_it_left_out(lab, chosen):
    said, document, page = accept(lab, f"{chosen} --quick")
    assert (document["verdict"], document["quick"], document["partial"]) == ("pass", True, False)
    assert names(document["tests"]) == ["test_a", "test_b"]
    assert names(document["full_suite_only"]) == ["test_soak", "test_own"]
    assert "Quick acceptance: pass" in said
    assert "Only the full suite runs: test_soak (Drift <b>over</b> hours); test_own." in said
    assert "Quick acceptance report" in page
    assert "test_soak (Drift &lt;b&gt;over" in page
    assert "Time on the bench: about 7 min." in said


def test_a_part_of_the_quick_suite_does_not_pass(lab):
    said, document, page = accept(lab, "suite --quick -k test_a")
    assert (document["verdict"], names(document["missing"])) == ("inconclusive", ["test_b"])
    assert "Partial quick acceptance" in page
    assert "about 3 min." in said


def test_a_suite_without_quick_tests_is_refused(lab):
    (lab / "suite/test_short.py").unlink()
    done = pytest_in(lab, "suite", "--quick")
    assert done.returncode == 4
    assert "labauto init" in done.stdout
    assert not (lab / "results").exists()


def test_resuming_keeps_the_suites_apart(lab):
    (lab / "cut").touch()
    assert accept(lab, "suite --quick")[1]["verdict"] == "aborted"
    (lab / "cut").unlink()
    refused = pytest_in(lab, "suite", "--resume")
    assert (refused.returncode, "Add --quick" in refused.stdout) == (4, True)
    accept(lab, "suite")  # a full run that ends does not close the quick one
    said, document, _ = accept(lab, "suite --quick --resume")
    assert (document["verdict"], names(document["resumed"]["kept"])) == ("pass", ["test_a"])
    assert "about 4 min." in said
