import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import labauto
from labauto import checks, traces
from labauto.console.data import samples
from labauto.records.manifest import ChannelInfo, Manifest, RecordingInfo, StreamInfo
from labauto.records.writer import RunWriter, timestamp
from support.recordings import store

RELEASED = Path(__file__).parents[2] / "released/format-1/run"


def new_run(results, status="complete"):
    return RunWriter(results, Manifest(title="made", started=timestamp(), simulated=True, status=status))


def seen(client, folder, column, from_s="", to_s="", points=1200):
    answer = client.get(
        f"/api/runs/{folder.name}/view", params={"from": from_s, "to": to_s, "points": points}
    )
    assert answer.status_code == 200, answer.text
    series = answer.json()["series"][column]
    return np.array(series["t"]), np.array(series["y"], float), series


@pytest.mark.parametrize("batch_rows", [37, 3000])
def test_every_view_has_the_extremes_of_the_raw_stream(client, results, monkeypatch, batch_rows):
    monkeypatch.setattr(samples, "CHUNK_ROWS", 512)
    monkeypatch.setattr(samples, "OUTLINE_POINTS", 1024)
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.uniform(0.04, 0.06, 40_000))
    power_w = np.round(random.normal(5000, 300, len(time_s)), 1)
    power_w[25_000], power_w[25_003] = 9000, 9500
    writer = new_run(results)
    stream = writer.open_stream("grid", ["time_s", "grid_power_w"], StreamInfo())
    for first in range(0, len(time_s), batch_rows):
        stream.write([time_s[first : first + batch_rows], power_w[first : first + batch_rows]])
    writer.close()

    spike_s = time_s[25_000]
    around = [(spike_s - reach_s, spike_s + reach_s) for reach_s in np.geomspace(0.01, 2000, 12)]
    hidden_by_its_neighbour = [(spike_s - reach_s, spike_s + 0.01) for reach_s in (1, 30, 300, 1200)]
    anywhere = np.sort(random.uniform(0, time_s[-1], (15, 2))).tolist()
    for from_s, to_s in [*around, *hidden_by_its_neighbour, *anywhere]:
        t, y, _ = seen(client, writer.folder, "grid_power_w", from_s, to_s, points=100)
        true_w = power_w[(time_s >= from_s) & (time_s <= to_s)]
        shown_w = y[
            (t > time_s[time_s < from_s].max(initial=-1)) & (np.arange(len(y)) < len(y) - (to_s < time_s[-1]))
        ]
        assert {true_w.max(), true_w.min()} <= set(shown_w)
        assert len(t) <= 106
        assert not np.isnan(y).any()
        assert (np.diff(t) >= 0).all()
        assert set(y) <= set(power_w)


def test_a_spike_in_a_capture_shows_from_a_day_down_to_its_sample(client, results):
    writer, slow_s = new_run(results), np.arange(0, 86_400, 5.0)
    fast_s = 40_000 + np.arange(100_000) * 1e-7
    volts = np.full(len(fast_s), 400, "f4")
    volts[61_234] = 470
    writer.write_stream("rack", {"time_s": slow_s, "rack_voltage_v": slow_s * 0 + 399}, StreamInfo())
    writer.write_stream("scope-1", {"time_s": fast_s, "rack_voltage_v": volts}, StreamInfo())
    writer.manifest.recordings.append(
        RecordingInfo(name="edge", start_s=fast_s[0], end_s=fast_s[-1], zero_s=40_000, scope_stream="scope-1")
    )
    writer.close()
    for reach_s in np.geomspace(40_000, 1e-6, 12):
        t, y, series = seen(
            client, writer.folder, "rack_voltage_v", *fast_s[61_234] + np.array([-1, 1]) * reach_s
        )
        assert np.nanmax(y) == 470
        assert t[np.nanargmax(y)] == pytest.approx(fast_s[61_234], abs=reach_s / 1000)
    assert (series["source"], series["raw"]) == ("scope-1", True)
    assert np.diff(t) == pytest.approx(1e-7, rel=0.01)
    assert seen(client, writer.folder, "rack_voltage_v", 0, 100)[2]["source"] == "rack"


def test_a_gap_is_no_line_and_a_slower_rate_is_no_gap(client, results):
    time_s = np.r_[np.arange(0, 100, 0.05), np.arange(130, 200, 0.05), np.arange(200, 300, 1.0)]
    folder = store(results, grid={"time_s": time_s, "grid_power_w": time_s}).folder
    for view in [(0, 300), (95, 135), (110, 111)]:
        t, y, _ = seen(client, folder, "grid_power_w", *view)
        assert np.isnan(y).sum() == 1
        assert 99.9 < t[np.isnan(y)][0] < 130
    assert not np.isnan(seen(client, folder, "grid_power_w", 190, 299)[1]).any()
    t, y, _ = seen(client, folder, "grid_ramp")
    assert not np.isfinite(y[(t > 101) & (t < 129)]).any()


def test_a_running_run_grows_and_a_torn_batch_waits(client, results):
    writer = new_run(results, "running")
    writer.manifest.recordings.append(RecordingInfo(name="replay", start_s=0, end_s=3600, zero_s=0))
    stream = writer.open_stream("grid", ["time_s", "grid_power_w"], StreamInfo())
    assert client.get(f"/api/runs/{writer.folder.name}/view").json()["series"] == {}
    for first_s in (0, 10, 20):
        time_s = first_s + np.arange(200) / 20
        stream.write([time_s, 2000 + 300 * time_s])
        assert seen(client, writer.folder, "grid_power_w")[0][-1] == pytest.approx(time_s[-1])
        t, y, _ = seen(client, writer.folder, "grid_ramp", points=20_000)
        assert y == pytest.approx(300 / 10_000)
        assert t[-1] > time_s[-1] - 0.3
        assert np.diff(t) == pytest.approx(0.005)
    stream.write([np.array([30.0]), np.array([1.0])])
    writer.close_streams()
    path = writer.folder / "streams/grid.arrows"
    whole = path.read_bytes()
    path.write_bytes(whole[:-5])
    assert seen(client, writer.folder, "grid_power_w")[1][-1] != 1
    with path.open("ab") as file:
        file.write(whole[-5:])
    assert seen(client, writer.folder, "grid_power_w")[1][-1] == 1


def assert_ramp_peaks_as_judged(client, folder):
    run = client.get(f"/api/runs/{folder.name}").json()
    check = next(check for check in run["checks"] if check["name"] == "grid_ramp")
    t, y, series = seen(client, folder, "grid_ramp")
    assert np.nanmax(abs(y)) == pytest.approx(check["value"], rel=1e-4)
    assert t[np.nanargmax(abs(y))] == pytest.approx(check["run_time_s"], abs=0.01)
    shown = client.get(f"/api/runs/{folder.name}/view").json()["series"]
    assert {column for panel in run["panels"] for column in panel["columns"]} <= shown.keys()
    return series["source"]


def test_a_released_run_shows_the_ramp_that_it_was_judged_by(client, results):
    shutil.copytree(RELEASED, results / "run")
    before = sorted(results.rglob("*"))
    assert assert_ramp_peaks_as_judged(client, results / "run") == "scope-1"
    assert sorted(results.rglob("*")) == before


def test_an_imported_run_does_too(client, results, tmp_path):
    time_s = np.arange(0, 30, 0.02)
    rack_w = np.where(time_s < 10, 2000, 8000)
    grid_w = 8000 - 6000 * np.exp(-0.1 * np.maximum(time_s - 10, 0))
    table = pd.DataFrame({"time_s": time_s - 4, "grid_power_w": grid_w, "rack_power_w": rack_w})
    table.to_csv(tmp_path / "log.csv", index=False)
    assert_ramp_peaks_as_judged(client, labauto.analyze_file(tmp_path / "log.csv", out=results).run.path)


def test_a_scope_record_that_the_checks_set_aside_is_not_drawn(client, results):
    time_s = np.arange(0, 10, 0.02)
    grid = {"time_s": time_s, "grid_power_w": 2000 + 100 * time_s + 50 * np.sin(time_s)}
    scope = {"time_s": time_s, "grid_power_w": np.minimum(grid["grid_power_w"], 2300)}
    trace = traces.step(2000, 3000, hold_s=5)
    recording = store(results, trace, clipped=["grid_current_a"], grid=grid, scope=scope)
    recording.manifest.checks = [checks.grid_ramp(recording).to_record()]
    recording.manifest.problems = ["The scope clipped."]
    (recording.folder / "manifest.json").write_text(recording.manifest.model_dump_json())
    assert assert_ramp_peaks_as_judged(client, recording.folder) == "grid"


def test_a_failed_ramp_is_drawn_with_its_own_window_and_limit(client, results):
    time_s = np.arange(0, 10, 0.02)
    recording = store(results, grid={"time_s": time_s, "grid_power_w": 3000 + 900 * np.sin(3 * time_s)})
    check = checks.grid_ramp(recording, limit=0.05, window_s=0.5)
    assert check.verdict == "fail"
    recording.manifest.checks = [check.to_record()]
    (recording.folder / "manifest.json").write_text(recording.manifest.model_dump_json())
    assert_ramp_peaks_as_judged(client, recording.folder)
    panels = client.get(f"/api/runs/{recording.folder.name}").json()["panels"]
    assert [panel["limit"] for panel in panels if "grid_ramp" in panel["columns"]] == [0.05]


def test_the_csv_holds_each_sample_in_view_once_and_no_formula(client, results, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK_ROWS", 64)
    writer, time_s, name = new_run(results), np.arange(1000) / 10, '=cmd|"a,b"'
    stream = writer.open_stream("grid", ["time_s", "grid_power_w"], StreamInfo())
    for piece_s in np.split(time_s, 50):
        stream.write([piece_s, piece_s * 10])
    info = StreamInfo(channels={name: ChannelInfo(unit="°C", max=80)})
    writer.write_stream("meter-a", {"time_s": time_s[::7], name: time_s[::7]}, info)
    writer.close()
    text = client.get(f"/api/runs/{writer.folder.name}/view.csv?from=14&to=70").text
    table = pd.read_csv(io.StringIO(text))
    assert list(table) == ["time_s", "grid_power_w", f"'{name}", "simulated"]
    assert table.grid_power_w.dropna().tolist() == list(range(140, 701))
    assert table[f"'{name}"].dropna().tolist() == pytest.approx(time_s[140:701:7])
    assert table.time_s.is_monotonic_increasing
    assert table.simulated.all()
    panel = client.get(f"/api/runs/{writer.folder.name}").json()["panels"][-1]
    assert (panel["columns"], panel["unit"], panel["limit"]) == ([name], "°C", 80)


@pytest.mark.parametrize("query", ["from=5&to=5", "from=nan", "to=inf", "from=x", "points=0"])
def test_a_senseless_view_is_refused(client, results, query):
    shutil.copytree(RELEASED, results / "run")
    answer = client.get(f"/api/runs/run/view?{query}")
    assert answer.status_code == 400
    assert "ive a" in answer.json()["error"]


def test_views_beyond_the_samples_and_lost_streams_break_nothing(client, results):
    shutil.copytree(RELEASED, results / "run")
    for query in ("from=-9&to=-8", "from=1e6&to=1e7", "from=6&to=6.000000001", "from=-1e12&to=1e12"):
        assert client.get(f"/api/runs/run/view?{query}").status_code == 200
    (results / "run/streams/scope-1.arrows").unlink()
    (results / "run/streams/battery.arrows").write_bytes(b"rubbish")
    assert seen(client, results / "run", "grid_power_w")[2]["source"] == "grid"
