import numpy as np
import pytest
from scipy import signal

from labauto import InputError, Run, checks, judge, open_run, traces
from labauto.analysis.numerics import frequency
from support.recordings import store

TIME = np.arange(0, 150, 1e-3)


def grid(folder, power_w, time_s=TIME):
    return store(folder, grid={"time_s": time_s, "grid_power_w": power_w})


def sine(frequency_hz, amplitude_w=100, time_s=TIME):
    return 6000 + amplitude_w * np.sin(2 * np.pi * frequency_hz * time_s + 1)


@pytest.mark.parametrize("frequency_hz", [5, 12.0, 12.025, 12.05, 55])
def test_a_sine_is_recovered_on_and_between_bins(tmp_path, frequency_hz):
    check = checks.spectrum(grid(tmp_path, sine(frequency_hz)), 2, 5, 55, window_s=10)
    assert check.value == pytest.approx(1, rel=0.002)
    assert check.details["at_hz"] == pytest.approx(frequency_hz, abs=0.11)
    assert check.verdict == "pass"


@pytest.mark.parametrize("taper", ["hann", "none"])
def test_what_another_taper_loses_between_bins_is_in_the_uncertainty(tmp_path, taper):
    check = checks.spectrum(grid(tmp_path, sine(12.05)), 0.95, 5, 55, 10, taper)
    assert check.value < 0.9
    assert check.value + check.uncertainty >= 0.999


@pytest.mark.parametrize("taper", ["flattop", "hann"])
def test_the_tapers_are_scipys(taper):
    expected = signal.get_window(taper, 64)
    assert frequency.taper_weights(taper, 64) == pytest.approx(2 * expected / expected.sum())


def test_a_sine_outside_the_band_does_not_count_and_a_late_burst_does(tmp_path):
    burst = np.where(TIME > 139, sine(20, 300) - 6000, 0)
    assert checks.spectrum(grid(tmp_path, sine(1, 2000)), 1, 5, 55, 10).value < 0.01
    check = checks.spectrum(grid(tmp_path, sine(1, 2000) + burst), 1, 5, 55, 10)
    assert (check.verdict, check.value, check.at_s) == (
        "fail",
        pytest.approx(3, rel=0.01),
        pytest.approx(140, abs=0.1),
    )


@pytest.mark.parametrize(
    ("time_s", "reason"), [(TIME[:8000], "lasts 8 s"), (TIME[::50], "sampled at 20 S/s")]
)
def test_a_record_too_short_or_too_slow_for_a_band_is_inconclusive(tmp_path, time_s, reason):
    recording = grid(tmp_path, sine(6, 10, time_s), time_s)
    for check in (checks.spectrum(recording, 5, 5, 55, 10), checks.peak_to_peak(recording, 5, 5, 0.1, 55)):
        assert reason in check.reason


def test_the_band_filter_shows_no_start_up_artefact(tmp_path):
    assert not frequency.band_passed(np.full(5000, 1e8), 1e-3, 0.1, 55).any()
    power_w = 9000 + 90 * np.sin(2 * np.pi * 2 * TIME)
    assert checks.peak_to_peak(grid(tmp_path, power_w), 5, 5, 0.1, 55).value == pytest.approx(1.8, rel=0.05)


def test_the_band_filter_starts_clean_at_any_phase(tmp_path):
    power_w = 9000 + 90 * np.cos(2 * np.pi * 2 * TIME)
    assert checks.peak_to_peak(grid(tmp_path, power_w), 5, 5, 0.1, 55).value == pytest.approx(1.8, rel=0.05)


def test_swings_of_a_straight_ramp_across_pieces(tmp_path):
    recording = grid(tmp_path, 2000 + 300 * np.clip(TIME - 128, 0, 6))
    for check in (checks.change(recording, 20, 6), checks.peak_to_peak(recording, 20, 6)):
        assert (check.value, check.at_s, check.verdict) == (
            pytest.approx(18),
            pytest.approx(128, abs=0.01),
            "pass",
        )


def test_a_pulse_inside_the_window_is_a_swing_of_its_height(tmp_path):
    power_w = sine(0.01, 1) + np.where(abs(TIME - 50) < 1, 500, 0)
    assert checks.peak_to_peak(grid(tmp_path, power_w), 4, 5).verdict == "fail"


def test_noise_is_covered(tmp_path):
    recording = grid(tmp_path, sine(12) + np.random.default_rng(0).normal(0, 10, len(TIME)))
    for check, true in ((checks.spectrum(recording, 9, 5, 55), 1), (checks.peak_to_peak(recording, 9, 5), 2)):
        assert abs(check.value - true) <= check.uncertainty < 0.7 * true


@pytest.mark.parametrize("arguments", [(1, 5, 2), (1, 0, 2), (1, 1, 2, 0.5), (1, 1, 2, 5, "kaiser")])
def test_a_band_that_makes_no_sense_is_refused(tmp_path, arguments):
    with pytest.raises(InputError):
        checks.spectrum(grid(tmp_path, sine(1, time_s=TIME[:99]), TIME[:99]), *arguments)


def test_a_plan_sees_the_models_ripple_and_it_can_be_judged_again(tmp_path, no_figures):
    with Run(out=tmp_path) as run:
        run.check(checks.spectrum(run.replay(traces.sine(5000, 3000, 1, 20)), 1, 0.5, 55))
    (name, check), *_ = run.result.checks.items()
    assert check.value == pytest.approx(30 * 10 ** (-35.51 / 20), rel=0.03)
    assert judge(open_run(run.result.run.path), {name: 0.1}).verdict == "fail"
