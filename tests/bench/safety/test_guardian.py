"""The guardian's process, against emulators behind ports that fail."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from labauto.bench.clock import RealClock
from labauto.bench.safety import guardian, notices
from labauto.bench.safety.stop_channel import StopListener
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.lock import address_key, holding
from labauto.errors import AbortError, InputError
from labauto.system import STATE_VARIABLE
from labauto_drivers import LinkError
from support.commands import wait_for
from support.ports import live_ports

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

RUN = """
import ctypes, json, os, sys, time
from pathlib import Path
from labauto.bench.clock import RealClock
from labauto.bench.safety.guardian import Guardian
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.instruments import Bench

bench = Bench(BenchFile.model_validate(json.loads(sys.argv[1])), RealClock(), "bench")
bench.connect_all()
guardian = Guardian(bench, Path(sys.argv[2]), 100.0)
guardian.arm({"supply": bench.supply.arm_watchdog(600)})
if sys.argv[3] and eval(sys.argv[3])() == 0:
    os.close(1), os.close(2), time.sleep(60), os._exit(0)
print("live", flush=True)
while True:
    guardian.show_life()
    bench.load.read(), bench.supply.read()
    time.sleep(0.2)
"""


@pytest.fixture
def ports(tmp_path, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))
    with live_ports() as live:
        yield live
        live.load.cut = live.load.mute = live.supply.cut = False
        notices.settle(keys(live))
        wait_for(lambda: not refusal(live))


def keys(ports):
    return [address_key(port.address) for port in (ports.load, ports.supply)]


def refusal(ports):
    try:
        with holding(keys(ports)[0], "It"):
            return None
    except InputError as error:
        return str(error)


def word(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "guardian.json").read_text())
    return {"message": ""}


def config(ports, timeout_s, patience_s=40):
    return {**ports.tables(timeout_s), "safety": {"guardian_s": patience_s}}


@contextmanager
def run_process(ports, folder, timeout_s=1, fork=""):
    command = [sys.executable, "-c", RUN, json.dumps(config(ports, timeout_s)), str(folder), fork]
    run = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        assert run.stdout.readline() == "live\n"
        yield run
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.communicate()


@contextmanager
def guarded(ports, folder, **options):
    """A run in this process, which ends without confirming "off"."""
    bench = Bench(BenchFile.model_validate(config(ports, 0.3, **options)), RealClock(), "bench")
    bench.connect_all()
    started = guardian.Guardian(bench, folder, 0.0)
    started.arm({})
    try:
        yield bench, started
    finally:
        bench.disconnect()
        started.release(confirmed_off=False)
        bench.close()


def test_killed_in_an_outage_it_holds_the_lock_and_switches_off_when_the_link_returns(ports, tmp_path):
    with run_process(ports, tmp_path, timeout_s=30) as run:
        ports.load.cut = True
        killed = time.time()
        run.kill()
        wait_for(lambda: refusal(ports) is None or word(tmp_path)["message"])
        assert "DANGER: the load" in run.communicate(timeout=10)[1]  # its caller is not kept waiting
    assert ports.supply.first("OUTP OFF") < killed + 2
    assert re.search(r'guardian .*process \d+.*"labauto safe"', refusal(ports))
    assert word(tmp_path)["not_confirmed_off"] == ["load"]
    assert "keeps trying until" in notices.for_bench(keys(ports))[0]
    ports.load.cut, back = False, time.time()
    assert wait_for(lambda: ports.load.first("INP OFF")) < back + 8
    wait_for(lambda: not word(tmp_path)["not_confirmed_off"])
    assert (
        word(tmp_path)["message"] == "the controlling process died; the guardian switched load and supply off"
    )
    assert 100 < word(tmp_path)["time_s"] < 100 + killed - ports.load.first("*IDN?") + 1
    assert (ports.on, word(tmp_path)["warnings"]) == ((False, False), [])
    assert ports.supply.first("SYST:COMM:MON:ACT OFF", killed)
    wait_for(lambda: not refusal(ports))
    assert "switched load and supply off" in notices.for_bench(keys(ports))[0]
    assert notices.for_bench(keys(ports)) == []


@pytest.mark.parametrize("fork", ["os.fork", "ctypes.CDLL(None).fork"])
def test_a_forked_child_does_not_keep_it_waiting(ports, tmp_path, fork):
    if by_python := fork == "os.fork":
        ports.load.freeing_s = ports.supply.freeing_s = 0.1
    with run_process(ports, tmp_path, fork=fork) as run:
        killed = time.time()
        run.kill()
        assert wait_for(lambda: ports.supply.first("OUTP OFF")) < killed + 2
        assert "died; the guardian switched" in wait_for(lambda: word(tmp_path)["message"])
        assert ports.on == (False, False)
        if by_python:
            wait_for(lambda: not refusal(ports), 5)
        os.killpg(run.pid, 0)  # the child still lives


def test_a_frozen_run_is_ended_to_free_an_only_connection(ports, tmp_path):
    ports.load.freeing_s = ports.supply.freeing_s = 0.1
    with run_process(ports, tmp_path) as run:
        listener, frozen = StopListener(keys(ports)), time.time()
        run.send_signal(signal.SIGSTOP)
        assert frozen + 3.5 < wait_for(lambda: ports.supply.first("OUTP OFF")) < frozen + 10
        assert run.wait(5) == -signal.SIGKILL
    assert f"was ended (process {run.pid})" in wait_for(lambda: word(tmp_path)["message"])
    assert word(tmp_path)["time_s"] < 100 + frozen - ports.load.first("*IDN?") + 1
    assert listener.heard() == "the controlling process was silent for 4 s"


def test_it_spares_the_stranger_that_the_run_met_and_ends_when_settled(ports, tmp_path):
    with guarded(ports, tmp_path) as (bench, _):
        ports.load.stranger = "ACME thing v1"
        with pytest.raises(LinkError):
            bench.load.switch_off()
        assert len([line for _, line in ports.load.heard if "INP OFF" in line]) == 1  # before it could know
        ports.load.mute, ports.load.heard = True, []
    assert ports.load.first("*IDN?")
    assert ports.load.first("INP OFF") is None
    notices.settle(keys(ports)[1:])
    assert "guardian" in refusal(ports)
    notices.settle(keys(ports))
    assert refusal(ports) is None
    assert word(tmp_path)["message"].endswith("until another process confirmed it")
    assert notices.for_bench(keys(ports)) == []


@pytest.mark.parametrize("terminated", [False, True])
def test_it_gives_up_loudly_when_its_time_is_up_or_it_is_terminated(ports, tmp_path, terminated):
    with guarded(ports, tmp_path, patience_s=40 if terminated else 5):
        ports.load.cut = True
    since = time.time()
    if terminated:
        os.kill(int(re.search(r"process (\d+)", refusal(ports))[1]), signal.SIGTERM)
    wait_for(lambda: "gave up" in word(tmp_path)["message"], 10)
    assert terminated or time.time() > since + 2
    assert refusal(ports) is None
    assert notices.for_bench(keys(ports))[-1].startswith("DANGER: the load")


def test_once_disarmed_it_does_nothing_and_the_run_notices_that_it_has_gone(ports, tmp_path):
    with guarded(ports, tmp_path) as (bench, started):
        with pytest.raises(AbortError, match=r"nothing was energised.*guardian of an earlier run"):
            guardian.Guardian(bench, tmp_path, 0.0)
        started.disarm()
        time.sleep(0.2)
        started._process.terminate()
        with pytest.raises(AbortError, match="has been ended"):
            wait_for(started.show_life, 10)
    assert (ports.on, word(tmp_path)["message"]) == ((True, True), "")


@pytest.mark.parametrize(("serial", "patience_s"), [("SIM1", 5 * 60), ("4711", 12 * 3600)])
def test_its_patience_by_default(ports, serial, patience_s):
    bench = Bench(BenchFile.model_validate(ports.tables(1)), RealClock(), "bench")
    bench.connect_all()
    bench.close()
    bench.load.identity = bench.load.identity._replace(serial=serial)
    assert guardian._orders(bench, Path(), 0.0)["patience_s"] == patience_s
