import hashlib
import json
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto import traces
from labauto.errors import InputError


def smi_log(time_s, power_w, unit=" W", header="timestamp, power.draw [W]\n"):
    stamps = (datetime(2025, 3, 1, 23, 59, 58) + timedelta(seconds=each) for each in np.ravel(time_s))
    return header + "".join(
        f"{f'{stamp:%Y/%m/%d %H:%M:%S.%f}'[:-3]}, {power:.2f}{unit}\n"
        for stamp, power in zip(stamps, np.ravel(power_w), strict=True)
    )


def rounds(gpus, count=30, spread_s=0.001):
    """Times and powers with a row for each round."""
    time_s = np.arange(count)[:, None] * (0.1 + gpus * spread_s) + np.arange(gpus) * spread_s
    return time_s, 100.0 + 20 * np.arange(gpus) + np.arange(count)[:, None]


def warns(trace, words):
    return any(words in warning for warning in trace.warnings)


@pytest.mark.parametrize(
    "name",
    [
        "h100_8gpu_fault.csv",
        "h100_8gpu_checkpoints.csv",
        "titanx_2gpu.csv",
        "titanx_2gpu_with_burn.csv",
        "titanx_2gpu_nul_tail.csv",
        "dcgm_8xH100_fsdp_training_100ms.csv",
        "nvsmi_noheader_units_5s.csv",
        "nvsmi_nounits_three_power_columns_rtx3090.csv",
        "nvsmi_units_stuck_sensor_unknown_error.csv",
    ],
)
def test_real_logs_give_their_known_values(shared, name):
    expected = json.loads((shared / "traces/expected.json").read_text("utf-8"))[name]["expected"]
    trace = traces.read(shared / "traces" / name)
    found = {key: len(trace.time_s) if key == "samples" else getattr(trace, key) for key in expected}
    assert found == pytest.approx(expected, abs=0.006)


def test_a_trace_says_where_it_came_from(read):
    content = b"time_s,power_w\r\n10,100\r\n10.5,300\r\n12,200\r\n"
    trace = read(content)
    assert (list(trace.time_s), list(trace.power_w)) == ([0, 0.5, 2], [100, 300, 200])
    assert (trace.name, trace.devices, trace.warnings) == ("job", 1, ())
    assert trace.source.endswith("job.csv")
    assert trace.source_sha256 == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Power (kW);Time (ms)\n1,5;0\n2,5;2000\n", None),
        ("Date,Time,Watts\n2025-01-31,23:59:59,1500\n2025-02-01,00:00:01,2500\n", None),
        ("index,t [s],P [mW]\n0,0,1500000\n1,2,2500000\n", None),
        ("time_s,power.limit [W],power_w\n0,700,1500\n2,700,2500\n", None),
        ("time,power_w\n0,1500\n2,2500\n", "in seconds"),
        ("time_s,power\n0,1500\n2,2500\n", "in watts"),
        ("0,1500\n2,2500\n", "no header"),
        ("time_s,a_w,b_w,total_w\n0,500,1000,1500\n2,500,2000,2500\n", "Left out column 'total_w'"),
        ("time_s,power_w\n2,2500\n0,1500\n", "Sorted"),
        ("time_s,power_w\n0,1500\n2,1500\n2,2500\n", "repeats"),
        ("time_s,power_w\n0,1500\n2,2500\nTotal,4000\n", "without a readable time, from line 4"),
        ("time_s,power_w\n-1,N/A\n0,1500\n2,2500\n", "first 1 sample"),
    ],
)
def test_plain_tables(read, text, warning):
    trace = read(text)
    assert (list(trace.time_s), list(trace.power_w)) == ([0, 2], [1500, 2500])
    assert warns(trace, warning) if warning else not trace.warnings


@pytest.mark.parametrize("gpus", [1, 2, 3, 8, 16])
@pytest.mark.parametrize("spread_s", [0, 0.001, 0.03])
@pytest.mark.parametrize("form", [{}, {"unit": ""}, {"header": ""}])
def test_interleaved_gpus_are_counted_and_summed(read, gpus, spread_s, form):
    time_s, power_w = rounds(gpus, spread_s=spread_s)
    trace = read(smi_log(time_s, power_w, **form))
    assert trace.devices == gpus
    assert trace.time_s == pytest.approx(time_s[:, 0])
    assert trace.power_w == pytest.approx(power_w.sum(axis=1))
    assert warns(trace, f"Summed {gpus} GPUs") == (gpus > 1)


@given(gpus=st.integers(1, 8), seed=st.integers(0, 10**6), cut=st.integers(0, 7))
def test_stalls_and_a_partial_last_round_shift_nothing(read, gpus, seed, cut):
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(0, 0.004, (100, gpus))
    gaps[:, 0] += 0.1
    gaps += (rng.random(gaps.shape) < 0.1 / gpus) * rng.uniform(0.05, 1, gaps.shape)
    power_w = rounds(gpus, 100)[1]
    rows = gaps.size - cut % gpus
    trace = read(smi_log(gaps.cumsum()[:rows], power_w.ravel()[:rows]))
    assert trace.power_w == pytest.approx(power_w.sum(axis=1)[: rows // gpus])
    assert warns(trace, "partial") == bool(cut % gpus)


@pytest.mark.parametrize(("lost", "dropped"), [([0, 1], 0), ([41], 10)])
def test_a_round_that_lost_rows_is_dropped_alone(read, lost, dropped):
    time_s, power_w = rounds(4)
    trace = read(smi_log(np.delete(time_s, lost), np.delete(power_w, lost)))
    assert trace.power_w == pytest.approx(np.delete(power_w.sum(axis=1), dropped))
    assert warns(trace, f"Dropped {4 - len(lost)} row(s)")


def test_one_gpu_with_fast_iterations_is_one_gpu(read):
    time_s = np.arange(300) / 10
    assert read(smi_log(time_s, 200 + 80 * np.sin(2 * np.pi * time_s / 0.41))).devices == 1


def test_a_missing_reading_holds_that_gpus_last_value(read):
    time_s, power_w = rounds(2)
    trace = read(smi_log(time_s, power_w).replace("101.00 W", "[N/A]"))
    assert list(trace.power_w[:3]) == [100 + 120, 100 + 121, 102 + 122]
    assert warns(trace, "1 missing reading")


def test_a_reading_cut_short_is_not_a_drop_in_power(read):
    trace = read(smi_log(*rounds(1))[: -len("9.00 W\n")] + "\0" * 100)
    assert (trace.min_w, len(trace.time_s)) == (100, 29)
    assert warns(trace, "cut short")


def test_a_whole_number_cut_short_is_not_a_drop_in_power(read):
    trace = read("time_s,power_w\n" + "".join(f"{row},{5000 + row}\n" for row in range(30)) + "30,50")
    assert (trace.min_w, warns(trace, "cut short")) == (5000, True)


def test_rows_saved_twice_are_flagged(read):
    time_s, power_w = rounds(2)
    log = smi_log(np.repeat(time_s, 2), np.repeat(power_w, 2))
    assert warns(read(log), "--pick 0 --pick 2")
    assert read(log, pick=["0", "2"]).power_w == pytest.approx(power_w.sum(axis=1))


def test_a_label_that_never_changes_does_not_hide_gpus(read):
    log = smi_log(*rounds(2), unit=" W, [N/A]", header="timestamp, power.draw [W], serial\n")
    assert read(log).devices == 2


@pytest.mark.parametrize(
    "rows",
    [
        "0,0,10 0,1,1 1,0,20 1,1,2 2,0,30 2,1,2 3,0,40",
        "0,0,10 1,0,20 2,0,30 0,1,1 1,1,2 2,1,2",
        "0,0,10 0,1,1 1,1,2 1,0,20 2,0,30 2,1,[N/A]",
    ],
)
def test_rows_with_an_index(read, rows):
    trace = read("time_s,index,power_w\n" + rows.replace(" ", "\n"))
    assert (trace.devices, list(trace.time_s), list(trace.power_w)) == (2, [0, 1, 2], [11, 22, 32])


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("0,5 1,5", "stuck"),
        ("0,-5 1,5", "negative"),
        ("0,1 1,2 2,3 90,4", "up to 88 s"),
        ("0,1 0.01,2 1,3 1.01,4 2,5 2.01,6", "bursts of 2"),
    ],
)
def test_oddities_are_flagged(read, rows, warning):
    assert warns(read("time_s,power_w\n" + rows.replace(" ", "\n")), warning)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,volts\n0,1\n1,2\n", "no power column among.*'volts'"),
        ("power_w,fan\n0,1\n1,2\n", "no time column"),
        ("time_s,a_w,b_w\n0,1,2\n1,2,3\n", "may or may not add up"),
        ("time_s,power_mw\n0,1\n1,2\n", "unit 'mw'"),
        ("time_s,power_w,fan\n0,N/A,1\n1,N/A,1\n", "line 2.*not a reading"),
        ("time_s,power_w\n0,1\n", "fewer than two"),
        ("time_s,power_w\n0,1\n0,2\n1,3\n1,4\n2,5\n2,6\n", "several devices"),
        ("time_s,gpu,power_w\n0,0,1\n0,1,N/A\n1,0,1\n1,1,N/A\n", "device '1' never.*--pick"),
        (
            "time_s,power_w\n" + "".join(f"{row % 10},{row}\n" for row in range(20)),
            "line 12: time jumps back",
        ),
        (smi_log(np.arange(60) * 0.05, rounds(2)[1]), "do not show how many"),
        (smi_log(np.arange(60.0) // 20, rounds(2)[1]).replace(".000,", ","), "whole second"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_unclear_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"job\.csv.*{cause}"):
        read(text)


SAMPLES = [
    smi_log(*rounds(2, 4)).encode(),
    b"Date;Time;gpu;Power (kW)\n1.2.25;10:00:00;0;1,5\n1.2.25;10:00:00;1;2\n1.2.25;10:00:01;0;3\n1.2.25;10:00:01;1;4",
    b"time,power\n0,1\n1,2\n2,3\n",
]
BAD_REPLIES = st.binary(max_size=3) | st.text('\n\0",;.:-/ #9eW', max_size=4).map(str.encode)


@given(
    st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), BAD_REPLIES), max_size=4)
)
def test_a_damaged_file_is_read_or_refused_by_name(read, content, edits):
    for place, length, insert in edits:
        start = int(place * len(content))
        content = content[:start] + insert + content[start + length :]
    try:
        named = read(content).source
    except InputError as error:
        named = str(error)
    assert "job" in named


def test_importing_traces_loads_neither_pandas_nor_arrow():
    code = "import sys, labauto.traces; sys.exit(bool({'pandas', 'pyarrow'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_plain_logs_are_read_and_written_without_the_slow_imports(tmp_path):
    logs = {
        "smi.csv": "timestamp, power.draw [W]\n"
        + "".join(f"2025/07/01 12:00:0{i // 2}.00{i % 2}, {70 + i}.25 W\n" for i in range(12)),
        "epoch.csv": "time,host,gpu,power_w\n# a comment\n"
        + "".join(f"{1_750_000_000 + i // 4},{'ab'[i % 2]},{i // 2 % 2},{70 + i}\n" for i in range(12)),
        "clock.csv": "time;power [kW]\n11:59:59 AM;1,5\n12:00:00 PM;N/A\n12:00:01 PM;2,5\n",
    }
    for name, text in logs.items():
        (tmp_path / name).write_text(text)
    code = (
        "import sys; from labauto import traces\n"
        "for log in sys.argv[1:]: traces.write(traces.read(log), log + '.clean')\n"
        "print(*{'pandas', 'openpyxl', 'charset_normalizer', 'isal', 'pyarrow.parquet'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, *(tmp_path / name for name in logs)]
    assert subprocess.check_output(command, text=True).split() == []
