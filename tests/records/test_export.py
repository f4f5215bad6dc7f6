import tracemalloc

import numpy as np
import pandas as pd
import pytest

from labauto.records import export
from labauto.records.export import export_run
from support.commands import cli, cli_json
from support.recordings import store


@pytest.fixture
def table(tmp_path):
    def make(rate_hz, **streams):
        path = export_run(store(tmp_path, **streams).folder, tmp_path / "t.parquet", rate_hz=rate_hz).path
        return pd.read_parquet(path).set_index("time_s")

    return make


@pytest.mark.parametrize("chunk_rows", [7, 1 << 16])
@pytest.mark.parametrize("rate_hz", [1, 10, 40])
def test_gaps_stay_empty_and_commands_hold(table, monkeypatch, rate_hz, chunk_rows):
    monkeypatch.setattr(export, "_CHUNK_ROWS", chunk_rows)
    time_s = np.r_[0:101, 300:401] / 10
    found = table(
        rate_hz,
        grid={"time_s": time_s, "grid_power_w": 100 * time_s},
        command={"time_s": [2, 20], "command_power_w": [5, 9]},
    )
    at_s = found.index.to_numpy()
    assert at_s == pytest.approx(np.arange(40 * rate_hz + 1) / rate_hz)
    assert (found.grid_power_w.isna() == ((at_s > 10) & (at_s < 30))).all()
    inner = found.grid_power_w.dropna().drop([0, 10, 30, 40])
    assert inner.to_numpy() == pytest.approx(100 * inner.index.to_numpy())
    assert found.command_power_w.fillna(0).tolist() == np.select([at_s >= 20, at_s >= 2], [9, 5]).tolist()


def test_a_title_stays_one_cell_of_text(tmp_path):
    time_s, title = np.arange(50) / 10, '=1+1,"x"'
    folder = store(tmp_path, grid={"time_s": time_s, "grid_power_w": time_s, title: 2 * time_s}).folder
    found = pd.read_csv(export_run(folder, tmp_path / "t.csv").path)
    assert list(found) == ["time_s", "grid_power_w", f"'{title}", "simulated"]
    assert found[f"'{title}"].tolist() == pytest.approx(2 * time_s)


def test_a_lower_rate_averages(table):
    time_s = np.arange(2001) / 100
    found = table(1, grid={"time_s": time_s, "grid_power_w": 500 + 400 * np.cos(2 * np.pi * time_s)})
    assert found.grid_power_w.to_numpy() == pytest.approx(500)


def test_slower_sampling_is_no_gap(table):
    time_s = np.r_[np.arange(2000) / 20, 100:200]
    assert table(None, grid={"time_s": time_s, "grid_power_w": time_s}).grid_power_w.notna().all()


def test_memory_does_not_grow_with_the_run(tmp_path):
    peaks = []
    for rows in (300_000, 1_500_000):
        folder = store(tmp_path, grid={"time_s": np.arange(rows) / 20, "grid_power_w": np.ones(rows)}).folder
        tracemalloc.start()
        assert export_run(folder, folder / "t.parquet").rows == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("source", ["instruments", "scope"])
def test_analyze_reads_an_export_and_its_run_exports_again(replayed, tmp_path, no_figures, source):
    assert cli("export", replayed, "--out", tmp_path / "t.csv", "--source", source).exit_code == 0
    result = cli_json("analyze", tmp_path / "t.csv", "--out", tmp_path)[1]
    original = cli_json("analyze", replayed, "--out", tmp_path)[1]
    assert (result["verdict"], result["simulated"]) == ("pass", True)
    ramps = [each["checks"]["grid_ramp"]["value"] for each in (result, original)]
    assert ramps[0] == pytest.approx(ramps[1], rel=0.03)
    again = pd.read_csv(export_run(result["run_dir"], tmp_path / "again.csv").path)
    assert again.grid_power_w.mean() == pytest.approx(pd.read_csv(tmp_path / "t.csv").grid_power_w.mean())


def test_a_killed_run_with_a_cut_and_a_lost_stream(copy, tmp_path):
    folder = copy(status="running", duration_s=None)
    grid = folder / "streams/grid.arrows"
    grid.write_bytes(grid.read_bytes()[:-50])
    (folder / "streams/battery.arrows").unlink()
    code, done = cli_json("export", folder, "--out", tmp_path / "t.csv", "--whole-run")
    assert code == 0
    assert "aborted" in done["warnings"][0]
    assert "battery stream is missing" in done["warnings"][1]
    assert pd.read_csv(tmp_path / "t.csv").rack_power_w.dropna().iloc[:25].max() < 100


def test_refusals_leave_files_alone(replayed, tmp_path):
    target = tmp_path / "t.csv"
    for bad in ("--rate 0", "--rate nan", "--rate 1e12", "--rate 1e-9", "--recording x", "--source x"):
        assert cli("export", replayed, "--out", target, *bad.split()).exit_code == 2
    assert list(tmp_path.iterdir()) == []
    target.write_text("mine")
    assert "--force" in cli("export", replayed, "--out", target).stderr
    assert target.read_text() == "mine"
    assert cli("export", replayed, "--out", target, "--force").exit_code == 0
    assert target.read_text().startswith("time_s,grid_voltage_v,")
