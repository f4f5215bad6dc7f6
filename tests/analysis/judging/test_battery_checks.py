"""The battery's checks through rough meters. Every truth is a closed form."""

import numpy as np
import pytest

from labauto import Run, checks, measure, traces
from labauto.bench.lanes.sampling import battery_stream_info
from labauto.bench.setup.config import StatedAccuracy
from labauto.records.manifest import Accuracy
from labauto_drivers.families.jk import JkBms
from support.recordings import buffered_step, store

POINTS_PER_AH = 100 / 74


def steady(folder, hours, read_a, soc=None, accuracy=None, trickle_w=None):
    """A rack at constant power. ``soc`` is the reported change and its step."""
    time_s = np.arange(0, hours * 3600 + 1, 2.0)
    ones = np.ones(len(time_s))
    battery = {"time_s": time_s, "battery_voltage_v": 100 * ones, "battery_current_a": read_a * ones}
    if soc:
        battery["soc_percent"] = np.floor((50.105 + soc[0] * time_s / time_s[-1]) / soc[1]) * soc[1]
    streams = {"battery": battery, "rack": {"time_s": time_s, "rack_power_w": 5000 * ones}}
    if trickle_w:
        streams["trickle"] = {"time_s": time_s, "trickle_w": trickle_w * ones}
    return store(folder, accuracy=accuracy and {"battery_current_a": accuracy}, **streams)


def square_job(period_s, refresh_s, poll_s=0.1, duty=0.5, omega=0.1, duration_s=200, bms_scale=1):
    """From 2 to 10 kW, after 5 s at 2 kW. Returns the streams and the true swing in Wh."""
    rises_s = np.arange(5.013, duration_s, period_s)
    edges_s = np.column_stack([rises_s, rises_s + duty * period_s]).ravel()
    gaps_w = np.zeros(len(edges_s))  # grid less rack power, just after each edge
    for index in range(len(edges_s)):
        left_w = gaps_w[index - 1] * np.exp(-omega * (edges_s[index] - edges_s[index - 1])) if index else 0
        gaps_w[index] = left_w + (8000 if index % 2 else -8000)

    def rack_and_battery_w(time_s):
        last = np.searchsorted(edges_s, time_s, side="right") - 1
        battery_w = np.where(last < 0, 0, gaps_w[last] * np.exp(-omega * np.abs(time_s - edges_s[last])))
        return np.where(last % 2, 2000.0, 10_000.0), battery_w

    time_s, polls_s = np.arange(0, duration_s, 0.02), np.arange(0, duration_s, poll_s)
    rack_w, battery_w = rack_and_battery_w(time_s)
    held_w = rack_and_battery_w(np.floor(polls_s / refresh_s + 1e-9) * refresh_s)[1]
    streams = {
        "grid": {"time_s": time_s, "grid_power_w": 1.03 * (rack_w + battery_w) + 40},
        "rack": {"time_s": time_s, "rack_power_w": rack_w},
        "battery": {
            "time_s": polls_s,
            "battery_voltage_v": np.full(len(polls_s), 100),
            "battery_current_a": np.round(bms_scale * held_w / 100, 1),
        },
    }
    top_w = 8000 * np.expm1(-omega * duty * period_s) / np.expm1(-omega * period_s)
    return streams, top_w / omega / 3600


@pytest.mark.parametrize("soc_step", [None, 1, 0.01])
@pytest.mark.parametrize(
    ("points", "hours", "step_a", "stated"),
    [(0.6, 3, 0.365, False), (0.6, 3, 0.365, True), (-0.55, 2.2, 0.39, False)],
)
def test_a_drift_below_the_sensors_step_does_not_pass(tmp_path, points, hours, step_a, stated, soc_step):
    read_a = round(points / POINTS_PER_AH / hours / step_a) * step_a
    assert read_a == 0
    accuracy = Accuracy(resolution=step_a) if stated else None
    drift = checks.soc_drift(steady(tmp_path, hours, read_a, soc_step and (0, soc_step), accuracy))
    assert drift.verdict == "inconclusive"
    assert drift.value + drift.uncertainty > abs(points)


def test_a_soc_that_sees_what_the_current_hides_fails_the_unit(tmp_path):
    assert checks.soc_drift(steady(tmp_path, 3, 0, (0.6, 0.01))).verdict == "fail"


@pytest.mark.parametrize("soc_step", [1, 0.01])
@pytest.mark.parametrize("accuracy", [None, Accuracy(offset=0.1, resolution=0.01)])
@pytest.mark.parametrize(("offset_a", "hours"), [(0.3, 2), (-0.38, 1.5)])
def test_a_sensors_offset_does_not_fail_the_unit(tmp_path, offset_a, hours, accuracy, soc_step):
    noise_a = np.random.default_rng(0).normal(0, 0.02, round(hours * 1800) + 1).round(2)
    drift = checks.soc_drift(steady(tmp_path, hours, offset_a + noise_a, (0, soc_step), accuracy))
    assert drift.verdict == "inconclusive"
    assert ("offset could explain" if soc_step == 1 else "The meters disagree") in drift.reason


def test_an_offset_that_was_stated_is_believed(tmp_path):
    recording = steady(tmp_path, 2, 0.3, (0.81, 1), Accuracy(offset=0.02, resolution=0.01))
    assert checks.soc_drift(recording).verdict == "fail"


@pytest.mark.parametrize(
    ("period_s", "refresh_s", "poll_s", "duty"),
    [
        (1.01, 1, 0.1, 0.5),
        (1.01, 1, 1, 0.5),
        (2.013, 1, 0.1, 0.75),
        (0.507, 0.5, 0.2, 0.4),
        (3.97, 2, 0.5, 0.6),
    ],
)
def test_a_job_that_beats_with_the_bms_is_measured_on_the_bus(tmp_path, period_s, refresh_s, poll_s, duty):
    streams, true_wh = square_job(period_s, refresh_s, poll_s, duty)
    energy = checks.battery_energy(store(tmp_path, **streams))
    assert energy.verdict == "pass", energy
    assert abs(energy.value - true_wh) < min(energy.uncertainty, 0.05 * true_wh)
    assert 0.9 * refresh_s < energy.details["bms_refresh_s"] < 3 * refresh_s


@pytest.mark.parametrize("period_s", [1.01, 2.013])
def test_without_a_grid_meter_a_beat_is_doubt_and_no_failure(tmp_path, period_s):
    streams, true_wh = square_job(period_s, 1)
    del streams["grid"]
    energy = checks.battery_energy(store(tmp_path, **streams))
    assert abs(energy.value - true_wh) < energy.uncertainty


@pytest.mark.parametrize(("omega", "duration_s"), [(0.05, 60), (0.2, 40)])
def test_another_loops_movement_is_not_taken_for_drift(tmp_path, omega, duration_s):
    streams, settled_wh = square_job(1.37, 0.1, omega=omega, duration_s=duration_s)
    energy = checks.battery_energy(store(tmp_path, **streams))
    assert energy.value == pytest.approx(-settled_wh * np.expm1(-omega * (duration_s - 5)), rel=0.04)


def test_a_frozen_grid_meter_leaves_the_energy_to_the_bms(tmp_path):
    streams, true_wh = square_job(60, 0.1)
    streams["grid"]["grid_power_w"][:] = 6000
    energy = checks.battery_energy(store(tmp_path, **streams))
    assert not energy.details["from_bus"]
    assert abs(energy.value - true_wh) < energy.uncertainty


def test_the_bus_stands_in_for_a_bms_with_a_gap(tmp_path):
    streams, true_wh = square_job(60, 0.1)
    heard = abs(streams["battery"]["time_s"] - 90) > 2
    streams["battery"] = {name: column[heard] for name, column in streams["battery"].items()}
    energy = checks.battery_energy(store(tmp_path, **streams))
    assert (energy.verdict, energy.value) == ("pass", pytest.approx(true_wh, rel=0.02))


@pytest.mark.parametrize("scale", [0.5, 2])
def test_meters_that_disagree_on_energy_blame_no_unit(tmp_path, scale):
    energy = checks.battery_energy(store(tmp_path, **square_job(60, 0.1, bms_scale=scale)[0]))
    assert energy.verdict == "inconclusive"
    assert "The meters disagree" in energy.reason


def test_a_peak_that_the_bms_misses_is_taken_from_the_bus(tmp_path):
    power = checks.battery_power(store(tmp_path, **square_job(80, 2.5)[0]), limit=7000)
    assert power.verdict == "fail"
    assert abs(power.value - 8000) < power.uncertainty


@pytest.mark.parametrize(
    ("amperes", "verdict"), [(0.5, "pass"), (3, "pass"), (4, "inconclusive"), (-8, "fail")]
)
def test_the_rate_is_held_against_what_a_trickle_can_cancel(tmp_path, amperes, verdict):
    rate = checks.soc_drift_rate(steady(tmp_path, 0.1, amperes))
    assert rate.limit == pytest.approx(400 / 74)
    assert rate.value == pytest.approx(abs(amperes) * POINTS_PER_AH)
    assert rate.verdict == verdict


def test_the_rates_limit_follows_the_benchs_trickle(tmp_path):
    recording = steady(tmp_path, 0.1, 3)
    recording.manifest.settings["bench"] = {"buffer": {"max_trickle_w": 148}}
    assert (checks.soc_drift_rate(recording).limit, checks.soc_drift_rate(recording).verdict) == (2, "fail")


def test_commanded_charging_is_no_drift(tmp_path):
    assert checks.soc_drift_rate(steady(tmp_path, 0.1, 4.5, trickle_w=400)).verdict == "pass"


def test_whole_percents_for_a_minute_give_no_rate(tmp_path):
    time_s = np.arange(0, 60, 0.1)
    rack = {"time_s": time_s, "rack_power_w": buffered_step(time_s)[0]}
    recording = store(tmp_path, rack=rack, battery={"time_s": time_s, "soc_percent": np.full(600, 50)})
    minutes = int(checks.soc_drift_rate(recording).not_made.split("Record for ")[1].split()[0])
    assert 44 <= minutes <= 60  # one step is a quarter of 5.4 points/h after 44 min


@pytest.mark.parametrize("bias_a", [2, -3])
def test_a_bias_fails_though_the_run_is_short(tmp_path, bias_a):
    with Run("short", out=tmp_path, faults=[f"bias={bias_a}"]) as run:
        recording = run.replay(traces.square(3000, 9000, frequency_hz=0.1, duration_s=60))
        run.check(checks.soc_drift_rate(recording))
    rate = checks.soc_drift_rate(recording)
    assert rate.verdict == "fail"
    assert rate.value == pytest.approx(abs(bias_a) * 400 / 74, rel=0.2)


def test_the_bench_file_outranks_the_driver():
    bms = JkBms.__new__(JkBms)
    bms.soc_step_percent = 1
    info = battery_stream_info(bms, StatedAccuracy(current_step_a=0.12, refresh_s=0), 100)
    amperes = info.accuracy["battery_current_a"]
    assert (amperes.resolution, amperes.dead_band, info.refresh_s) == (0.12, 0.7, 0)


def test_a_record_of_one_moment_has_no_drift(tmp_path):
    recording = store(tmp_path, battery={"time_s": [0.0], "soc_percent": [50.01]})
    assert checks.soc_drift(recording, limit=2).verdict == "inconclusive"
    assert np.isnan(measure.battery_use(recording).drift_per_hour.value)
