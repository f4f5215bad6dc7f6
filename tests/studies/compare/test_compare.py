import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labauto import InputError, Trace, open_run
from labauto.studies.compare import consumption
from labauto.studies.compare.comparison import compare
from labauto.studies.compare.report import publish_comparison
from support.commands import cli_json
from support.recordings import store

STEP = Trace(np.array([0, 5, 25]), np.array([2000, 8000, 8000]))


def test_a_buffered_step_owes_what_the_closed_form_says(monkeypatch):
    monkeypatch.setattr(consumption, "_CHUNK_CELLS", 1001)
    bare, model = compare(STEP, buffered=True, scale="none").rows
    assert bare.ramp_pu_s == pytest.approx(0.6 / 0.2)
    assert model.stored_wh == pytest.approx(-6000 / 0.1 * (1 - math.exp(-2)) / 3600, rel=0.002)
    assert model.peak_w == pytest.approx(8000 - 6000 * math.exp(-2), rel=0.002)
    assert [bare.energy_wh, model.energy_wh] == pytest.approx([170_000 / 3600] * 2)


def test_traces_share_one_factor():
    found = compare(STEP, replace(STEP, power_w=2 * STEP.power_w, repeats=3))
    assert [row.peak_w for row in found.rows] == pytest.approx([5000, 10_000])
    assert found.extra_percent(found.rows[1]) == pytest.approx(500)
    assert "from 25 s to 75 s" in found.warnings[0]


def test_a_part_of_a_trace_keeps_the_level_that_it_has_in_the_whole(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time_s,power_w\n0,100\n1,200\n2,200\n3,1000\n4,1000\n")
    _, found = cli_json("compare", log, "--duration", 2, "--out", tmp_path)
    (row,) = found["rows"]
    assert (row["scale"], row["peak_w"], row["duration_s"]) == pytest.approx((10, 2000, 2))


def test_a_run_sets_the_factor_and_costs_only_its_losses(job, replayed, tmp_path):
    code, found = cli_json("compare", job, replayed, "--buffered", "--out", tmp_path)
    bare, model, run = found["rows"]
    assert (code, bare["scale"], run["simulated"]) == (0, 8, True)
    assert bare["energy_wh"] == pytest.approx(8 * 15_600 / 3600)
    assert run["ramp_pu_s"] == pytest.approx(model["ramp_pu_s"], rel=0.06)
    assert run["drawn_wh"] < bare["energy_wh"] < run["energy_wh"] < 1.15 * bare["energy_wh"]
    assert "simulated run" in Path(found["report"]).read_text(encoding="utf-8")
    assert (Path(found["report"]).parent / "figures/comparison.png").exists()


def test_runs_that_were_scaled_differently_are_flagged(replayed):
    other = open_run(replayed)
    assert compare(replayed, other).warnings == []
    other.manifest.recordings[0].trace.scale = 9
    assert "scaled differently, by 8 to 9" in compare(replayed, other).warnings[0]


def test_a_run_with_grid_power_alone(tmp_path):
    time_s = np.arange(3601) / 100
    folder = store(tmp_path, grid={"time_s": time_s, "grid_power_w": 100 * time_s}).folder
    (row,) = compare(folder).rows
    assert (row.energy_wh, row.ramp_pu_s) == pytest.approx((18, 0.01))
    assert (row.stored_wh, row.drift_points) == (None, None)
    with pytest.raises(InputError, match="no grid power"):
        compare(store(tmp_path, rack={"time_s": time_s, "rack_power_w": time_s}).folder)


def test_names_stay_text(tmp_path):
    page = publish_comparison(compare(replace(STEP, name=r"<b>$\oops$")), tmp_path)
    assert "&lt;b&gt;" in page.read_text(encoding="utf-8")


def test_the_burns_extra_energy_is_that_of_a_direct_sum(shared):
    paths = [shared / "traces" / f"titanx_2gpu{end}.csv" for end in ("", "_with_burn")]
    sums = []
    for log in map(pd.read_csv, paths):
        times = pd.to_datetime(log.iloc[:, 0])
        time_s, power_w = (times - times[0]).dt.total_seconds(), log.iloc[:, 1]
        sums.append(sum(np.trapezoid(power_w[gpu::2], time_s[gpu::2]) for gpu in (0, 1)))
    found = compare(*paths)
    assert found.extra_percent(found.rows[1]) == pytest.approx(100 * (sums[1] / sums[0] - 1), abs=0.1)
