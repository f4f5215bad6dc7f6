from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.errors import InputError
from labauto.traces import Trace, constant, crop, loop, scale

TRACE = Trace(np.array([0, 1, 3, 4]), np.array([100, 500, 300, 200]))


@pytest.mark.parametrize(
    ("how", "power_w"),
    [
        ("peak", [2000, 10_000, 6000, 4000]),
        (" Span", [1000, 10_000, 5500, 3250]),
        ("none", [100, 500, 300, 200]),
        ("2.5", [250, 1250, 750, 500]),
        (2, [200, 1000, 600, 400]),
    ],
)
def test_scale(how, power_w):
    assert scale(TRACE, how, 10_000).power_w == pytest.approx(power_w)


def test_a_factor_that_no_rack_could_mean_is_refused():
    with pytest.raises(InputError, match=r"scale of 1e\+300.*smaller"):
        scale(TRACE, 1e300, 10_000)


@given(st.floats(0, 1e3), st.floats(1, 1e6), st.floats(1, 1e5), st.permutations(["peak", "span"]))
def test_the_peak_is_exactly_the_rating_and_the_scaling_stays_on_record(low_w, span_w, rated_w, order):
    source = scaled = Trace(np.arange(3), low_w + span_w * np.array([0, 1, 0.3]))
    for how in order:
        scaled = scale(scale(scaled, 3, rated_w), how, rated_w)
        assert scaled.max_w == rated_w
        assert scaled.power_w == pytest.approx(source.power_w * scaled.scale + scaled.offset_w)


@pytest.mark.parametrize(
    ("start_s", "duration_s", "time_s", "power_w"),
    [
        (0.5, None, [0, 0.5, 2.5, 3.5], [100, 500, 300, 300]),
        (1, 2, [0, 2], [500, 500]),
        (0, 1, [0, 1], [100, 100]),
        (1.5, 2, [0, 1.5, 2], [500, 300, 300]),
    ],
)
def test_crop_holds_values(start_s, duration_s, time_s, power_w):
    cropped = crop(TRACE, start_s, duration_s)
    assert (list(cropped.time_s), list(cropped.power_w), cropped.warnings) == (time_s, power_w, ())


def test_crop_past_the_end_warns():
    cropped = crop(TRACE, 3, 10)
    assert cropped.duration_s == 1
    assert "Only 1 s of the 10 s" in cropped.warnings[0]


@given(st.integers(0, 150), st.integers(1, 49))
def test_a_crop_of_a_loop_plays_what_the_loop_would(start, length):
    looped = replace(TRACE, time_s=TRACE.time_s / 10, repeats=50)
    cropped = crop(looped, start / 10, length / 10)
    between_samples = np.arange(length) / 10 + 0.05
    assert list(cropped.at(between_samples)) == list(looped.at(start / 10 + between_samples))
    assert np.diff(cropped.time_s).min() > 0.099


@pytest.mark.parametrize(("duration_s", "repeats"), [(0.1, 1), (0.3, 1), (0.31, 2), (2.1, 7)])
def test_loop_plays_whole_passes(duration_s, repeats):
    assert loop(loop(constant(1, 0.3), 100), duration_s).repeats == repeats


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        *[(lambda how=how: scale(TRACE, how, 1), "above 0") for how in (0, -1, "nan", "inf")],
        (lambda: scale(TRACE, "max", 1), "peak, span, none"),
        (lambda: scale(constant(5, 1), "span", 1), "flat"),
        (lambda: scale(constant(0, 1), "peak", 1), "never above 0"),
        (lambda: crop(TRACE, 4), "ends at 4 s"),
        (lambda: crop(TRACE, -1), "start_s"),
        (lambda: crop(TRACE, 0, 0), "duration_s"),
        (lambda: loop(TRACE, float("inf")), "duration_s"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
