import hashlib
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from labauto import InputError, judge, open_run
from labauto.plans.analyzing import analyze_file
from support.commands import cli, cli_json
from support.recordings import buffered_step, straight_ramp

pytestmark = pytest.mark.usefixtures("no_figures")
TIME_S = np.arange(1200) / 100
POWER_W = straight_ramp(TIME_S, 0.05)
GOOD = pd.DataFrame({"time_s": TIME_S, "grid_power_w": POWER_W})
NOISE = np.random.default_rng(1).normal(0, 1, 1200)


def save(folder, columns):
    pd.DataFrame(columns).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def analyze(folder, columns, **options):
    return analyze_file(save(folder, columns), out=folder / "out", **options)


def test_a_file_becomes_a_run_that_can_be_judged_again(tmp_path):
    rack_w, grid_w = buffered_step(TIME_S)
    soc = np.where(
        np.arange(1200) % 100, np.nan, np.round(50.01 + np.cumsum(grid_w - rack_w) / 3600 / 7400, 3)
    )
    path = save(
        tmp_path, {"TIME_S": TIME_S, "Grid_Power_W": grid_w, "rack_power_w": rack_w, "soc_percent": soc}
    )
    code, found = cli_json("analyze", path, "--out", tmp_path / "out")
    assert (code, found["simulated"]) == (0, False)
    assert found["checks"]["grid_ramp"]["value"] == pytest.approx(0.06, rel=0.03)
    assert set(found["not_made"]) >= {"battery_power", "rack_voltage", "grid_oscillation"}
    assert any("Assumed an accuracy of 1 %" in warning for warning in found["warnings"])
    run = open_run(found["run_dir"])
    assert run.manifest.settings["sources"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert len(run.battery) == 12
    assert cli_json("analyze", run.path)[1]["checks"] == found["checks"]
    assert cli("analyze", run.path, "--limit", "grid_ramp=0.03").exit_code == 1
    assert cli("analyze", run.path, "--rated-w", 5000).exit_code == 2


def test_design_limits_and_accuracy_decide_the_verdict(tmp_path):
    (tmp_path / "unit.toml").write_text("[design]\nrated_w = 4000\n")
    assert analyze(tmp_path, GOOD, bench=tmp_path / "unit.toml").checks["grid_ramp"].value == pytest.approx(
        0.125
    )
    assert analyze(tmp_path, GOOD, rated_w=4000).verdict == "fail"
    assert analyze(tmp_path, GOOD, limits={"grid_ramp": 0.054}).verdict == "pass"
    assert analyze(tmp_path, GOOD, limits={"grid_ramp": 0.054}, accuracy_percent=10).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("columns", "options", "warning"),
    [
        ({"Time (ms)": TIME_S * 1e3, "Grid power (kW)": POWER_W / 1e3}, {}, "Assumed"),
        (
            {"n": TIME_S * 1e3, "P": POWER_W},
            {"time_column": "n", "time_unit": "ms", "mapping": {"grid_power": "P"}},
            "no unit",
        ),
        ({"grid_current_a": POWER_W / 400, "grid_voltage_v": 400}, {"period_s": 0.01}, "Assumed"),
        (pd.concat([pd.DataFrame({"time_s": ["s"], "grid_power_w": ["W"]}), GOOD]), {}, "Assumed"),
        (GOOD.sample(frac=1, random_state=1), {}, "Sorted"),
        (GOOD.loc[sorted([*range(1200), 7, 600])], {}, "Dropped 2 row"),
        (GOOD.assign(time_s=np.arange(1200) // 10 / 10), {}, "rounded"),
        (GOOD.assign(grid_power_w=np.where(TIME_S == 6, np.nan, POWER_W)), {}, "grid_power_w in 1 of"),
    ],
)
def test_untidy_files_give_the_true_ramp(tmp_path, columns, options, warning):
    result = analyze(tmp_path, columns, **options)
    assert (result.verdict, result.checks["grid_ramp"].value) == ("pass", pytest.approx(0.05, rel=0.002))
    assert warning in " ".join(result.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        GOOD.assign(grid_power_w=5000),
        GOOD.assign(grid_power_w=POWER_W / 1e3),
        GOOD[500:520],
        GOOD.assign(grid_power_w=np.where(TIME_S == 6, np.inf, POWER_W)),
        GOOD.assign(grid_power_w=np.where(abs(TIME_S - 6) < 1, np.nan, POWER_W)),
        {"time_s": TIME_S, "grid_voltage_v": 400 + NOISE / 10, "grid_current_a": 12},
        {"time_s": TIME_S, "rack_voltage_v": 400},
    ],
    ids=["frozen", "kilowatts", "short", "overload", "gap", "frozen current", "frozen voltage"],
)
def test_unsound_records_never_pass(tmp_path, columns):
    result = analyze(tmp_path, columns)
    assert result.verdict == judge(open_run(result.run.path)).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (GOOD[:0], "log.csv"),
        (GOOD[:1], "under two"),
        (GOOD.assign(grid_power_w="NaN", rack_power_w=1), "no reading"),
        (GOOD.assign(soc_percent=0.5), r"soc_percent\*100"),
        (GOOD.assign(time_s=np.append(0, TIME_S[1:] + 1.7e9)), "stray time"),
        (pd.concat([GOOD, GOOD]), "goes back"),
        (GOOD.assign(time_s=np.floor(TIME_S**2)), "--period"),
        (GOOD.rename(columns={"time_s": "n"}), "--time-column"),
        (GOOD.assign(grid_power_kw=1), "could each be"),
    ],
)
def test_what_is_empty_or_ambiguous_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        analyze(tmp_path, columns)


def test_a_factor_settles_the_soc(tmp_path):
    result = analyze(tmp_path, GOOD.assign(soc=0.5 + TIME_S / 400), mapping={"soc": "soc*100"})
    assert result.checks["soc_drift"].details["soc_change"] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("simulated", [True, False])
def test_a_simulated_export_stays_marked(tmp_path, simulated):
    assert analyze(tmp_path, GOOD.assign(simulated=simulated)).simulated is simulated


@pytest.mark.parametrize("length_s", [0.5, 4])
def test_the_time_before_the_first_step_shows_nothing(tmp_path, length_s):
    rack_w = buffered_step(TIME_S)[0] + NOISE
    log = pd.DataFrame({"time_s": TIME_S, "grid_power_w": rack_w, "rack_power_w": rack_w})
    result = analyze(tmp_path, log[log.time_s.between(4.99 - length_s, 4.99)])
    assert result.verdict == "inconclusive"
    assert "no buffer at all" in result.reasons[0]


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="a pipe needs a path")
def test_a_pipe_is_judged_although_it_can_be_read_only_once(tmp_path):
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb"):
        with os.fdopen(write_end, "w") as pipe:
            pipe.write(GOOD[::2].round(2).to_csv(index=False))
        result = analyze_file(f"/dev/fd/{read_end}", out=tmp_path)
    assert result.checks["grid_ramp"].value == pytest.approx(0.05, rel=0.01)


def test_dates_beside_a_clock_count_under_any_title(tmp_path):
    days, clock = ["2025-01-13"] * 2 + ["2025-01-15"] * 2, [f"10:00:0{second}" for second in range(4)]
    with pytest.raises(InputError, match="the time jumps by 2 days"):
        analyze(tmp_path, {"Day": days, "Time": clock, "grid_power_w": [1000, 1001, 1002, 1003]})
