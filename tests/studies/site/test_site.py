"""Expected values are closed forms of steps and sines."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from labauto import traces
from labauto.design import Design
from labauto.errors import InputError
from labauto.studies.site import judge_site
from labauto.traces import Trace
from support.commands import cli, cli_json, write_trace

HEAD = 'format = 1\nname = "<b>[red]$x^$"\nsource = "s"\nstatus = "s"\n[[limits]]\nname = "n"\n'


def sampled(shape, duration_s=130, rate_hz=10):
    time_s = np.arange(duration_s * rate_hz + 1) / rate_hz
    return Trace(time_s, shape(time_s))


def drop(duration_s=130):
    """Of 0.8 p.u."""
    return sampled(lambda time_s: np.where(time_s < 10, 1000.0, 200.0), duration_s)


def finding(source, size_mw, rule=None, **options):
    return judge_site(source, size_mw, rules=[rule] if rule else [], **options).findings[0]


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("labauto.studies.site.report.pictures", lambda result: ())


def test_a_step_gives_the_size_and_the_buffer_of_the_first_order_model():
    found = finding(drop(), 40, "aeso")
    assert found.unbuffered.largest_mw == pytest.approx(10 / 0.8)
    assert found.buffered.largest_mw == pytest.approx(10 / 0.8 / (1 - math.exp(-6)), rel=1e-3)
    omega_l = -math.log(1 - 10 / 32) / 60
    assert found.need.omega_l == pytest.approx(omega_l, rel=0.01)
    assert found.need.battery_mw == pytest.approx(32)
    assert found.need.battery_mwh == pytest.approx(32 / (0.2 * omega_l) / 3600, rel=0.01)
    for factor, verdict in ((1, "pass"), (1.01, "fail")):
        design = Design(omega_l=found.need.omega_l * factor)
        assert judge_site(drop(), 40, rules=["aeso"], design=design).verdict == verdict


def test_no_omega_is_offered_when_none_is_slow_enough():
    found = finding(drop(), 5000, "aeso")
    assert found.need is None
    assert "No ω_L" in found.need_note


def test_a_uniform_spread_turns_a_step_into_a_ramp():
    found = finding(drop(), 40, ramp_limit_mw_s=2, spread_s=4)
    assert found.unbuffered.checks[0].value == pytest.approx(32 / 4)


@pytest.mark.parametrize(("size_mw", "ramp_mw_s"), [(62, 0), (63, 63 * 0.8)])
def test_atc_counts_a_ramp_only_in_a_change_above_50_mw(size_mw, ramp_mw_s):
    assert finding(drop(), size_mw, "atc").unbuffered.checks[1].value == pytest.approx(ramp_mw_s)


def test_atc_largest_site_is_where_the_change_reaches_50_mw():
    slope = sampled(lambda time_s: np.interp(time_s, [10, 50], [1000, 200]))
    assert finding(slope, 40, "atc").unbuffered.largest_mw == pytest.approx(62.5)


def test_lipa_reads_a_sine_and_exempts_a_small_site():
    hum = sampled(lambda time_s: 700 + 300 * np.cos(2 * np.pi * 20 * time_s), 61, 200)
    large, small = (finding(hum, size_mw, "lipa").unbuffered for size_mw in (20, 19))
    # Hann leaves half of the amplitude in the next bin.
    assert large.checks[3].value == pytest.approx(20 * 0.3 * 0.75, rel=1e-3)
    assert (large.verdict, small.verdict, large.largest_mw) == ("fail", "exempt", 20)
    assert large.only_exempt
    assert not judge_site(hum, 19, rules=["lipa"])


def test_a_site_right_at_the_threshold_is_told_its_need():
    hum = sampled(lambda time_s: np.where(time_s % 2 < 1, 1000.0, 100.0), 61)
    assert finding(hum, 20, "lipa").need is not None


def test_the_steps_of_a_slow_record_are_no_failure():
    slope = sampled(lambda time_s: np.interp(time_s, [10, 30], [1000, 200]), rate_hz=1)
    found = finding(slope, 40, ramp_limit_mw_s=2).unbuffered
    assert (found.verdict, found.checks[0].value) == ("inconclusive", pytest.approx(32 / 20))


def test_a_sum_of_hann_bins_is_twice_a_sine():
    swell = sampled(lambda time_s: 900 + 100 * np.cos(np.pi * time_s), 61, 200)
    found = finding(swell, 50, "lipa").unbuffered
    assert found.checks[2].value == pytest.approx(2 * 5, rel=1e-3)
    assert found.verdict == "pass"


@pytest.mark.parametrize(
    ("rule", "duration_s", "reason"), [("ercot", 130, "10 S/s"), ("aeso", 30, "lasts 30 s")]
)
def test_a_slow_or_short_record_never_passes(rule, duration_s, reason):
    found = finding(drop(duration_s), 1, rule).buffered
    assert (found.verdict, found.largest_mw) == ("inconclusive", None)
    assert reason in found.checks[0].reason


def test_a_clear_failure_in_a_slow_or_short_record_stands():
    assert finding(drop(), 40, "ercot").unbuffered.verdict == "fail"
    assert finding(drop(30), 40, "lipa").unbuffered.verdict == "fail"


def test_the_h100_fault_at_40_mw(shared):
    trace = traces.read(shared / "traces" / "h100_8gpu_fault.csv")
    result = judge_site(trace, 40, ramp_limit_mw_s=2)
    assert result.to_json()["sharpest_drop"] == pytest.approx({"mw_s": 180, "at_s": 400.5}, abs=0.3)
    omega_l = result.findings[0].need.omega_l
    assert judge_site(trace, 40, ramp_limit_mw_s=2, design=Design(omega_l=omega_l))
    time_s = np.arange(0, trace.duration_s, 0.01)
    rack_mw = trace.at(time_s) * 40 / trace.max_w
    keep = math.exp(-omega_l * 0.01)
    grid_mw = signal.lfilter([1 - keep], [1, -keep], rack_mw - rack_mw[0])
    assert np.abs(grid_mw[20:] - grid_mw[:-20]).max() / 0.2 == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade"),
        ("name = ", "not valid TOML"),
        (HEAD + 'measure = "change"\nwindow_s = 5\nlimit_mv = 1', "Did you mean limit_mw"),
        (HEAD + 'measure = "ramp"\nwindow_s = 5\nlimit_mw = 1', "needs limit_mw_s"),
        (HEAD + 'measure = "change"\nwindow_s = 5\nlimit_mw = 1\nbins = 2', "takes no bins"),
        (
            HEAD + 'measure = "peak_to_peak"\nwindow_s = 5\nlimit_mw = 1\nlow_hz = 2\nhigh_hz = 1',
            "band is empty",
        ),
    ],
)
def test_a_bad_rule_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        judge_site(drop(), 40, rules=[path])


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    rows = [(tenth / 10, 1000 if tenth < 20 else 300) for tenth in range(121)]
    return write_trace(tmp_path_factory.mktemp("site") / "job.csv", rows)


@pytest.mark.parametrize(
    "options",
    [
        "--size-mw 0",
        "--size-mw nan",
        "--rule aesop",
        "--spread-s 99",
        "--resample 200",
        "--omega-l 0",
        "--usable-share 20",
    ],
)
def test_bad_options_are_refused(job, options):
    assert cli("site", job, "--size-mw", 40, *options.split()).exit_code == 2


def test_the_page_and_the_terminal_show_provenance_and_keep_text_as_text(job, tmp_path):
    (rule := tmp_path / "mine.toml").write_text(HEAD + 'measure = "change"\nwindow_s = 5\nlimit_mw = 1')
    done = cli("site", job, "--size-mw", 40, "--rule", rule, "--rule", "ERCOT", "--out", tmp_path)
    page = next(tmp_path.glob("*/site.html")).read_text(encoding="utf-8")
    assert done.exit_code == 1
    for words in ("second-hand", "proposal", "ercot.com", "Butterworth", "modelled", "[red]$x^$"):
        assert words in page
        assert words in done.output
    assert "<b>" not in page
    assert len(list(tmp_path.glob("*/figures/*.png"))) == 2


@pytest.mark.usefixtures("no_figures", "no_page")
def test_a_run_is_judged_as_recorded_and_a_flawed_one_never_passes(job, tmp_path):
    run = Path(cli_json("replay", job, "--out", tmp_path)[1]["run_dir"])
    options = "--size-mw", 40, "--ramp-limit-mw-s", 5, "--ramp-window-s", 1, "--out", tmp_path
    code, found = cli_json("site", run, *options)
    check = found["rules"][0]["buffered"]["checks"][0]
    assert (code, found["simulated"]) == (0, True)
    assert check["value"] == pytest.approx(28 * (1 - math.exp(-0.1)) ** 2 / 0.1, rel=0.08)
    assert check["uncertainty"] > 0
    assert "trace of 10 S/s" in found["warnings"][-1]
    assert cli("site", run, *options, "--omega-l", 0.01).exit_code == 2
    manifest = json.loads((run / "manifest.json").read_text(encoding="utf-8"))
    for flaw, expected in (({"status": "aborted"}, 4), ({"problems": ["The load lagged."]}, 3)):
        copy = shutil.copytree(run, tmp_path / str(expected))
        (copy / "manifest.json").write_text(json.dumps(manifest | flaw))
        code, found = cli_json("site", copy, *options)
        assert (code, found["rules"][0]["buffered"]["largest_mw"]) == (expected, None)


def test_a_window_beyond_any_record_is_inconclusive():
    assert finding(drop(), 10, ramp_limit_mw_s=1, ramp_window_s=1e308).buffered.verdict == "inconclusive"
