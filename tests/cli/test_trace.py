import json

import numpy as np
import pytest

from labauto import traces
from support.commands import cli, cli_json, write_trace

SETTLED_BY = {
    "nvsmi_noheader_notime_NA_transformerxl_training.txt": ["--period", "1"],
    "nvsmi_dmon_notime_repeated_header.log": ["--period", "1"],
    "nvsmi_nounits_three_power_columns_rtx3090.csv": ["--power-column", "power.draw"],
    "pmt_amdsmi_w7700_markers.log": ["--unit", "W"],
    "zeus_monitor_mW_ns_timestamps.csv": ["--unit", "mW"],
    "mlperf_training_llama2_70b_8xH100_node_ac.txt": ["--unit", "W"],
    "wallmeter_tab_decimal_comma_negative.txt": ["--negate"],
}


@pytest.fixture
def job(tmp_path):
    return write_trace(tmp_path / "job.csv", [(0, 100), (1, 300), (2, 200), (3, 400), (63, 100), (64, 100)])


def test_real_logs_give_their_known_values(shared):
    for name, entry in json.loads((shared / "traces/expected.json").read_text("utf-8")).items():
        code, found = cli_json("trace", shared / "traces" / name)
        if name.startswith("scope"):
            assert (code, "labauto analyze" in found["error"]) == (2, True), name
            continue
        if "ambiguous" in entry:
            assert SETTLED_BY[name][0] in str(found.get("error") or found["warnings"]), name
            found = cli_json("trace", shared / "traces" / name, *SETTLED_BY[name])[1]
        expected = {key: value for key, value in entry["expected"].items() if value is not None}
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.002), name


def test_it_says_how_the_file_was_read(job):
    shown = cli("trace", job).stdout
    for words in ("power_w in W", "6 over 64 s at 1 S/s", "1 long", "1,500.0 W/s", "6.86111 Wh", "--max-gap"):
        assert words in shown


def test_the_ramp_of_a_slope_is_the_slope(tmp_path):
    rows = [(step / 100, 100 + 7 * step) for step in range(300)]
    found = cli_json("trace", write_trace(tmp_path / "slope.csv", rows))[1]
    assert (found["peak_ramp_w_per_s"], found["rate_hz"]) == pytest.approx((700, 100))


@pytest.mark.parametrize(("swing", "periods_s"), [(1, [3.7, 0.5]), (0, [])])
def test_main_periods_leave_out_harmonics_and_noise(tmp_path, swing, periods_s):
    time_s = np.arange(20_000) / 50
    power_w = swing * (400 * (time_s % 3.7 < 1) + 60 * np.sin(2 * np.pi * time_s / 0.5))
    power_w += np.random.default_rng(0).normal(500, 5, len(time_s))
    found = cli_json("trace", write_trace(tmp_path / "job.csv", zip(time_s, power_w, strict=True)))[1]
    assert found["main_periods_s"] == pytest.approx(periods_s, rel=0.01)


@pytest.mark.parametrize(
    ("options", "time_s", "power_w", "warning"),
    [
        ([], [0, 1, 2, 3, 63, 64], [100, 300, 200, 400, 100, 100], "gaps"),
        (["--max-gap", 2], [0, 1, 2, 3, 5, 6], [100, 300, 200, 400, 100, 100], "takes out 58 s and 6.444 Wh"),
        (["--duration", 4, "--resample", 0.5], [0, 2, 4], [200, 300, 300], "from 300 W to 100 W"),
        (["--start", 1, "--duration", 2, "--loop", 3], [0, 1, 2, 3, 4], [300, 200, 300, 200, 200], "gaps"),
    ],
)
def test_the_shaped_trace_is_written_and_reads_back(job, options, time_s, power_w, warning):
    clean = job.with_name("clean.csv")
    assert warning in cli_json("trace", job, "--write", clean, *options)[1]["warnings"][-1]
    again = traces.read(clean)
    assert (list(again.time_s), list(again.power_w)) == (time_s, power_w)


def test_no_file_is_replaced_unasked(job):
    before, other = job.read_bytes(), job.with_name("other.csv")
    other.write_text("notes")
    assert cli("trace", job, "--write", job, "--force").exit_code == 2
    assert cli("trace", job, "--write", other).exit_code == 2
    assert (job.read_bytes(), other.read_text()) == (before, "notes")
    assert cli("trace", job, "--write", other, "--force").exit_code == 0
    assert other.read_text().startswith("time_s,power_w\n0,100\n")


def test_plot(job):
    assert cli("trace", job, "--plot", job.with_suffix(".png")).exit_code == 0
    assert job.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert cli("trace", job, "--plot", job.with_suffix(".doc")).exit_code == 2


def test_a_month_can_be_looped_but_not_a_year(job):
    assert cli_json("trace", job, "--loop", 32 * 86_400)[1]["duration_s"] == 32 * 86_400
    assert "100 days" in cli_json("trace", job, "--loop", 365 * 86_400)[1]["error"]
    assert "samples" in cli_json("trace", job, "--resample", 1e12)[1]["error"]


def test_replay_reads_with_the_same_options_and_refuses_years(tmp_path):
    log = tmp_path / "untimed.csv"
    log.write_text("power_w\n100\n200\n")
    assert "--period" in cli_json("replay", log, "--out", tmp_path)[1]["error"]
    assert "100 days" in cli_json("replay", log, "--period", 1e8, "--out", tmp_path)[1]["error"]
