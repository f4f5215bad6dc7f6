"""However the controlling process ends, the emulators of ``labauto sim`` must see the outputs go off."""

import json
import os
import signal
import socket
import sys
import time
from contextlib import contextmanager
from datetime import datetime

import pytest

from labauto import judge, open_run
from support.commands import cli, cli_json, served_bench, wait_for, write_trace

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with served_bench(
        tmp_path_factory.mktemp("served"), extra="[safety]\nramp_up_s = 1\nsettle_s = 0\nguardian_s = 5\n"
    ) as bench:
        yield bench


@contextmanager
def live_run(served, folder):
    """A replay that has the load on."""
    trace, since = write_trace(folder / "t.csv", [(0, 4321), (600, 4320)]), time.time()
    with served.driven_by("replay", trace, "--scale", "none", "--out", folder / "runs", "--json") as run:
        wait_for(lambda: served.heard("scope", "FORC", since))
        assert served.states() == ("ON", "ON")
        yield run


@pytest.mark.parametrize(
    ("name", "seconds", "reason"),
    [
        ("SIGINT", 2, "interrupted by SIGINT"),
        ("SIGTERM", 2, "interrupted by SIGTERM"),
        ("SIGHUP", 2, "interrupted by SIGHUP"),
        ("SIGKILL", 2, "died; the guardian switched load and supply off"),
        ("SIGSTOP", 10, "silent for 4 s; the guardian switched load and supply off"),
    ],
)
def test_a_signal_to_the_whole_process_group_leaves_the_bench_off(served, tmp_path, name, seconds, reason):
    with live_run(served, tmp_path) as run:
        sent = time.time()
        os.killpg(run.pid, getattr(signal, name))
        for _ in range(20 * (name == "SIGINT")):  # an impatient user
            time.sleep(0.005)
            os.killpg(run.pid, signal.SIGINT)
        supply_off = wait_for(lambda: served.heard("supply", "OUTP OFF", sent))
        assert served.heard("load", "INP OFF", sent) < supply_off < sent + seconds
        folder = next((tmp_path / "runs").iterdir())
        if name in ("SIGKILL", "SIGSTOP"):
            wait_for((folder / "guardian.json").exists)
        if name == "SIGSTOP":
            run.send_signal(signal.SIGCONT)
        run.communicate(timeout=60)
    assert run.returncode == (-9 if name == "SIGKILL" else 4)
    assert served.states() == ("OFF", "OFF")
    assert served.ask("supply", "SYST:COMM:MON:ACT?") == "OFF"
    stored = open_run(folder)
    assert reason in stored.manifest.abort_reason
    assert judge(stored).verdict == "aborted"
    ended = sent - datetime.fromisoformat(stored.manifest.started).timestamp()
    assert min(stored.grid.time_s.max(), stored.battery.time_s.max()) > ended - 1


def test_a_second_run_is_kept_off_and_safe_ends_the_first(served, tmp_path):
    with live_run(served, tmp_path) as run:
        code, second = cli_json("replay", tmp_path / "t.csv", "--bench", served.bench, "--out", tmp_path)
        assert code == 2
        assert f"in use by process {run.pid} " in second["error"]
        assert served.states() == ("ON", "ON")
        spoiled = tmp_path / "spoiled.toml"
        spoiled.write_text(
            served.bench.read_text().replace("[supply]", "[supply]\ntypo = 1") + "[limits]\nx = 1\n"
        )
        assert cli_json("safe", "--bench", spoiled)[0] == 0
        assert served.states() == ("OFF", "OFF")
        assert json.loads(run.communicate(timeout=60)[0])["verdict"] == "aborted"


def test_check_switches_nothing_on_and_reports_every_problem(served, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))  # ours, and not listening
        bms = served.address("bms")
        text = served.bench.read_text().replace(bms, f"modbus-tcp://127.0.0.1:{unused.getsockname()[1]}")
        text = text.replace("[load]", "[load]\ncalibration_due = 2020-01-01").replace(
            "[design]", "[design]\nrated_w = 20000"
        )
        (tmp_path / "b.toml").write_text(text)
        since = time.time()
        code, result = cli_json(
            "check", "--bench", tmp_path / "b.toml", "--wire-log", tmp_path / "wire.jsonl"
        )
    problems = {(each["role"], each["topic"]) for each in result["findings"] if each["level"] == "problem"}
    assert (code, problems) == (1, {("load", "calibration"), ("bms", "link"), ("bench", "ratings")})
    sent = [m["message"] for m in served.messages() if m["time"] >= since and m["role"] in ("load", "supply")]
    assert sent
    assert served.switched_on(since) == []
    assert json.loads((tmp_path / "wire.jsonl").read_text().splitlines()[0])["text"] == "*IDN?\n"


def test_safe_says_loudly_what_it_could_not_reach(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        (tmp_path / "b.toml").write_text(f'[load]\ndriver = "ea-elr"\naddress = "{address}"\n')
        done = cli("safe", "--bench", tmp_path / "b.toml")
    assert done.exit_code == 4
    assert f"DANGER: the load (ea-elr at {address}) MAY STILL BE ON" in done.stderr
    assert "no [supply] table" in done.stderr
