import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from labauto import Design, Trace
from labauto.design.model import GridModel
from labauto.design.ramp import step_ramp
from labauto.design.unit import MeasuredUnit
from labauto.records.manifest import Manifest
from labauto.studies.predict.following import follow
from labauto.studies.predict.prediction import predict
from labauto.studies.predict.source import Source
from support.commands import cli, cli_json, write_trace

STEP = Trace([0, 5, 150], [1000, 10_000, 10_000])
RINGING = Design(damping_r_ohm=6.0, filter_c_f=0.1)


def measured(sigmas=(0.002, 0.02, 0.02, 0.0), **fields):
    usual = {"design": Design(), "low_w": 1000, "high_w": 10_000, "proven_battery_w": 9000}
    usual["bias_uncertainty_w"] = 0.01
    return MeasuredUnit(log_covariance=np.diag(np.square(sigmas)).tolist(), **usual | fields)


def manifest(**fields):
    usual = {"title": "characterize", "started": "2026-01-01T00:00:00+00:00", "status": "complete"}
    return Manifest(simulated=True, **usual | fields)


def predicted(trace, **fields):
    result = predict(trace, Source(Path("run"), manifest(), measured(**fields)))
    return result, {check.name: check for check in result.checks}


def stored(folder, **fields):
    folder.mkdir()
    fields.setdefault("settings", {"unit": measured(loss_share=0.01).model_dump()})
    (folder / "manifest.json").write_text(manifest(**fields).model_dump_json())
    return folder


@pytest.fixture
def no_figure(monkeypatch):
    monkeypatch.setattr("labauto.studies.predict.report.picture", lambda result: None)
    monkeypatch.setattr("labauto.studies.predict.report.Gallery.add", lambda *_, **__: [])


def test_a_step_gives_the_closed_forms():
    result, checks = predicted(STEP)
    assert result.verdict == "pass"
    assert checks["grid_ramp"].value == pytest.approx(step_ramp(Design(), 0.9, 0.2), rel=1e-3)
    assert checks["battery_energy"].value == pytest.approx(25, rel=1e-3)
    assert checks["battery_power"].value == pytest.approx(9000, rel=2e-3)
    assert checks["battery_power"].at_s == pytest.approx(5, abs=0.02)
    assert all(checks[name].not_made for name in ("rack_voltage", "model_match", "grid_oscillation"))


def test_the_fits_uncertainty_is_carried_through():
    result, checks = predicted(STEP, sigmas=(0.05, 0, 0, 0))  # a step's ramp is proportional to ω_L
    assert checks["grid_ramp"].uncertainty / checks["grid_ramp"].value == pytest.approx(0.1, rel=0.05)
    assert result.exit_code == 3


def test_blocks_join_as_the_stepped_model_runs():
    power_w = np.random.default_rng(1).uniform(1000, 10_000, 3001)
    trace = Trace(np.arange(3001.0), power_w)
    rack_w = np.repeat(power_w[:-1], 100)
    grid_w = GridModel(Design(), 0.01, power_w[0]).follow(rack_w)
    drawn = follow(trace, measured(), 0.2).envelopes["grid_w"]
    bins = np.searchsorted((np.arange(len(rack_w)) + 0.5) * 0.01, np.linspace(0, 3000.5, 1001)[:-1])
    assert drawn.high[:-1] == pytest.approx(np.maximum.reduceat(grid_w, bins)[:-1], abs=3)


def test_drift_is_decided_only_where_no_loss_could_change_the_verdict():
    # 25 Wh pass through the battery, and 74 W are one point an hour.
    drift = predicted(STEP, bias_w=148)[1]["soc_drift"]
    assert drift.value + drift.uncertainty == pytest.approx(2 * 150 / 3600, rel=1e-3)
    assert drift.value - drift.uncertainty == pytest.approx(2 * 150 / 3600 - 0.15 * 25 / 74, rel=0.01)
    assert predicted(STEP, bias_w=740)[0].verdict == "fail"
    assert "BMS" in predicted(STEP, bias_uncertainty_w=0)[1]["soc_drift"].not_made
    assert "losses" in predicted(STEP, bias_w=440)[1]["soc_drift_rate"].not_made


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"rejected": "It is odd."}, "It is odd."),
        ({"design": Design(damping_r_ohm=1e6)}, "rings"),
        ({"current_limit_a": 60}, "whose limit is 60 A"),
    ],
)
def test_a_unit_that_the_model_does_not_describe_never_passes(fields, reason):
    result, checks = predicted(STEP, **fields)
    assert result.verdict == "inconclusive"
    assert not any(checks.values())
    assert reason in result.reasons[0]


def test_a_limit_that_the_trace_stays_under_is_no_obstacle():
    assert predicted(Trace([0, 5, 50], [4000, 8000, 8000]), current_limit_a=60)[0].verdict == "pass"


def test_a_trace_at_a_ringing_filters_resonance_fails():
    time_s = np.arange(200) / 2 / RINGING.resonance_hz
    square = Trace(time_s, np.resize([2000, 10_000], 200))
    assert predicted(square)[0].verdict == "pass"
    assert predicted(square, design=RINGING)[0].verdict == "fail"


def test_leaving_the_measured_range_is_said():
    assert predicted(STEP)[0].warnings == []
    low, high, battery = predicted(STEP, low_w=2000, high_w=9000, proven_battery_w=7000)[0].warnings
    assert "down to 1000 W" in low
    assert "up to 10000 W" in high
    assert "7000 W that were measured" in battery
    assert predicted(Trace([0, 5, 50], [9000, 12_000, 12_000]))[0].verdict == "inconclusive"


def test_a_prediction_is_marked_and_is_no_run(tmp_path):
    trace = write_trace(tmp_path / "<b>job.csv", [(0, 400), (2, 1000), (20, 1000)])
    arguments = "predict", trace, "--unit", stored(tmp_path / "unit"), "--out", tmp_path / "out"
    done = cli(*arguments)
    assert done.exit_code == 0
    assert done.output.splitlines()[-1].startswith("PREDICTED PASS")
    (page,) = tmp_path.glob("out/*/prediction.html")
    assert "Predicted pass" in page.read_text(encoding="utf-8")
    assert "<b>" not in page.read_text(encoding="utf-8")
    assert page.parent.name[:15] not in json.dumps(cli_json("runs", tmp_path / "out")[1])
    assert not list(page.parent.rglob("*.json"))


@pytest.mark.parametrize("shaping", [(), ("--start", 3, "--max-gap", 70, "--loop", 900)])
def test_the_named_stretch_replays_to_the_predicted_ramp(tmp_path, shaping, no_figure, no_figures):
    rows = [(0, -500), (100, -600), (180, -300), (230, -1000), (240, -700), (400, -500), (410, -500)]
    trace, out = write_trace(tmp_path / "my job.csv", rows), ("--out", tmp_path / "out")
    options = "--unit", stored(tmp_path / "unit"), "--unit", "W", "--negate", "--scale", 9, *shaping
    code, prediction = cli_json("predict", trace, *options, *out)
    replay_code, replay = cli_json(*shlex.split(prediction["worth_replaying"]["command"])[1:], *out)
    assert (code, replay_code, prediction["predicted"]) == (0, 0, True)
    assert replay.keys() <= prediction.keys()
    assert replay["bench_time_s"] < 200
    for name in ("grid_ramp", "battery_power"):
        assert prediction["checks"][name]["value"] == pytest.approx(replay["checks"][name]["value"], rel=0.04)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"settings": {}}, "holds no measured unit"),
        ({"status": "aborted", "abort_reason": "stopped"}, "aborted (stopped)"),
        ({"settings": {"unit": {"design": {}}}}, "log_covariance"),
        ({"settings": {"unit": {"design": {}, "log_covariance": [[1]]}}}, "log_covariance"),
    ],
)
def test_a_run_without_a_sound_unit_is_refused(tmp_path, job, fields, cause):
    code, said = cli_json(
        "predict", job, "--unit", stored(tmp_path / "run", **fields), "--out", tmp_path / "out"
    )
    assert code == 2
    assert cause in said["error"]
    assert "labauto run characterize" in said["error"]
    assert not (tmp_path / "out").exists()
