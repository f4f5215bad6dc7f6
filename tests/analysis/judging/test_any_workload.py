import math

import numpy as np
import pytest

from benchmarks import waveform_search
from labauto import Check, Design, InputError, Run, confirm_any_workload, judge, open_run
from labauto.analysis.judging.any_workload import weigh, worst_workload
from labauto.design.any_workload import Bound, ramp_bound
from labauto.design.unit import MeasuredUnit

pytestmark = pytest.mark.usefixtures("no_figures")


def unit(omega_sigma=0.0, **changes):
    covariance = np.diag([omega_sigma**2, 0, 0, 0]).tolist()
    known = {"design": Design(), "proven_battery_w": 9000, "low_w": 1000, "high_w": 10_000}
    return MeasuredUnit(log_covariance=covariance, **known | changes)


@pytest.mark.parametrize(("idle_w", "ramp"), [(1000, 0.092), (0, 0.102)])
def test_the_prototypes_bound_depends_on_the_span(idle_w, ramp):
    assert ramp_bound(unit(), idle_w, 0.2).value == pytest.approx(ramp, abs=5e-4)


def test_the_bound_is_as_uncertain_as_omega_l():
    bound = ramp_bound(unit(omega_sigma=0.05), 1000, 0.2)
    assert bound.uncertainty / bound.value == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("idle_w", [-1, 10_000, math.nan])
def test_a_span_that_is_none_is_refused(idle_w):
    with pytest.raises(InputError, match="idle_w"):
        ramp_bound(unit(), idle_w, 0.2)


@pytest.mark.parametrize("design", [Design(), Design(damping_r_ohm=3.0)])
def test_a_search_attains_the_bound_and_does_not_beat_it(design):
    found = waveform_search.search(design, seed=0, tries=200)
    assert not found.beaten
    assert (found.programme, found.ours) == pytest.approx((found.bound,) * 2, rel=0.005)


@pytest.mark.parametrize(
    ("changes", "played", "verdict", "said"),
    [
        ({}, (0.092, 0.002), "pass", ""),
        ({"rejected": "It saturates."}, (0.092, 0.002), "inconclusive", "It saturates."),
        ({"rejected": "It saturates."}, (0.2, 0.002), "fail", ""),
        ({"current_limit_a": 80}, (0.092, 0.002), "inconclusive", "current limit of 80 A"),
        ({"design": Design(battery_rated_w=8000)}, (0.092, 0.002), "inconclusive", "rating of 8000 W"),
        ({}, (0.097, 0.002), "inconclusive", "not linear"),
        ({}, (0.06, 0.002), "inconclusive", "not linear"),
        ({}, (0.092, 0.02), "pass", ""),
        ({"proven_battery_w": 5000}, (0.092, 0.02), "inconclusive", "within its uncertainty"),
        ({"proven_battery_w": 5000}, (0.092, 0.002), "pass", ""),
        ({"proven_battery_w": 5000}, (math.nan, math.nan), "inconclusive", ""),
        ({}, (math.nan, math.nan), "inconclusive", ""),
    ],
)
def test_what_keeps_a_bound_within_the_limit_from_passing(changes, played, verdict, said):
    ramp = Check("grid_ramp", played[0], "p.u./s", 0.1, played[1], details={"window_s": 0.2})
    check = weigh(unit(**changes), 1000, Bound(0.092, 0.001), 0.092, ramp)
    assert check.verdict == verdict
    assert said in (check.reason or "")


def test_a_rejected_model_is_not_pumped_at_its_resonance():
    ringing = Design(damping_r_ohm=6.0)
    assert len(worst_workload(unit(design=ringing), Design(), 1000, 0.2).time_s) > 10
    assert len(worst_workload(unit(design=ringing, rejected="No."), Design(), 1000, 0.2).time_s) == 4


def confirmed(tmp_path, measured, *faults):
    with Run(out=tmp_path, faults=faults, seed=1) as run:
        confirm_any_workload(run, measured)
    return run.result


def test_a_healthy_unit_is_confirmed_and_can_be_judged_again(tmp_path):
    result = confirmed(tmp_path, unit(loss_share=0.013))
    check = result.checks["any_workload_ramp"]
    assert result
    assert (check.details["idle_w"], check.details["rated_w"]) == (1000, 10_000)
    assert check.details["played"] == pytest.approx(check.value, rel=0.02)
    stored = open_run(result.run.path)
    assert judge(stored, {"grid_ramp": 0.08}).checks["any_workload_ramp"].verdict == "fail"
    assert judge(stored, {"ramp_window_s": 1}).checks["any_workload_ramp"].value == pytest.approx(
        0.084, abs=0.002
    )


def test_a_limit_that_the_measurement_missed_fails_when_played(tmp_path):
    assert confirmed(tmp_path, unit(proven_battery_w=7000), "current-limit=88").verdict == "fail"


def test_a_filter_that_would_not_settle_is_not_provoked(tmp_path):
    result = confirmed(tmp_path, unit(design=Design(damping_r_ohm=100.0)))
    assert (result.verdict, list(result.run.recordings)) == ("inconclusive", [])


def test_a_coarse_replay_does_not_excuse_a_bound_over_the_limit():
    ramp = Check("grid_ramp", 0.102, "p.u./s", 0.1, 0.06, details={"window_s": 0.2})
    assert weigh(unit(proven_battery_w=5000), 1000, Bound(0.104, 0.0015), 0.1, ramp).verdict == "fail"


def test_either_name_for_a_wider_limit_gives_the_same_uncertainty(tmp_path):
    """Where only the replay proves the span, a pass is no surer than the replay."""
    a_little_slow = unit(design=Design(omega_l=0.099), proven_battery_w=5000)
    with Run(out=tmp_path, seed=1) as run:
        confirm_any_workload(run, a_little_slow, idle_w=0)
    found = run.result.checks["any_workload_ramp"].details
    played_at_most = found["played"] + found["played_uncertainty"]
    assert played_at_most > found["bound"] + found["bound_uncertainty"]
    for name in ("grid_ramp", "any_workload_ramp"):
        within = judge(open_run(run.result.run.path), {name: 0.11}).checks["any_workload_ramp"]
        assert (within.verdict, within.value) == ("pass", found["bound"])
        assert within.value + within.uncertainty == pytest.approx(played_at_most)
