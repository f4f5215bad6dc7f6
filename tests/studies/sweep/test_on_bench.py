"""The yield that a bench would report."""

import pandas as pd
import pytest

from labauto import sweep, traces
from support.commands import cli_json, write_trace

METERS = """
[load]
driver = "ea-elr"
address = "TCPIP::load.example::5025::SOCKET"
[supply]
driver = "ea-psi"
address = "TCPIP::supply.example::5025::SOCKET"
"""
pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("labauto.studies.sweep.report.pictures", lambda found: ())


def swept(folder, bench, trace=None, **options):
    (folder / "bench.toml").write_text(bench)
    options = {"cases": 10, "tolerances": {"all": 0, "C5": 30}, "workers": 1, "scale": "none"} | options
    return sweep(trace or traces.step(2000, 10_000, 20), bench=folder / "bench.toml", out=folder, **options)


def test_units_within_the_meters_gain_error_of_the_limit_are_undecided(tmp_path):
    found = swept(
        tmp_path, METERS + "accuracy = { current_gain = 0.1 }\n[limits]\ngrid_ramp = 0.085", cases=60
    )
    drawn, (counts,) = found.of_kind("drawn"), found.bench_yields
    share = drawn.grid_ramp / 0.085
    assert set(drawn.bench_verdict[share < 0.85]) == {"pass"}
    assert set(drawn.bench_verdict[share.between(0.91, 1.09)]) == {"inconclusive"}
    assert set(drawn.bench_verdict[share > 1.15]) == {"fail"}
    assert counts.passed + counts.failed + counts.undecided == 60
    assert counts.passed < found.yields[0].passed < counts.passed + counts.undecided


def test_a_bench_that_samples_too_slowly_passes_none_and_says_why(tmp_path):
    found = swept(tmp_path, METERS + "[sampling]\ngrid_hz = 2")
    assert found.bench_yields[0].passed == 0 < found.yields[0].passed
    assert "too slowly" in (found.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("bench", ["[design]\nrated_w = 20000.0", '[load]\ndriver = "ea-elr"'])
def test_a_file_without_a_whole_bench_gets_the_default_one(tmp_path, bench):
    found = swept(tmp_path, bench, tolerances={"all": 0})
    assert (found.bench.name, found.bench_yields[0].passed) == ("the default bench", 10)
    assert any("stands in" in note for note in found.bench.notes) == ("load" in bench)


def test_a_long_trace_is_judged_where_it_moves(tmp_path):
    found = swept(
        tmp_path, METERS, traces.step(2000, 10_000, 20, lead_s=1300), tolerances={"all": 0}, cases=1
    )
    assert found.bench_yields[0].passed == 1


def test_a_finished_sweep_is_judged_again_by_another_bench(tmp_path):
    job = write_trace(tmp_path / "job.csv", [(0, 2000), (2, 10_000), (30, 10_000)])
    command = ["sweep", job, "--cases", 5, "--tolerance", "all=0", "--workers", 1, "--out", tmp_path]
    first = cli_json(*command)[1]
    (tmp_path / "poor.toml").write_text(METERS + "accuracy = { current_gain = 0.4 }")
    again = cli_json(*command, "--resume", first["folder"], "--bench", tmp_path / "poor.toml")[1]
    assert again["yields"] == first["yields"]
    assert first["bench_yields"] == [{"point": {}, "passed": 5, "failed": 0, "undecided": 0, "drawn": 5}]
    assert again["bench_yields"][0]["undecided"] == 5
    assert set(pd.read_parquet(again["table"]).bench_verdict) == {"inconclusive"}
