"""A sweep's numbers against closed forms and reference data."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from labauto import Design, Limits, traces
from labauto.design.input_filter import stable_up_to_w
from support.commands import cli, cli_json, write_trace

NO_FILTER = Design(filter_l_h=1e-6, filter_c_f=1e-6, damping_l_h=1e-7)


def step_ramp(omega, window_s=0.2):
    """Of a 0.9 p.u. step behind 1/(1 + s/ω): the largest second difference of its integral."""
    time_s = np.linspace(0, window_s, 2001)[:, None] + [-window_s, 0, window_s]
    after_s = time_s.clip(0)
    return 0.9 * ((after_s + np.expm1(-omega * after_s) / omega) @ [1, -2, 1]).max() / window_s**2


def test_every_case_agrees_with_the_closed_form_of_a_step(run):
    table = run(design=NO_FILTER, cases=20, tolerances={"all": 0, "R5": 5, "C5": 20, "capacity": 9}).table
    omega = 1 / (100e3 * (1 + table.R5_percent / 100) * 100e-6 * (1 + table.C5_percent / 100))
    swing_wh = 9000 * -np.expm1(-30 * omega) / omega / 3600
    np.testing.assert_allclose(table.grid_ramp, omega.map(step_ramp), 2e-3)
    np.testing.assert_allclose(table.battery_swing_wh, swing_wh, 1e-4)
    np.testing.assert_allclose(table.battery_peak_w, 9000, 1e-4)
    np.testing.assert_allclose(
        table.soc_swing_points, swing_wh / 74 / (1 + table.capacity_percent / 100), 1e-4
    )
    np.testing.assert_allclose(table.battery_swing_wh_limit, 1.15 * 25)


@pytest.mark.parametrize(("window_s", "ngspice"), [(0.1, 0.100), (0.2, 0.092), (1, 0.082)])
def test_the_filter_rings_as_in_ngspice(run, window_s, ngspice):
    found = run(cases=1, tolerances={"all": 0}, limits=Limits(ramp_window_s=window_s))
    assert found.worst_corner["grid_ramp"].value == pytest.approx(ngspice, abs=1e-3)
    assert found.matters_most() is None


def test_a_real_trace_gives_the_reference_figures(run, shared):
    name = "h100_8gpu_fault.csv"
    expected = json.loads((shared / "traces/expected.json").read_text())[name]["lossless_replay"]
    nominal = run(shared / "traces" / name, cases=1, tolerances={"all": 0}).of_kind("nominal")
    for measure in ("grid_ramp", "battery_swing_wh", "battery_peak_w"):
        assert nominal[measure].item() == pytest.approx(expected[measure], rel=0.01)


@pytest.mark.parametrize("r_d", [0.01, 1, 30])
def test_poles_cross_the_axis_at_the_stated_power(r_d):
    s = np.polynomial.Polynomial([0, 1])
    for share in (0.99, 1.01):
        siemens = share * stable_up_to_w(Design(damping_r_ohm=r_d)) / 400**2
        leg, main = s * 4.7e-3 + r_d, s * 54e-3
        poles = (leg + main + leg * main * (s * 30e-3 - siemens)).roots()
        assert (poles.real.max() < 0) == (share < 1)


def test_a_repeated_trace_plays_every_pass(run):
    once = traces.Trace([0, 1, 3], [1e3, 1e4, 1e4])
    looped = traces.Trace(once.time_s, once.power_w, repeats=3)
    written_out = traces.Trace([0, 1, 3, 4, 6, 7, 9], [1e3, 1e4] * 3 + [1e4])
    swings_wh = run(looped, written_out, cases=1).of_kind("nominal").battery_swing_wh.tolist()
    assert swings_wh[0] == pytest.approx(swings_wh[1])


def test_an_undamped_filter_fails(run):
    found = run(cases=5, grid={"damping_r_ohm": [1, 30]}, limits=Limits(grid_ramp=1), tolerances={"all": 0})
    assert [each.passed for each in found.yields] == [5, 0]
    assert "oscillates against" in (found.folder / "report.html").read_text(encoding="utf-8")


def test_yield_worst_corner_and_ranking(run):
    # The ramp is on its limit with C5 10 % low, which a quarter of the units are beyond.
    limits = Limits(grid_ramp=step_ramp(0.1 / 0.9), battery_energy=99)
    found = run(design=NO_FILTER, limits=limits, cases=400)
    assert found.yields[0].low < 0.75 < found.yields[0].high < found.yields[0].low + 0.1
    corner = found.worst_corner["grid_ramp"]
    assert (found.tightest, found.matters_most(), corner.deviations_percent["C5"]) == ("grid_ramp", "C5", -20)
    assert corner.nominal < found.worst_drawn["grid_ramp"].value < corner.value
    assert found.effects["grid_ramp"]["C5"] == pytest.approx((25, -100 / 6), rel=0.03)


def test_a_unit_must_pass_on_every_trace(run, step):
    small = traces.scale(step, 0.5, 1e4)
    found = run(small, step, cases=10, scale="none", tolerances={"all": 0}, grid={"omega_l": [0.1, 0.15]})
    assert [(each.passed, each.drawn) for each in found.yields] == [(10, 10), (0, 10)]
    assert found.yields[0].low == pytest.approx(math.pow(0.025, 1 / 10))
    assert found.worst_corner["grid_ramp"].trace == "step (2)"


@pytest.fixture
def job(tmp_path):
    return write_trace(tmp_path / "a&b.csv", [(t / 10, 900 if t > 10 else 300) for t in range(60)])


def test_the_command_writes_a_table_a_page_and_figures(job, tmp_path):
    options = ["--cases", 7, "--tolerance", "all=0", "--tolerance", "c5=5%", "--grid", "omega_l=0.1,0.2"]
    code, found = cli_json("sweep", job, *options, "--workers", 1, "--out", tmp_path)
    assert (code, [each["passed"] for each in found["yields"]]) == (0, [7, 0])
    assert (pd.read_parquet(found["table"]).kind == "drawn").sum() == 14
    (folder,) = tmp_path.glob("*-sweep")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "a&amp;b" in page
    assert "not measured" in page
    assert len(list(folder.glob("figures/*.png"))) == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--tolerance C9=1", "no such part"),
        ("--tolerance C5=100", "under 100"),
        ("--tolerance C5=nan", "under 100"),
        ("--grid omega=1", "Did you mean omega_"),
        ("--grid omega_l=1,x", "not a list of numbers"),
        ("--grid omega_l=0", "positive"),
        ("--cases 0", "1 case or more"),
        ("--cases 99999999", "Lower --cases"),
        ("--workers 0", "1 or more"),
        ("--duration 0.1", "it lasts 0.1 s"),
        ("--duration 0.9", "tests nothing"),
        ("--resume nowhere", "no readable"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(job, tmp_path, options, words):
    done = cli("sweep", job, *options.split(), "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert words in done.output
    assert not (tmp_path / "out").exists()
