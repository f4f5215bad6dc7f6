import math

import numpy as np
import pytest

from labauto import Check, InputError, Trace, checks, judge, open_run
from labauto.records.manifest import Accuracy
from support.recordings import buffered_step, store

TIME = np.arange(0, 80, 0.01)
STEP = Trace(np.array([0, 5, TIME[-1]]), np.array([2000, 8000, 8000]))


def streams(omega=0.1, leak_w=0.0, soc_step=0.01, sign=1):
    rack_w, grid_w = buffered_step(TIME, omega=omega)
    battery_a = (grid_w - rack_w + leak_w) / 100
    soc = 50.4 + np.cumsum(battery_a) * 0.01 / (74 * 36)
    volts = np.full(len(TIME), 400.0)
    return {
        "grid": {"time_s": TIME, "grid_voltage_v": volts, "grid_current_a": (1.02 * grid_w + 20) / 400},
        "rack": {"time_s": TIME, "rack_voltage_v": volts, "rack_current_a": rack_w / 400},
        "battery": {
            "time_s": TIME,
            "battery_voltage_v": volts / 4,
            "battery_current_a": sign * battery_a,
            "soc_percent": np.round(soc / soc_step) * soc_step,
        },
    }


def verdicts(recording):
    return {check.name: check.verdict for check in checks.standard(recording)}


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(8, "pass"), (8.1, "inconclusive"), (12, "inconclusive"), (12.1, "fail"), (math.nan, "inconclusive")],
)
def test_the_decision_rule(value, verdict):
    assert Check("x", value, "W", 10, 2).verdict == verdict
    assert Check("x", -value, "W", -10, 2, bound="min").verdict == verdict
    assert bool(Check("x", value, "W", 10, 2)) == (verdict == "pass")


def test_an_ideal_buffer_gives_the_closed_forms(tmp_path):
    found = {check.name: check for check in checks.standard(store(tmp_path, STEP, **streams()))}
    assert {check.verdict for check in found.values()} == {"pass"}
    assert found["battery_energy"].value == pytest.approx(6000 / 0.1 / 3600, rel=0.01)
    assert found["battery_energy"].limit == pytest.approx(1.15 * 6000 / 0.1 / 3600)
    assert found["battery_power"].value == pytest.approx(6000)
    assert found["soc_drift"].details["moved_by_design"] == pytest.approx(-60_000 / 36 / 7400, rel=0.01)
    assert found["soc_drift"].value < 0.003
    assert found["model_match"].details["loss_share"] == pytest.approx(0.02, abs=0.005)


@pytest.mark.parametrize("soc_step", [0.01, 1])
def test_drift_is_counted_even_when_the_bms_reports_whole_percents(tmp_path, soc_step):
    recording = store(tmp_path, STEP, **streams(leak_w=2000, soc_step=soc_step))
    drift = checks.soc_drift(recording)
    assert drift.value == pytest.approx(2000 * 80 / 36 / 7400, abs=0.01)
    assert drift.details["rate_per_hour"] == pytest.approx(2000 / 74, rel=0.02)
    assert drift.verdict == "fail"
    assert checks.battery_energy(recording).value == pytest.approx(6000 / 0.1 / 3600, rel=0.01)


def test_whole_percents_alone_cannot_pass(tmp_path):
    made = streams(soc_step=1)
    made["battery"] = {key: made["battery"][key] for key in ("time_s", "soc_percent")}
    assert checks.soc_drift(store(tmp_path, STEP, **made)).verdict == "inconclusive"


def test_a_reversed_current_is_noticed(tmp_path):
    assert "sign" in checks.soc_drift(store(tmp_path, STEP, **streams(sign=-1))).reason


def test_a_slow_loop_moves_too_much_energy_and_misses_the_model(tmp_path):
    found = verdicts(store(tmp_path, STEP, **streams(omega=0.05)))
    assert (found["grid_ramp"], found["battery_energy"], found["model_match"]) == ("pass", "fail", "fail")


def test_a_grid_side_that_hardly_moves_is_not_fitted_away_as_losses(tmp_path):
    made = streams()
    made["grid"]["grid_current_a"] = 10 + 0.1 * made["grid"]["grid_current_a"]
    assert checks.model_match(store(tmp_path, STEP, **made)).verdict == "fail"


def test_one_low_sample_fails_the_rack_voltage(tmp_path):
    made = streams()
    made["rack"]["rack_voltage_v"] = np.where(np.arange(len(TIME)) == 700, 380, 400)
    check = checks.rack_voltage(store(tmp_path, **made))
    assert (check.value, check.at_s, check.verdict) == (5, 7, "fail")


def test_without_a_bms_its_checks_are_not_made(tmp_path):
    made = streams()
    del made["battery"]
    found = verdicts(store(tmp_path, STEP, **made))
    assert [name for name in found if found[name] == "not made"] == [
        "soc_drift",
        "soc_drift_rate",
        "battery_energy",
        "battery_power",
    ]


def test_a_battery_gap_touches_only_the_battery_checks(tmp_path):
    made = streams()
    made["battery"] = {name: column[abs(TIME - 60) > 5] for name, column in made["battery"].items()}
    found = verdicts(store(tmp_path, STEP, **made))
    assert (found["grid_ramp"], found["battery_power"]) == ("pass", "inconclusive")


@pytest.mark.parametrize(
    "asked",
    [
        Trace(np.array([0, 5, 80]), np.array([2000, 9000, 9000])),
        Trace(np.array([0, 5, 40, 41, 80]), np.array([2000, 8000, 1000, 8000, 8000])),
    ],
)
def test_nothing_passes_if_the_load_did_not_follow(tmp_path, asked):
    for check in checks.standard(store(tmp_path, asked, **streams())):
        assert "did not follow" in check.reason


def test_a_load_too_slow_for_a_fast_trace_is_noticed(tmp_path):
    time_s = np.arange(0, 80, 0.05)
    asked = Trace(time_s, np.where(np.arange(len(time_s)) % 2, 8000, 1000))
    assert "of the swing" in checks.grid_ramp(store(tmp_path, asked, **streams())).reason


def test_a_stall_is_judged(tmp_path):
    command = {"time_s": [0, 5.6], "command_power_w": [2000, 8000], "late_s": [0, 0.6]}
    assert (
        "stalled for 0.60 s at 5.0 s"
        in checks.grid_ramp(store(tmp_path, STEP, command=command, **streams())).reason
    )


@pytest.mark.parametrize(
    ("ratio", "clipped", "reason"), [(1, (), None), (2, (), "disagree"), (1, ["x"], "clipped")]
)
def test_a_scope_that_cannot_be_trusted_neither_passes_nor_fails_the_unit(tmp_path, ratio, clipped, reason):
    made = streams()
    scope = {**made["grid"], **made["rack"], "grid_current_a": ratio * made["grid"]["grid_current_a"]}
    accuracy = {"grid_current_a": Accuracy(gain=0.01)}
    check = checks.grid_ramp(store(tmp_path, STEP, accuracy, clipped, scope=scope, **made))
    assert check.value == pytest.approx(0.06, rel=0.03)
    assert reason in check.reason if reason else check.verdict == "pass"


@pytest.mark.parametrize(
    "arguments", [{"limit": math.nan}, {"limit": -1}, {"window_s": 0}, {"window_s": math.inf}]
)
def test_a_limit_or_window_that_is_no_positive_number_is_refused(tmp_path, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        checks.grid_ramp(store(tmp_path, **streams()), **arguments)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        ({"recipe": {"function": "of_a_later_version", "arguments": {}}}, "the recipe of grid_ramp"),
        ({"recipe": {"function": "grid_ramp", "arguments": {"taper": "hann"}}}, "the recipe of grid_ramp"),
        ({"recipe": {"function": "grid_ramp", "arguments": {"limit": "low"}}}, "limit must be a number"),
        ({"recipe": {"function": "grid_ramp"}}, "a check in its manifest"),
        ({"value": "steep"}, "a check in its manifest"),
        ({"colour": "red"}, "a check in its manifest"),
    ],
)
def test_a_stored_check_that_cannot_be_read_is_explained(tmp_path, damage, said):
    recording = store(tmp_path, grid={"time_s": TIME[:200], "grid_power_w": 2000 + TIME[:200]})
    run = open_run(recording.folder)
    run.manifest.checks = [checks.grid_ramp(recording).to_record() | damage]
    with pytest.raises(InputError, match=said):
        judge(run)


@pytest.mark.parametrize("limit", ["5", None, [5]])
def test_a_limit_that_is_no_number_is_refused(tmp_path, limit):
    recording = store(tmp_path, grid={"time_s": TIME[:200], "grid_power_w": 2000 + TIME[:200]})
    with pytest.raises(InputError, match="change: limit must be a number"):
        checks.change(recording, limit, window_s=1)
