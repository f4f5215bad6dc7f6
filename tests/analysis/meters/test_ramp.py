import numpy as np
import pytest

from labauto import checks, open_run
from labauto.analysis.judging.result import summarise
from labauto.analysis.meters.survey import survey
from labauto.records.manifest import Accuracy
from support.recordings import buffered_step, store, straight_ramp

TIME = np.arange(0, 20, 1e-3)


def noise(size, rms, seed=0):
    return np.random.default_rng(seed).normal(0, rms, size)


def ramp_check(folder, time_s, power_w, **options):
    return checks.grid_ramp(store(folder, grid={"time_s": time_s, "grid_power_w": power_w}, **options))


@pytest.mark.parametrize("rate_hz", [10, 100, 10_000])
@pytest.mark.parametrize("slope", [0.05, -0.03, 0.4])
def test_a_straight_ramp_reads_as_its_slope(tmp_path, rate_hz, slope):
    time_s = np.arange(0, 20, 1 / rate_hz)
    check = ramp_check(tmp_path, time_s, straight_ramp(time_s, slope))
    assert check.value == pytest.approx(abs(slope), rel=1e-6)
    assert 5 <= check.at_s <= 9
    assert check.verdict == ("pass" if abs(slope) < 0.1 else "fail")


def test_a_step_reads_as_its_height_over_the_window(tmp_path):
    check = ramp_check(tmp_path, TIME, np.where(TIME < 7, 1000, 1500))
    assert check.value == pytest.approx(500 / 0.2 / 10_000, rel=0.01)
    assert check.at_s == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize("frequency_hz", [0.5, 3, 50, 60])
def test_a_sine_follows_the_windows_closed_form(tmp_path, frequency_hz):
    check = ramp_check(tmp_path, TIME, 5000 + 100 * np.sin(2 * np.pi * frequency_hz * TIME))
    expected = 100 * 2 * np.pi * frequency_hz * np.sinc(frequency_hz * 0.2) ** 2 / 10_000
    assert check.value == pytest.approx(expected, rel=0.005, abs=1e-6)


def test_noise_is_not_read_as_a_ramp_and_its_effect_is_covered(tmp_path):
    for seed in range(10):
        check = ramp_check(tmp_path, TIME, straight_ramp(TIME, 0.063) + noise(len(TIME), 10, seed))
        assert abs(check.value - 0.063) <= check.uncertainty < 0.004


def test_filtered_noise_is_covered_too(tmp_path):
    smooth = np.convolve(noise(len(TIME), 100), np.ones(20) / 20, "same")
    check = ramp_check(tmp_path, TIME, straight_ramp(TIME, 0.05) + smooth)
    assert abs(check.value - 0.05) <= check.uncertainty


def test_stated_accuracy_decides_a_close_case(tmp_path):
    power_w = straight_ramp(TIME, 0.097)
    assert ramp_check(tmp_path, TIME, power_w).verdict == "pass"
    check = ramp_check(tmp_path, TIME, power_w, accuracy={"grid_power_w": Accuracy(gain=0.05)})
    assert check.verdict == "inconclusive"
    assert "uncertainty" in check.reason


def test_a_peak_is_found_wherever_the_blocks_are_cut(tmp_path):
    time_s = np.arange(0, 300, 0.01)
    for start_s in (149.7, 149.9, 150.0):
        check = ramp_check(tmp_path, time_s, straight_ramp(time_s, 0.2, start_s, length_s=0.4))
        assert check.value == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda t, p: (t[(t < 12) | (t > 13)], p[(t < 12) | (t > 13)]), "gap of 1 s at 12.0 s"),
        (lambda t, p: (t, np.where(abs(t - 12) < 0.2, np.nan, p)), "gap"),
        (lambda t, p: (t, np.where(t > 15, np.nan, p)), "gap"),
        (lambda t, p: (t, p * np.nan), "gap"),
        (lambda t, p: (t[::500], p[::500]), "too slowly"),
        (lambda t, p: (t, np.full(len(t), 3000.0)), "frozen"),
        (lambda t, p: (t, np.where(t > 15, p[15_000], p)), "frozen or clipped from 15.0 s"),
        (lambda t, p: (t, np.minimum(p, 3000)), "frozen or clipped"),
        (lambda t, p: (t, np.repeat(p[::500], 500)), "too slowly"),
        (lambda t, p: (t[:100], p[:100]), "no value"),
    ],
)
def test_a_record_that_could_hide_a_breach_never_passes(tmp_path, spoil, reason):
    check = ramp_check(tmp_path, *spoil(TIME, straight_ramp(TIME, 0.03, 2, 12) + noise(len(TIME), 2)))
    assert check.verdict == "inconclusive"
    assert reason in check.reason


def test_a_clear_breach_fails_despite_a_gap(tmp_path):
    kept = abs(TIME - 15) > 1
    assert ramp_check(tmp_path, TIME[kept], straight_ramp(TIME, 0.2)[kept]).verdict == "fail"


def test_ramp_against_window_follows_the_exponential(tmp_path):
    _, grid_w = buffered_step(TIME, at_s=6)
    curve = survey(store(tmp_path, grid={"time_s": TIME, "grid_power_w": grid_w})).grid_ramp.curve()
    assert [peak.window_s for peak in curve] == pytest.approx([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5])
    assert curve[0].value == pytest.approx(0.06, rel=0.01)
    assert [peak.value for peak in curve] == sorted((peak.value for peak in curve), reverse=True)


def test_a_shorter_window_over_the_limit_earns_a_note(tmp_path):
    power_w = straight_ramp(TIME, 0.15, length_s=0.12) + noise(len(TIME), 0.05)
    rack = {"time_s": TIME, "rack_power_w": buffered_step(TIME)[0]}
    recording = store(tmp_path, grid={"time_s": TIME, "grid_power_w": power_w}, rack=rack)
    result = summarise(open_run(recording.folder), [checks.grid_ramp(recording)])
    assert result.verdict == "pass"
    assert "shorter window of 0.1 s" in result.warnings[0]
