"""The ways to save the same readings, and the options that settle what a file leaves open."""

import gzip
import json
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from labauto.errors import InputError


def lines(text):
    return text.replace(" | ", "\n") + "\n"


def event(time_ms, key, value):
    return ":::MLLOG " + json.dumps({"time_ms": time_ms, "key": key, "value": value, "metadata": {}})


@pytest.mark.parametrize(
    ("text", "devices"),
    [
        ("time_s,gpu0_w,gpu1_w | 0,100,200 | 2,150,350", 2),
        ("time_s,gpu0,gpu1 | 0,100,200 | 2,150,350", 2),
        ("time_s,cpu_w,gpu_w,total_w | 0,100,200,300 | 2,150,350,500", 2),
        ("time_s,cpu_w,gpu_w,total_w | 0,50,200,300 | 2,50,350,500", 1),
        ("time_s,host,psu1_w,psu2_w | 0,a,50,50 | 0,b,100,100 | 2,a,75,75 | 2,b,175,175", 4),
        ("time_s,gpu,power_w | Sum,9,1 | 0,0,100 | 0,1,200 | 2,0,150 | 2,1,350", 2),
        ("time_s,device,power_w | 0,a,300 | 0,Total,300 | 2,a,500 | 2,Total,500", 1),
        ("# Time gpu pwr | # HH:MM:SS Idx W | 1:00:00 0 99 | 1:00:00 1 201 | 1:00:02 0 9 | 1:00:02 1 491", 2),
        ("# gpu t pwr | # Idx s W | 0 0 100 | 1 0 200 | 0 2 150 | 1 2 350", 2),
        ("t0_s,p0_w,t1_s,p1_w | 0,100,0,200 | 2,150,2,350", 2),
        ("# run 7\n# t_s  gpu-0[mW] gpu-0[C] |   0  300000 41 |   2  500000 42", 1),
        ("time [s]   power [W] | 0   300 W | 2   500 W", 1),
        ("timestamp power_w | 2025-01-31 10:00:00 300 | 2025-01-31 10:00:02 500", 1),
        ("#Time gpu pwr sm | #HH:MM:SS Idx W % | 10:00:00 0 300 - | 10:00:02 0 500 -", 1),
        ('timestamp device | 1750000000 300 | M 1.0 "start" | 1750000002 500', 1),
        ('{"time_s": 0, "power_w": 300} | {"time_s": 2, "power_w": 500} | {"time_s": 4, "pow', 1),
        (" | ".join([event(0, "power_start", "null"), event(5, "power", 300), event(2005, "power", 500)]), 1),
    ],
)
def test_layouts(read, text, devices):
    trace = read(lines(text))
    assert (list(trace.time_s), list(trace.power_w), trace.devices) == ([0, 2], [300, 500], devices)


@pytest.mark.parametrize(
    ("text", "named", "options"),
    [
        ("time_s,power | 0,300000 | 2,500000", "--unit", {"unit": "mW"}),
        ("time_s,power_mw | 0,300000 | 2,500000", "--unit", {"unit": "mW"}),
        ("TIME_S,POWER_MW | 0,300000 | 2,500000", "--unit", {"unit": "mW"}),
        ("time,power_w | 0,300 | 2000,500", "--time-unit", {"time_unit": "ms"}),
        ("time,power_w | 10:15,300 | 10:17,500", "--time-unit", {"time_unit": "s"}),
        ("when,power_w | 0,300 | 2,500", "--time-column", {"time_column": "when"}),
        ("time_s,a_w,b_w | 0,100,200 | 2,150,350", "--power-column", {"power_columns": ["a_w", "3"]}),
        ("time_s,power_1s_w,power_10s_w | 0,300,1 | 2,500,2", "--power-column", {"power_columns": "2"}),
        ("time_s,draw | 0,300 | 2,500", "--power-column", {"power_columns": "DRAW"}),
        ("time_s,power_w | 0,-300 | 2,-500", "--negate", {"negate": True}),
        ("time_s\tpower_mW | 0\t300,000 | 2\t500,000", "--decimal", {"decimal": "point"}),
        ("time_s\tpower_w | 0\t300,000 | 2\t500,000", "--decimal", {"decimal": "comma"}),
        ("time_s,power_w | 0,100 | 0,200 | 2,150 | 2,350", "--devices", {"devices": 2}),
        (
            "time_s,u,power_w | 0,a,100 | 0,b,200 | 2,a,150 | 2,b,350",
            "--device-column",
            {"device_column": "u"},
        ),
        ("time_s,gpu,power_w | 0,3,300 | 0,5,N/A | 2,3,500 | 2,5,N/A", "--pick", {"pick": ["3"]}),
        ("time_s,p1_w,p2_w | 0,100,200 | 2,300,0", "--zero-is-missing", {"zero_is_missing": True}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, text, named, options):
    try:
        said = " ".join(read(lines(text)).warnings)
    except InputError as error:
        said = str(error)
    assert named in said
    trace = read(lines(text), **options)
    assert (list(trace.time_s), list(trace.power_w)) == ([0, 2], [300, 500])


@pytest.mark.parametrize(("day_first", "days"), [(True, 89), (False, 3)])
def test_the_order_of_day_and_month(read, day_first, days):
    text = lines("time,power_w | 01/02/2025 10:00:00,1 | 01/05/2025 10:00:00,2")
    with pytest.raises(InputError, match="--day-first"):
        read(text)
    assert read(text, day_first=day_first).duration_s == days * 86_400


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("300 | 300 | 500", {}),
        ("power.draw [W] | 300 W | [N/A] | 500 W", {}),
        ("Power (kW) | 0,3 | 0,3 | 0,5", {"decimal": "comma"}),
        ("name, power.draw [W] | GPU A, 300 W | GPU A, 300 W | GPU A, 500 W", {}),
        ("fan,power_w | 1,300 | 1, | 1,500", {}),
        ("gpu,power_w | 0,100 | 1,200 | 0,100 | 1,200 | 0,150 | 1,350", {}),
        ("gpu,power_w | 0,100 | 1,200 | 0,100 | 0,150 | 1,350", {}),
        ("gpu,power_w | 0,100 | 0,100 | 0,150 | 1,200 | 1,200 | 1,350", {}),
        ("power_w | 100 | 200 | 100 | 200 | 150 | 350", {"devices": 2}),
    ],
)
def test_without_times_each_round_lasts_one_period(read, text, options):
    with pytest.raises(InputError, match="--period"):
        read(lines(text), **options)
    trace = read(lines(text), period_s=2, **options)
    assert (list(trace.time_s), list(trace.power_w)) == ([0, 2, 4, 6], [300, 300, 500, 500])


def test_a_missing_part_is_held_though_the_total_left_it_out(read):
    trace = read(lines("time_s,a_w,b_w,total_w | 0,100,200,300 | 1,110,,110 | 2,120,200,320"))
    assert list(trace.power_w) == [300, 310, 320]


@given(st.integers(0, 10**6))
def test_devices_with_their_own_times_hold_their_last_readings(read, seed):
    rng = np.random.default_rng(seed)
    clocks = [np.r_[0, np.sort(rng.choice(999, count, replace=False)) + 1, 1000] for count in (5, 20, 90)]
    powers = [rng.integers(1, 700, len(clock)) for clock in clocks]
    rows = [f"{t},{gpu},{p}\n" for gpu in range(3) for t, p in zip(clocks[gpu], powers[gpu], strict=True)]
    trace = read("time_s,gpu,power_w\n" + "".join(rows))
    energy_j = sum(np.dot(power[:-1], np.diff(clock)) for clock, power in zip(clocks, powers, strict=True))
    assert trace.energy_wh == pytest.approx(energy_j / 3600)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pick": ["7"]}, "names no device. Use gpu0_w, gpu1_w"),
        ({"power_columns": ["x"]}, "--power-column x fits no columns"),
        ({"power_columns": ["2", "gpu0_w"]}, "twice"),
        ({"period_s": float("nan")}, "--period"),
        ({"period_s": 1, "time_column": "1"}, "not both"),
        ({"devices": 0}, "--devices"),
        ({"devices": 10**30, "period_s": 1}, "--devices"),
        ({"unit": "hp"}, "--unit"),
        ({"time_unit": "weeks"}, "--time-unit"),
        ({"decimal": "x"}, "--decimal"),
        ({"sheet": "a"}, "--sheet"),
    ],
)
def test_bad_options_are_refused(read, options, cause):
    with pytest.raises(InputError, match=rf"job\.csv.*{cause}"):
        read(lines("time_s,gpu0_w,gpu1_w | 0,1,2 | 1,2,3"), **options)


MIDNIGHT = datetime(2025, 1, 31, 23, 59, 55)
TIMES = [
    lambda s: f"{s:.1f}",
    lambda s: f"{1_750_000_000_000 + round(s * 1000)}",
    *(
        lambda s, spelling=spelling: f"{MIDNIGHT + timedelta(seconds=s):{spelling}}"
        for spelling in ("%Y-%m-%dT%H:%M:%S.%fZ", "%d.%m.%Y %H:%M:%S.%f", "%H:%M:%S.%f")
    ),
]


@given(
    power_w=st.lists(st.tuples(st.integers(1, 99_999), st.integers(1, 99_999)), min_size=2, max_size=25),
    spell=st.sampled_from(TIMES),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Prüfstand 4\n\n", "# logger 1.2\n"]),
    choices=st.tuples(*[st.booleans()] * 4),
)
def test_every_way_of_saving_gives_the_same_trace(
    read, power_w, spell, separator, encoding, newline, title, choices
):
    wide, comma, packed, newest_first = choices
    cells = [
        [f"{each / 100:.2f}".replace(".", ".,"[comma and separator != ","]) for each in row]
        for row in power_w
    ]
    if wide:
        header = ["Time", "GPU 0 (W)", "GPU 1 (W)"]
        rows = [[spell(step / 2), *row] for step, row in enumerate(cells)]
    else:
        header = ["time", "gpu", "power_w"]
        rows = [[spell(step / 2), str(gpu), row[gpu]] for step, row in enumerate(cells) for gpu in (0, 1)]
    rows = rows[::-1] if newest_first else rows
    content = (title + "".join(separator.join(row) + newline for row in [header, *rows])).encode(encoding)
    trace = read(gzip.compress(content) if packed else content)
    assert trace.time_s == pytest.approx(np.arange(len(power_w)) / 2)
    assert trace.power_w == pytest.approx(np.sum(power_w, axis=1) / 100)


WORDS = st.sampled_from(
    [
        *(
            "time",
            "t0",
            "t1",
            "date",
            "gpu",
            "power",
            "p0_w",
            "p1_w",
            "total_w",
            "W",
            "#",
            "",
            '"',
            "N/A",
            "inf",
        ),
        *("0", "1", "2", "-3", "1,5", "2 W", "1e19", "1e999", "10:00:01", "1/2/25", "2025-01-31 10:00:00"),
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "period_s": st.just(0.5),
        "devices": st.integers(1, 3),
        "power_columns": st.lists(st.sampled_from("123"), max_size=2),
        "device_column": st.sampled_from("123"),
        "zero_is_missing": st.booleans(),
    },
)


@given(st.lists(st.lists(WORDS, min_size=1, max_size=4), max_size=7), st.sampled_from(",;\t "), OPTIONS)
@example([["1", "5"]], ",", {"power_columns": ["1", "2"]})
def test_any_table_is_read_or_refused(read, rows, separator, options):
    with suppress(InputError):
        assert read("\n".join(map(separator.join, rows)), **options).duration_s > 0


def test_a_row_that_is_commented_out_is_not_played_whichever_column_comes_first(read):
    trace = read(lines("note,time_s,power_w | a,0,100 | a,1,110 | #a,2,9999 | #N/A,3,120 | #DIV/0!,4,90"))
    assert (trace.time_s.tolist(), trace.power_w.tolist()) == ([0, 1, 3, 4], [100, 110, 120, 90])


@pytest.mark.parametrize("version", ["535.104.05", "550.54.15", "2.0.14", "1.2.3"])
def test_a_version_beside_a_clock_is_no_date(read, version):
    rows = "".join(f"10:00:0{second},{version},{100 + second}\n" for second in range(3))
    assert read(f"time,driver_version,power_w\n{rows}").time_s.tolist() == [0, 1, 2]
