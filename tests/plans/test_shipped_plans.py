import pytest

from support.benches import LOAD_AND_SUPPLY
from support.commands import cli, cli_json

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def plan(tmp_path):
    return lambda *arguments: cli_json("run", *arguments, "--out", tmp_path)[1]


@pytest.mark.parametrize("omega", [0.05, 0.1, 0.2])
def test_step_response_recovers_omega(plan, omega):
    result = plan("step_response", "--fault", f"omega={omega}")
    for name in ("omega_l_up", "omega_l_down"):
        assert result["checks"][name]["value"] == pytest.approx(omega, rel=0.02)
    assert result["verdict"] == ("pass" if omega == 0.1 else "fail")


def test_a_short_hold_does_not_fail_a_healthy_unit(plan):
    assert plan("step_response", "--set", "hold_s=12")["verdict"] == "pass"


def test_frequency_response_finds_the_full_model(plan):
    checks = plan("frequency_response", "--set", "frequencies_hz=0.1,1,3")["checks"]
    assert [checks[f"gain_{hz}_hz"]["value"] for hz in (0.1, 1, 3)] == pytest.approx(
        [-16.07, -35.51, -43.66], abs=0.5
    )


def test_a_point_under_the_noise_floor_is_marked_and_not_judged(plan):
    result = plan("frequency_response", "--set", "frequencies_hz=0.3,10", "--set", "swing_share=0.03")
    assert list(result["checks"]) == ["gain_0.3_hz", "10_hz.model_match"]
    assert "noise floor" in result["not_made"]["gain_10_hz"]


@pytest.mark.parametrize(
    ("arguments", "fault", "failing"),
    [
        (["step_response"], "sag", {"dip.rack_voltage", "settling_time"}),
        (["step_response"], "current-limit=50", {"grid_ramp"}),
        (["efficiency", "--set", "load_shares=1"], "lossy", {"efficiency_10000_w", "round_trip"}),
        (["soc_soak", "--set", "hours=0.01"], "weak-cell", {"cell_spread"}),
    ],
)
def test_a_fault_fails_the_check_meant_for_it(plan, arguments, fault, failing):
    checks = plan(*arguments, "--fault", fault)["checks"]
    assert {name for name, check in checks.items() if check["verdict"] == "fail"} >= failing


def test_an_open_damping_leg_does_not_pass(plan):
    assert plan("frequency_response", "--set", "frequencies_hz=3", "--fault", "undamped")["verdict"] == "fail"


def test_a_wrong_probe_blames_the_bench_and_not_the_unit(plan):
    result = plan("step_response", "--fault", "probe-ratio=1.1")
    assert {check["verdict"] for check in result["checks"].values()} <= {"inconclusive", "pass"}
    assert "disagree on grid_current_a" in result["reasons"][0]


@pytest.mark.parametrize(("controller", "verdict"), [("true", "pass"), ("false", "fail")])
def test_the_controller_holds_a_drift_that_would_fail(plan, sims, controller, verdict):
    faults = ("--fault", "bias=-0.5", "--fault", "coarse-soc")
    result = plan("soc_soak", "--set", "hours=0.25", "--set", f"controller={controller}", *faults)
    assert (result["checks"]["soc_drift"]["verdict"], result["checks"]["grid_ramp"]["verdict"]) == (
        verdict,
        "pass",
    )
    assert sims[0].instruments["buffer"].trickle_w == 0


def test_an_aborted_dry_run_does_not_promise_its_short_time(tmp_path):
    done = cli("run", "step_response", "--set=hold_s=1", "--dry-run", "--fault=load-stuck", "--out", tmp_path)
    assert done.exit_code == 4, done.output
    assert "Dry run until the abort" in done.output


def test_a_dry_run_takes_the_bench_files_design_and_roles(plan, tmp_path):
    (tmp_path / "b.toml").write_text(LOAD_AND_SUPPLY + "[design]\nrated_w = 5000\nomega_l = 0.05\n")
    result = plan("step_response", "--dry-run", "--bench", tmp_path / "b.toml")
    assert (result["verdict"], result["simulated"]) == ("pass", True)
    assert {"soc_drift", "settling_time"} <= set(result["not_made"])
    assert result["dry_run"]["peak_w"] == pytest.approx(5000, rel=0.01)
    assert result["dry_run"]["duration_s"] == pytest.approx(
        9 + 74 + 244 + 13, abs=10
    )  # the last is the ending
    assert result["dry_run"]["energy_wh"] == pytest.approx((1000 * (54 + 124) + 5000 * 120) / 3600, rel=0.05)
    assert (
        "[bms]"
        in cli_json("run", "soc_soak", "--dry-run", "--bench", tmp_path / "b.toml", "--out", tmp_path)[1][
            "error"
        ]
    )
