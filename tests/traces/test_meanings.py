"""Known powers, written under awkward titles and read through the command, with its advice followed."""

import re
import shlex

import numpy as np
import pytest

from support.commands import cli, cli_json

ROUNDS = 60
POWER_W = (
    np.random.default_rng(1).uniform(-9, 9, (ROUNDS, 4))
    + np.where(np.arange(ROUNDS) % 14 < 7, 120, 600)[:, None]
).round(1)
ALL_W, ONE_W, TWO_W = POWER_W.sum(axis=1), POWER_W[:, 0], POWER_W[:, :2].sum(axis=1)
OPTIONS = re.compile(r"(?:--[a-z-]+ (?:'[^']*'|[\w/]+(?:[.-]\w+)*) ?)+")


def wide(titles, row):
    return [titles, *(row(t, POWER_W[t]) for t in range(ROUNDS))]


def long(titles, row):
    return [titles, *(row(t, g, POWER_W[t, g]) for t in range(ROUNDS) for g in range(4))]


def grouped(titles, row):
    return [titles, *(row(t, g, POWER_W[t, g]) for g in range(4) for t in range(ROUNDS))]


def metrics(titles, *rows):
    """Sorted by metric, so that the top of the file shows only the first."""
    return [titles, *(line for row in rows for line in long("", row)[1:])]


@pytest.fixture
def log(tmp_path):
    def write(lines):
        path = tmp_path / "log.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def gives(found, power_w):
    figures = [found.get(name) for name in ("duration_s", "min_w", "mean_w", "max_w")]
    return figures == pytest.approx([ROUNDS - 1, power_w.min(), power_w[:-1].mean(), power_w.max()])


READ = {
    "camel case": (
        grouped("CardNo,UptimeMs,PowerMilliWatts", lambda t, g, p: f"{g},{t * 1000},{p * 1e3:.0f}"),
        ALL_W,
    ),
    "unit inside": (wide("t_ns_mono,draw (µW) mean", lambda t, p: f"{t * 10**9},{p[0] * 1e6:.0f}"), ONE_W),
    "one metric": (
        long("logged,gpu,key,reading", lambda t, g, p: f"{1_760_000_000 + t},{g},Power (kW),{p / 1e3}"),
        ALL_W,
    ),
    "midnight": (
        grouped(
            "time,gpu,power_w", lambda t, g, p: f"{'23:59' if t < 30 else '00:00'}:{(t + 30) % 60:02},{g},{p}"
        ),
        ALL_W,
    ),
    "a ratio": (wide("time_s,tokens_per_watt,pwr", lambda t, p: f"{t},{t * 0.37},{p[0]}"), ONE_W),
    "untitled devices": (
        long("time_s,slot,power_w", lambda t, g, p: f"{t + g / 100},{'wxyz'[g]},{p}"),
        ALL_W,
    ),
    "untitled hosts": (
        long("time_s,box,gpu,power_w", lambda t, g, p: f"{t},{'ab'[g // 2]},{g % 2},{p}"),
        ALL_W,
    ),
    "counter": (wide("idx,time_s,power_w", lambda t, p: f"{t % 25},{t},{p[0]}"), ONE_W),
    "round counter": (long("index,time_s,gpu,power_w", lambda t, g, p: f"{t},{t},{g},{p}"), ALL_W),
    "counter and devices": (
        long("index,time_s,gpu,power_w", lambda t, g, p: f"{(4 * t + g) % 40},{t},{g},{p}"),
        ALL_W,
    ),
    "numbered sum": (
        wide("time_s,ch1_w,ch2_w,ch3_w", lambda t, p: f"{t},{p[0]},{p[1]},{p[0] + p[1]:.1f}"),
        TWO_W,
    ),
    "sum in kW": (
        wide("time_s,a_w,b_w,feed_kw", lambda t, p: f"{t},{p[0]},{p[1]},{p[:2].sum() / 1e3:.4f}"),
        TWO_W,
    ),
    "sum as rows": (
        long("time_s,device,power_w", lambda t, g, p: f"{t},{g},{p}")
        + [f"{t},shelf,{ALL_W[t]:.1f}" for t in range(ROUNDS)],
        ALL_W,
    ),
    "repeated total": (
        long("time_s,gpu,power_w,total_w", lambda t, g, p: f"{t},{g},{p},{ALL_W[t]:.1f}"),
        ALL_W,
    ),
    "analyser": (
        wide("time_s,Urms1,Irms1,P1,S1,Q1", lambda t, p: f"{t},230.1,2.5,{p[0]},{p[1]},40.5"),
        ONE_W,
    ),
    "metrics": (
        metrics(
            "time_s,name,gpu,value",
            lambda t, g, p: f"{t},gpu_temp,{g},55",
            lambda t, g, p: f"{t},sm_clock,{g},1980",
            lambda t, g, p: f"{t},power_limit,{g},700",
            lambda t, g, p: f"{t},power_milliwatts,{g},{p * 1e3:.0f}",
        ),
        ALL_W,
    ),
    "kin of power": (
        metrics(
            "time_s,gpu,sensor,reading",
            lambda t, g, p: f"{t},{g},Power factor,0.9",
            lambda t, g, p: f"{t},{g},Power,{p}",
        ),
        ALL_W,
    ),
    "units in a column": (
        metrics(
            "time_s,node,value,unit",
            lambda t, g, p: f"{t},n{g},31,C",
            lambda t, g, p: f"{t},n{g},{p / 1e3},kW",
        ),
        ALL_W,
    ),
}


@pytest.mark.parametrize("case", READ)
def test_it_is_read_without_options(log, case):
    lines, power_w = READ[case]
    found = cli_json("trace", log(lines))[1]
    assert gives(found, power_w), found


# The true power under each option that the refusal suggests, in its order.
ADVISED = {
    "counter or devices": (
        long("time_s,index,power_w", lambda t, g, p: f"{t + g / 4},{g},{p}"),
        [ALL_W, None],
    ),
    "devices or counter": (wide("index,time_s,power_w", lambda t, p: f"{t % 4},{t},{p[0]}"), [None, ONE_W]),
    "evenly spaced": (long("time_s,bay,power_w", lambda t, g, p: f"{t + g / 4},{g},{p}"), [ALL_W, None]),
    "grouped": (grouped("time_s,my bay,power_w", lambda t, g, p: f"{t},{g},{p}"), [ALL_W]),
    "two powers": (
        wide("time_s,CPU (W),Wall (W)", lambda t, p: f"{t},{p[0]},{p[1]}"),
        [ONE_W, POWER_W[:, 1]],
    ),
    "part of a sum": (
        wide("time_s,a_w,b_w,ab_w,fan_w", lambda t, p: f"{t},{p[0]},{p[1]},{p[0] + p[1]:.1f},{p[2]}"),
        [TWO_W, POWER_W[:, 2]],
    ),
    "implausible": (long("time_s,gpu,power", lambda t, g, p: f"{t},{g},{p * 1e3:.0f}"), [ALL_W, ALL_W * 1e3]),
    "a node's power": (
        long("time_s,gpu,node_w", lambda t, g, p: f"{t},{g},{ALL_W[t]:.1f}"),
        [ALL_W, ALL_W * 4],
    ),
    "a load called gpu": (
        wide("time_s,gpu,power_w", lambda t, p: f"{t},{p[0] // 7:.0f},{p[0]}"),
        [None, ONE_W],
    ),
    "no names": (long("time_s,power_w", lambda t, g, p: f"{t},{p}"), [ALL_W]),
    "any order": (long("time_s,bay,power_w", lambda t, g, p: f"{t},{(g + t * t // 3) % 4},{p}"), [ALL_W]),
    "unknown titles": (wide("time_s,tray1,tray2", lambda t, p: f"{t},{p[0]},{p[1]}"), [TWO_W]),
    "two metrics": (
        metrics(
            "time_s,metric,gpu,value",
            lambda t, g, p: f"{t},board_power,{g},{p}",
            lambda t, g, p: f"{t},mem_power,{g},{p / 2}",
        ),
        [ALL_W, ALL_W / 2],
    ),
    "a silent device": (
        long("time_s,gpu,power_w", lambda t, g, p: f"{t},{g},{p if g < 2 else 'N/A'}"),
        [TWO_W],
    ),
}


@pytest.mark.parametrize("case", ADVISED)
def test_each_suggestion_gives_the_reading_that_it_stands_for(log, case):
    lines, truths = ADVISED[case]
    code, refusal = cli_json("trace", path := log(lines))
    assert code == 2, refusal
    suggestions = [each for each in OPTIONS.findall(refusal["error"]) if not each.startswith("--pick with")]
    for suggestion, power_w in zip(suggestions, truths, strict=True):
        code, found = cli_json("trace", path, *shlex.split(suggestion))
        assert code == 0, (suggestion, found)
        assert power_w is None or gives(found, power_w), (suggestion, found)


@pytest.mark.parametrize(
    ("lines", "options", "lack"),
    [
        (wide("time_s,Temp (C),Cap (W)", lambda t, p: f"{t},41,700"), [], "lacks readings in watts"),
        (wide("time_s,U (V),I (A)", lambda t, p: f"{t},230,2"), [], "voltage and current only"),
        (wide("time_s,Temp (C),P (W)", lambda t, p: f"{t},41,7"), ["--power-column", "2"], "no active power"),
        (READ["numbered sum"][0], [f"--power-column={n}" for n in (2, 3, 4)], "would count twice"),
        (long("time_s,gpu,power_w", lambda t, g, p: f"{t + g / 9},{g},{p}")[:5], [], "fewer than two times"),
    ],
)
def test_where_no_option_helps_none_is_suggested(log, lines, options, lack):
    error = cli_json("trace", log(lines), *options)[1]["error"]
    assert lack in error
    assert " --" not in error


def test_trace_and_replay_say_what_they_took_and_left_out(log):
    path = log(READ["metrics"][0])
    replay = ["replay", path, "--dry-run", "--duration", "1", "--out", path.parent / "runs"]
    for shown in (cli("trace", path).stdout, cli(*replay).stdout):
        for words in ("value in mW", "rows of power_milliwatts", "named by gpu", "sm_clock (metric)"):
            assert words in " ".join(shown.split())
    reading = cli_json(*replay)[1]["reading"]
    assert reading.items() <= cli_json("trace", path)[1].items()
    assert list(reading["left_out"]) == ["gpu_temp", "sm_clock", "power_limit"]


def test_the_documented_recordings_read_with_the_documented_option(log):
    screens = []
    for t in range(ROUNDS):
        screens += ["#Entity   POWER", "ID         W"] * (t % 5 == 0)
        screens += [f"GPU {g}     {POWER_W[t, g]:.3f}" for g in range(4)]
    rails = [
        f"03-02-2026 08:00:0{t // 10} RAM 9/99MB (lfb 1x4MB) VDD_IN {p * 10:.0f}mW/1mW VDD_SOC 70mW/70mW"
        for t, p in enumerate(ONE_W)
    ]
    for lines, mean_w in ((screens, ALL_W.mean()), (rails, ONE_W.mean() / 100)):
        assert "--period" in cli_json("trace", log(lines))[1]["error"]
        found = cli_json("trace", log(lines), "--period", "0.1")[1]
        assert (found["duration_s"], found["mean_w"]) == pytest.approx((6, mean_w))


@pytest.mark.parametrize(("title", "unit"), [("power_k_w", "kW"), ("Power U W", "uW"), ("rack_a_w", "")])
def test_a_unit_that_may_be_split_from_its_prefix_is_flagged(read, title, unit):
    trace = read(f"time_s,{title}\n0,3\n1,5\n")
    assert list(trace.power_w) == [3, 5]
    assert [warning.rpartition("give ")[2] for warning in trace.warnings] == [f"--unit {unit}."] * bool(unit)
