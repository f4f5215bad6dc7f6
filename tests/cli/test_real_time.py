"""Replays over loopback sockets, against ``labauto sim`` in a process of its own."""

import json
import signal
import subprocess
import sys

import pytest

from labauto import open_run
from support.commands import cli, cli_json, process, served_bench, wait_for, write_trace


def test_the_served_bench_gives_the_verdicts_of_the_virtual_run(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(0, 60), (1, 5000), (3, 2000), (5, 2000)])
    replay = ("replay", trace, "--scale", "none", "--out", tmp_path)
    _, virtual = cli_json(*replay)
    with served_bench(tmp_path, design="") as served:
        code, real = cli_json(*replay, "--bench", served.bench)
    assert (code, real["verdict"], real["simulated"]) == (0, "pass", True), real["reasons"]
    assert {message["role"] for message in served.messages()} == {"load", "supply", "scope", "bms", "buffer"}
    for name, check in virtual["checks"].items():
        assert real["checks"][name]["verdict"] == check["verdict"]
        assert real["checks"][name]["value"] == pytest.approx(check["value"], abs=check["uncertainty"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_switches_the_load_off_then_the_supply(tmp_path, name):
    trace = write_trace(tmp_path / "t.csv", [(0, 4321), (600, 4321)])
    with (
        served_bench(tmp_path) as served,
        process(
            "replay",
            trace,
            "--scale",
            "none",
            "--bench",
            served.bench,
            "--out",
            tmp_path,
            "--json",
            stdout=subprocess.PIPE,
        ) as run,
    ):
        since = wait_for(lambda: served.heard("load", "POW 4321"))
        run.send_signal(getattr(signal, name))
        result = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, result["verdict"]) == (4, "aborted")
    assert served.heard("load", "INP OFF", since) < served.heard("supply", "OUTP OFF", since)
    assert len(open_run(result["run_dir"]).grid) > 10


def test_sim_does_not_overwrite_a_real_bench_file(tmp_path):
    (tmp_path / "bench.toml").write_text("[load]\n")
    assert cli("sim", "--write-bench", tmp_path / "bench.toml").exit_code == 2
    assert (tmp_path / "bench.toml").read_text() == "[load]\n"
