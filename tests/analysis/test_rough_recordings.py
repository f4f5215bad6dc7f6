"""The truth and the scoring of ``benchmarks.rough_recordings``, and a slice of it."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rough import truths
from benchmarks.rough.cases import Question
from benchmarks.rough.jobs import Job
from benchmarks.rough.scoring import Answer, missed_targets, score
from benchmarks.rough.unit import Unit, run
from benchmarks.rough_recordings import study

IDEAL = Unit("healthy", 0.1, (54e-3, 30e-3, 4.7e-3, 1.0), 12_000, 0, 0, 0, 0, 100, 0, 50)


def stepped(unit):
    """From 1 to 10 kW, in a run of 180 s."""
    time_s = np.arange(36_001) * 0.005
    return run(unit, Job("holds", 180, 180, 9000, time_s, np.where(time_s < 5, 1000.0, 10_000.0)))


def test_a_full_step_ramps_as_in_ngspice():
    assert truths.ramp(stepped(IDEAL).grid_w, 0.005) == pytest.approx(0.092, abs=0.0005)


@pytest.mark.parametrize("omega_l", [0.05, 0.1, 0.2])
def test_the_swing_is_the_step_over_the_units_own_corner_whatever_the_bias(omega_l):
    true = stepped(replace(IDEAL, omega_l=omega_l, bias_w=300))
    assert truths.energy_swing_wh(true) == pytest.approx(9000 / omega_l / 3600, rel=0.001)


def test_drift_is_the_bias_and_not_the_step():
    true = stepped(replace(IDEAL, bias_w=-148))
    assert truths.drift_points(true) == pytest.approx(100 * 148 * 180 / 3600 / 7400, rel=0.001)


def test_the_truth_owes_nothing_to_labauto():
    code = "import sys, benchmarks.rough.scoring; sys.exit('labauto' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).returncode == 0


@pytest.mark.parametrize(
    ("wrong", "missed"),
    [
        (Answer(Question(1.01, 1, 0.01), "pass", 1.0, 0.02), "false passes"),
        (Answer(Question(0.99, 1, 0.01), "fail", 1.0, 0.02), "false fails"),
        (Answer(Question(0.5, 1, 0.01), "pass", 0.6, 0.05), "truth within U"),
        (Answer(Question(0.5, 1, 0.01), "inconclusive", 0.5, 0.6), "decided: resolvable"),
        (Answer(Question(0.5, 1, 0.01), "not made", math.nan, 0.0), "decided: resolvable"),
    ],
)
def test_each_kind_of_wrong_answer_misses_its_target(wrong, missed):
    right = Answer(Question(0.5, 1, 0.01), "pass", 0.5, 0.01)
    assert missed_targets(score([right, wrong])) == [missed]


def test_a_slice_meets_every_target():
    missed = {name: missed_targets(score(answers)) for name, answers in study(range(24, 44)).items()}
    assert missed == {"grid_ramp": [], "soc_drift": [], "soc_drift_rate": [], "battery_energy": []}
