"""Columns that a logger names in its own way are used, or named."""

import re
import shlex

import numpy as np
import pytest

from support.commands import cli_json

TIME_S = np.arange(0, 30, 0.02)
RACK_W = np.where(TIME_S < 5, 2000.0, 8000.0)
GRID_W = 8000 - 6000 * np.exp(-0.1 * np.maximum(TIME_S - 5, 0))
DRIFTING = np.round(50 + TIME_S / 10, 2)


@pytest.fixture
def analyze(tmp_path, no_figures):
    def run(columns, *options):
        rows, header = np.column_stack([TIME_S, *columns.values()]), ",".join(["time_s", *columns])
        np.savetxt(tmp_path / "log.csv", rows, "%.3f", ",", header=header, comments="")
        return cli_json("analyze", tmp_path / "log.csv", "--out", tmp_path, *options)[1]

    return run


@pytest.mark.parametrize(
    "title", ["Battery SoC (%)", "BMS_SOC", "State of Charge [%]", "pack1.soc_pct", "BattSOC%", "SoC battery"]
)
def test_a_drifting_soc_fails_under_any_usual_title(analyze, title):
    result = analyze({"grid_power_w": GRID_W, "rack_power_w": RACK_W, title: DRIFTING})
    assert (result["verdict"], result["checks"]["soc_drift"]["verdict"]) == ("fail", "fail")


def test_the_documented_title_comes_first_and_the_other_is_named(analyze):
    result = analyze({"grid_power_w": GRID_W, "soc_percent": DRIFTING, "Battery SoC (%)": DRIFTING * 0 + 50})
    assert result["checks"]["soc_drift"]["verdict"] == "fail"
    assert any("looks like SoC: Battery SoC (%)" in line for line in result["warnings"])


def test_lookalikes_are_named_however_many_columns_come_first(analyze):
    kinds = {"SoC target (%)": "SoC", "P2 (kW)": "power", "shuntCurrent": "current"}
    others = dict.fromkeys([*(f"temp{n}" for n in range(25)), *kinds], DRIFTING)
    result = analyze({"grid_power_w": GRID_W, **others})
    assert "soc_drift" in result["not_made"]
    for title, kind in kinds.items():
        assert any(f"looks like {kind}: {title}. " in line for line in result["warnings"])


def test_a_dead_units_bus_power_is_named_with_a_remedy_that_fails_it(analyze):
    columns = {"bus_power_w": RACK_W + np.sin(977 * TIME_S), "soc_percent": 50.01 + 0 * DRIFTING}
    assert any("--map grid_power_w=bus_power_w" in line for line in analyze(columns)["warnings"])
    assert analyze(columns, "--map", "grid_power_w=bus_power_w")["checks"]["grid_ramp"]["verdict"] == "fail"


@pytest.mark.parametrize(
    "title",
    ["SoC", "soc_fraction", "SOC (p.u.)", "Battery SoC [-]", "stateOfCharge", "SoC (0-1)", "batt_soc_pu"],
)
def test_a_share_of_one_is_read_as_percent(analyze, title):
    found = analyze({"grid_power_w": GRID_W, title: np.round(0.5 + TIME_S / 300, 3)})
    assert found["checks"]["soc_drift"]["details"]["soc_change"] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("title", ["P_grid (kW)", "gridPowerKW", "Mains [kW]", "grid_power_kw (kW)"])
def test_a_title_that_says_side_and_unit_needs_no_map(analyze, title):
    found = analyze({title: GRID_W / 1e3, "Grid power setpoint (W)": RACK_W})
    assert found["checks"]["grid_ramp"]["value"] == pytest.approx(0.06, rel=0.02)
    assert any(f"grid_power_w from {title}" in line for line in found["warnings"])


@pytest.mark.parametrize(
    "columns",
    [
        {"Joe's meter (kW)": GRID_W / 1e3, "Room (degC)": DRIFTING},
        {"V(n001)": 0 * GRID_W + 380, "I(R1)": GRID_W / 380},
        {"V(grid)": 0 * GRID_W + 380, "I(R1)": GRID_W / 380},
        {"V(a)*I(b)": GRID_W, "V(a)": DRIFTING},
        {"Grid current (mA)": GRID_W / 0.38, "Bus (V)": 0 * GRID_W + 380},
        {"grid_power (mw)": GRID_W * 1e3},
        {"Grid (W)": GRID_W, "Mains (W)": RACK_W},
        {"Grid power (kW)": -GRID_W / 1e3},
        {"grid_power_w": GRID_W, "soc_percent": DRIFTING / 100},
        {"grid_power_w": GRID_W, "SoC": DRIFTING * 10},
        {"grid_power_w": GRID_W, "Elapsed (s)": TIME_S * 2},
    ],
    ids="+".join,
)
def test_the_first_suggestion_gives_the_true_result(analyze, columns):
    found = analyze(columns)
    advised = re.search(
        r"""(?: --(?:map|time-column) (?:(?:'[^']*'|"'")+|[\w=]+))+""",
        " ".join([found.get("error", ""), *found.get("warnings", [])]),
    )
    found = analyze(columns, *shlex.split(advised[0]))
    assert found["checks"]["grid_ramp"]["value"] == pytest.approx(0.06, rel=0.02)
    assert "negative" not in str(found["warnings"])
    if "soc_drift" in found["checks"]:
        assert found["checks"]["soc_drift"]["details"]["soc_change"] == pytest.approx(3, rel=0.03)
