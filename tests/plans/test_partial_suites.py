import json

import pytest

from support.benches import LOAD_AND_SUPPLY
from support.suites import pytest_in

FIRST = """
import pytest
def test_a(run):
    run.wait(7)
@pytest.mark.needs("bms")
def test_b(run):
    run.wait(5)
def test_no_bench():
    pass
"""


@pytest.fixture
def accept(tmp_path):
    (suite := tmp_path / "suite").mkdir()
    (suite / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (suite / "test_first.py").write_text(FIRST)
    (suite / "test_second.py").write_text("def test_c(run):\n    pass\n")
    (tmp_path / "b.toml").write_text(LOAD_AND_SUPPLY)

    def run(arguments):
        done = pytest_in(tmp_path, *arguments.split())
        folder = max(tmp_path.glob("results/*acceptance*"))
        document = json.loads((folder / "acceptance.json").read_text())
        return done, document, (folder / "acceptance.html").read_text(encoding="utf-8")

    return run


def names(document):
    return {name.rpartition("::")[2] for name in document["missing"]}


def test_the_whole_suite_passes_however_it_is_named_and_its_time_adds_up(accept):
    done, document, _ = accept("suite/test_second.py suite/test_first.py -k not(no_bench)")
    assert (done.returncode, document["verdict"], document["partial"]) == (0, "pass", False)
    assert document["bench_time_s"] == sum(test["bench_time_s"] for test in document["tests"].values())
    assert document["bench_time_s"] == pytest.approx(12, abs=1)


@pytest.mark.parametrize(
    ("arguments", "missing"),
    [
        ("suite -k test_c", {"test_a", "test_b"}),
        ("suite/test_first.py::test_a", {"test_b", "test_c"}),
        ("suite --ignore=suite/test_first.py", {"test_a", "test_b"}),
        ("suite --bench=b.toml --dry-run", {"test_b"}),
    ],
)
def test_a_part_is_labelled_and_does_not_pass(accept, arguments, missing):
    done, document, page = accept(arguments)
    assert (done.returncode, document["verdict"], document["partial"]) == (0, "inconclusive", True)
    assert names(document) == missing
    assert document["simulated"]
    assert "Partial acceptance" in page
    assert all(name in text.partition("Missing:")[2] for name in missing for text in (done.stdout, page))


def test_stopping_at_a_failure_and_then_running_only_that_test_is_no_pass(accept, tmp_path):
    (test := tmp_path / "suite/test_0.py").write_text("def test_z(run):\n    assert False\n")
    assert names(accept("suite -x")[1]) == {"test_a", "test_b", "test_c"}
    test.write_text("def test_z(run):\n    pass\n")
    document = accept("suite --lf")[1]
    assert (document["verdict"], names(document)) == ("inconclusive", {"test_a", "test_b", "test_c"})
