import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from labauto.errors import InputError
from labauto.traces import constant, sine, square, step, training_job


@pytest.mark.parametrize(
    ("trace", "time_s", "power_w"),
    [
        (constant(5, 3), [0, 3], [5, 5]),
        (step(1, 9, hold_s=10), [0, 2, 12, 22], [1, 9, 1, 1]),
        (square(1, 9, 0.5, 3.5), [0, 1, 2, 3, 3.5], [1, 9, 1, 9, 9]),
        (square(1, 9, 5, 0.3), [0, 0.1, 0.2, 0.3], [1, 9, 1, 1]),
        (sine(5, 2, 1, 1, rate_hz=4), [0, 0.25, 0.5, 0.75, 1], [5, 7, 5, 3, 5]),
    ],
)
def test_shapes(trace, time_s, power_w):
    assert trace.time_s == pytest.approx(time_s)
    assert trace.power_w == pytest.approx(power_w)


def test_a_training_job_depends_on_its_seed_alone():
    assert training_job(seed=1).sha256 == training_job(seed=1).sha256 != training_job(seed=2).sha256


def test_a_training_job_idles_works_faults_and_restarts():
    job = training_job(peak_w=5000)
    assert (job.duration_s, len(job.time_s), job.max_w) == (300, 3001, 5000)
    for idle_s in (0, 185, 295):
        assert job.at(idle_s + np.arange(5)) == pytest.approx(600, rel=0.06)
    for busy_s in (40, 230):
        assert np.median(job.at(busy_s + np.arange(40))) > 4500


@given(st.integers(0, 2**32), st.sampled_from([10, 30, 300, 1000]))
def test_an_ideal_buffer_keeps_a_training_job_well_under_the_ramp_limit(seed, duration_s):
    rack = training_job(duration_s, 1, seed).power_w
    decay = np.exp(-0.1 * 0.1)
    grid = rack[0] + lfilter([0, 1 - decay], [1, -decay], rack - rack[0])
    assert 0.05 < 0.1 * np.abs(rack - grid).max() < 0.085


@pytest.mark.parametrize(
    ("generator", "arguments", "cause"),
    [
        (constant, (-1, 1), "power_w"),
        (step, (9, 1, 1), "below low_w"),
        (step, (1, 9, float("nan")), "hold_s"),
        (square, (1, 9, 0, 1), "frequency_hz"),
        (square, (1, 9, 1e6, 1e6), "too many"),
        (sine, (1, 2, 1, 1), "below zero"),
        (sine, (2, 1, 25, 1), "rate_hz above 50"),
        (training_job, (5,), "10 or more"),
        (training_job, (300, 1, -1), "seed"),
    ],
)
def test_refusals(generator, arguments, cause):
    with pytest.raises(InputError, match=cause):
        generator(*arguments)
