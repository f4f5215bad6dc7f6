"""Evidence, oscillation and hum. The unit here is SciPy's solution of the circuit's equations."""

import numpy as np
import pytest
from scipy import signal

from labauto import Trace, checks, judge, open_run
from labauto.analysis.judging.result import as_stored, summarise
from support.recordings import buffered_step, store


def unit(time_s, rack_w, omega=0.1, l_f=54e-3, c_f=30e-3, l_d=4.7e-3, r_d=1.0):
    top = omega * np.array([l_f + l_d, r_d])
    bottom = np.polymul([1, omega], [c_f * l_f * l_d, c_f * l_f * r_d, l_f + l_d, r_d])
    sections = signal.zpk2sos(*signal.bilinear_zpk(*signal.tf2zpk(top, bottom), 1 / time_s[1]))
    return 1.02 * (rack_w[0] + signal.sosfilt(sections, rack_w - rack_w[0])) + 20


def noise(size_w, count, seed=0):
    return np.random.default_rng(seed).normal(0, size_w, count)


def sine(time_s, size_w, hz):
    return size_w * np.sin(2 * np.pi * hz * time_s + 0.7)


def recorded(folder, time_s, grid_w=None, rack_w=None, trace=None, battery_w=None):
    powers = {"grid": grid_w, "rack": rack_w, "battery": battery_w}
    streams = {k: {"time_s": time_s, f"{k}_power_w": w} for k, w in powers.items() if w is not None}
    return store(folder, trace, **streams)


def stepped(folder, rate_hz, extra=lambda time_s: 0, duration_s=50, noise_w=3):
    time_s = np.arange(0, duration_s, 1 / rate_hz)
    rack_w, grid_w = buffered_step(time_s)
    return recorded(folder, time_s, grid_w + extra(time_s) + noise(noise_w, len(time_s)), rack_w)


def result_of(*recordings):
    return summarise(open_run(recordings[0].folder), [checks.grid_ramp(each) for each in recordings])


TIME = np.arange(0, 20, 0.01)
RACK, GRID = buffered_step(TIME)
GRID = GRID + noise(2, len(TIME))
FLAT = 3000 + noise(2, len(TIME))


@pytest.mark.parametrize("slope_w_s", [0, 100, 900])
@pytest.mark.parametrize("told_by", ["rack", "trace", "battery"])
def test_a_dead_unit_does_not_pass_on_a_gentle_rack(tmp_path, slope_w_s, told_by):
    rack_w = 3000 + slope_w_s * np.clip(TIME - 5, 0, 5)
    told = {
        "rack": {"rack_w": rack_w + noise(3, len(TIME), 1)},
        "trace": {"trace": Trace(TIME, rack_w), "rack_w": rack_w + noise(30, len(TIME), 1)},
        "battery": {"battery_w": noise(3, len(TIME), 1)},
    }
    result = result_of(recorded(tmp_path, TIME, rack_w + FLAT - 3000, **told[told_by]))
    assert result.verdict == result.checks["grid_ramp"].verdict == "inconclusive"
    assert len(result.reasons) == 1
    assert "no buffer at all" in result.reasons[0]


@pytest.mark.parametrize(
    "told", [{"rack_w": RACK}, {"battery_w": GRID - RACK}, {"rack_w": 5000 + noise(1500, 2000)}]
)
def test_a_harsh_rack_is_evidence(tmp_path, told):
    result = result_of(recorded(tmp_path, TIME, GRID, **told))
    assert (result.verdict, result.warnings) == ("pass", [])


@pytest.mark.parametrize("noise_w", [250, 290])
def test_a_noisy_rack_meter_is_no_evidence(tmp_path, noise_w):
    result = result_of(recorded(tmp_path, TIME, FLAT, 3000 + noise(noise_w, len(TIME))))
    assert result.checks["grid_ramp"].details["rack_ramp"] > 0.1
    assert result.verdict == "inconclusive"


def test_grid_power_alone_passes_with_a_warning_if_it_moves(tmp_path):
    moving = result_of(recorded(tmp_path, TIME, GRID))
    assert moving.verdict == "pass"
    assert "rack power was not recorded" in moving.warnings[0]
    assert "hardly moves" in result_of(recorded(tmp_path, TIME, FLAT)).reasons[0]


def test_without_grid_power_nothing_passes_unless_the_ramp_was_not_asked_for(tmp_path):
    recording = recorded(tmp_path, TIME, rack_w=RACK, battery_w=0 * RACK)
    run = open_run(recording.folder)
    assert "ramp was not judged" in summarise(run, checks.standard(recording)).problems[0]
    assert summarise(run, [checks.at_most("own", 1, 2)])


def test_one_harsh_recording_is_enough_and_a_failure_stands(tmp_path):
    gentle = recorded(tmp_path, TIME, FLAT, FLAT)
    assert result_of(gentle, recorded(tmp_path, TIME, GRID, RACK))
    assert result_of(recorded(tmp_path, TIME, RACK + FLAT, FLAT)).verdict == "fail"


def test_a_stored_run_is_held_to_the_limit_that_it_is_judged_by(tmp_path):
    recording = recorded(tmp_path, TIME, GRID, RACK)
    run = open_run(recording.folder)
    run.manifest.checks = [checks.grid_ramp(recording).to_record()]
    assert (judge(run).verdict, judge(run, {"grid_ramp": 4}).verdict) == ("pass", "inconclusive")
    run.manifest.checks = [checks.grid_ramp(recording, limit=4).to_record()]
    assert as_stored(run).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("rate_hz", "hz"),
    [
        (1000, 5),
        (1000, 10),
        (100, 5),
        (100, 10),
        (25, 7.3),
        (25, 0.9),
        (200, 0.37),
        (1000, 23.4),
        (1000, 41),
        (2000, 433),
    ],
)
def test_an_oscillation_reads_as_its_amplitude(tmp_path, rate_hz, hz):
    check = checks.grid_oscillation(stepped(tmp_path, rate_hz, lambda t: sine(t, 150, hz)))
    assert check.verdict == "fail"
    assert check.value == pytest.approx(1.5, abs=max(check.uncertainty, 0.08))
    assert check.details["at_hz"] == pytest.approx(hz, rel=0.1)
    assert checks.grid_oscillation(stepped(tmp_path, rate_hz, lambda t: sine(t, 25, hz))).verdict == "pass"


@pytest.mark.parametrize(("hz", "length_s"), [(5, 0.6), (10, 0.3), (6.1, 1), (1.3, 3)])
def test_a_burst_fails(tmp_path, hz, length_s):
    def burst(time_s):
        return sine(time_s, 150, hz) * (abs(time_s - 31.3) < length_s / 2)

    check = checks.grid_oscillation(stepped(tmp_path, 500, burst))
    assert (check.verdict, check.at_s) == ("fail", pytest.approx(31.3, abs=length_s))


@pytest.mark.parametrize("every", [1, 40, 200])
@pytest.mark.parametrize("hz", [0.02, 0.11, 0.5, 3.09, 3.53])
@pytest.mark.parametrize("off", [0.85, 1.15])
def test_a_healthy_unit_with_parts_off_does_not_oscillate(tmp_path, every, hz, off):
    time_s = np.arange(0, 60, 0.001)
    rack_w = 5500 - 4500 * signal.square(2 * np.pi * hz * time_s)
    grid_w = unit(time_s, rack_w, 0.1 * off, 54e-3 * off, 30e-3 * off) + noise(3, len(time_s))
    check = checks.grid_oscillation(recorded(tmp_path, time_s[::every], grid_w[::every], rack_w[::every]))
    assert check.verdict == "pass" or (every == 200 and check.not_made)


def test_what_cannot_be_decided_is_not_made_but_a_clear_failure_stands(tmp_path):
    assert "Record 45 s" in checks.grid_oscillation(stepped(tmp_path, 100, duration_s=20)).not_made
    assert "noise" in checks.grid_oscillation(stepped(tmp_path, 25, noise_w=30)).not_made
    short = stepped(tmp_path, 100, lambda t: sine(t, 150, 5), duration_s=8)
    assert checks.grid_oscillation(short).verdict == "fail"
    assert checks.grid_oscillation(recorded(tmp_path, TIME, GRID + sine(TIME, 150, 10))).verdict == "fail"


@pytest.mark.parametrize(("size_w", "verdict"), [(40, "pass"), (80, "not made"), (150, "inconclusive")])
@pytest.mark.parametrize("hz", [60, 10, 120])
def test_slow_polling_cannot_tell_hum_from_an_oscillation(tmp_path, size_w, hz, verdict):
    assert checks.grid_oscillation(stepped(tmp_path, 25, lambda t: sine(t, size_w, hz))).verdict == verdict


@pytest.mark.parametrize("window_s", [0.2, 0.125])
@pytest.mark.parametrize(
    ("rate_hz", "hz"), [(1000, 60), (1000, 50), (5000, 59.95), (500, 100.1), (100, 60), (25, 60), (25, 59.95)]
)
def test_hum_is_neither_noise_nor_ramp(tmp_path, rate_hz, hz, window_s):
    quiet, humming = (stepped(tmp_path, rate_hz, lambda t, w=w: sine(t, w, hz), 20) for w in (0, 40))
    without, check = (checks.grid_ramp(each, window_s=window_s) for each in (quiet, humming))
    assert check.value == pytest.approx(without.value, abs=0.3 * without.uncertainty)
    if rate_hz > 25 or window_s == 0.2:
        assert check.uncertainty < 1.3 * without.uncertainty
    assert checks.model_match(humming).uncertainty < 1.3 * checks.model_match(quiet).uncertainty


@pytest.mark.parametrize("hz", [50, 59.9, 120, 240, 300])
def test_strong_hum_is_no_oscillation(tmp_path, hz):
    assert checks.grid_oscillation(stepped(tmp_path, 1000, lambda t: sine(t, 150, hz))).verdict == "pass"


def test_hum_on_the_rack_voltage_counts_once(tmp_path):
    time_s = np.arange(0, 20, 0.004)
    volts = 400 + sine(time_s, 4, 60) + noise(0.05, len(time_s))
    check = checks.rack_voltage(store(tmp_path, rack={"time_s": time_s, "rack_voltage_v": volts}))
    assert check.value == pytest.approx(1, abs=check.uncertainty)
    assert check.uncertainty < 0.1


def polled(time_s, power_w, side, hold_s, hum_w=0):
    """Read at 25 S/s from a meter that refreshes every ``hold_s``."""
    read_s = np.arange(0, time_s[-1], 0.04)
    seen_w = power_w + sine(time_s, hum_w, 60) + noise(2, len(time_s))
    amperes = np.interp(read_s // hold_s * hold_s, time_s, seen_w) / 400
    return {"time_s": read_s, f"{side}_voltage_v": 400 + 0 * read_s, f"{side}_current_a": amperes}


@pytest.mark.parametrize("hold_s", [0.3, 0.45])
@pytest.mark.parametrize(("share", "followed"), [(1, True), (0.85, False)])
def test_held_readings_are_not_a_load_that_lags(tmp_path, hold_s, share, followed):
    time_s = np.arange(0, 40, 0.01)
    rack_w = 5000 + sine(time_s, 3000, 0.2)
    recording = store(tmp_path, Trace(time_s, rack_w), rack=polled(time_s, share * rack_w, "rack", hold_s))
    assert any("did not follow" in doubt for doubt in checks.rack_voltage(recording).doubts) != followed


@pytest.mark.parametrize(("ratio", "agree"), [(1, True), (1.05, False)])
def test_hum_on_the_readings_is_no_disagreement_with_the_scope(tmp_path, ratio, agree):
    time_s = np.arange(0, 20, 0.001)
    grid_w = buffered_step(time_s)[1]
    scope = {"time_s": time_s, "grid_voltage_v": 400 + 0 * time_s, "grid_current_a": ratio * grid_w / 400}
    recording = store(tmp_path, scope=scope, grid=polled(time_s, grid_w, "grid", 0.04, hum_w=40))
    assert any("disagree" in doubt for doubt in checks.grid_ramp(recording).doubts) != agree


def test_a_check_is_made_again_with_the_limit_that_it_is_judged_by(tmp_path):
    """A line of 0.4 % on an alias of the mains is harmless under a limit of 0.5 %, and not under 0.3 %."""
    recording = stepped(tmp_path, 25, lambda time_s: sine(time_s, 40, 10), noise_w=1)
    run = open_run(recording.folder)
    run.manifest.checks = [checks.grid_oscillation(recording, limit=0.5).to_record()]
    assert judge(run).checks["grid_oscillation"].verdict == "pass"
    assert judge(run, {"grid_oscillation": 0.3}).checks["grid_oscillation"].verdict == "not made"
