"""What a user can do to a live bench, tried with real processes and judged by what the emulators heard."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from itertools import pairwise
from types import SimpleNamespace

import pytest

from labauto import judge, open_run
from labauto_drivers import Connection, driver_class
from support import careless_plans
from support.commands import QUICK_START, Served, process, served_bench, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SAFETY = QUICK_START + "settle_s = 0\nguardian_s = 5\n"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with served_bench(tmp_path_factory.mktemp("served"), extra=SAFETY) as bench:
        yield bench


def with_levels(served, folder, levels):
    """The same instruments, through a bench file with more in its safety table."""
    other = Served(folder)
    other.log = served.log
    other.bench.write_text(served.bench.read_text() + levels)
    return other


def plan(served, folder, name):
    return served.driven_by("run", f"{careless_plans.__file__}:{name}", "--out", "runs", "--json", cwd=folder)


@contextmanager
def live(served, folder, name):
    with plan(served, folder, name) as run:
        wait_for(lambda: (folder / "ready").exists() or run.poll() is not None)
        assert run.poll() is None, run.communicate()[0]
        yield run


def seconds_to_off(served, since, load="INP OFF", supply="OUTP OFF"):
    def heard():
        times = served.heard("load", load, since), served.heard("supply", supply, since)
        return all(times) and max(times)

    return wait_for(heard, since + 12 - time.time()) - since


def outcome(run):
    answer = json.loads(run.communicate(timeout=60)[0])
    return run.returncode, answer


def only_run(folder):
    (path,) = (folder / "runs").iterdir()
    return open_run(path)


def test_safe_stops_a_stuck_plan_whose_instruments_take_one_connection(tmp_path):
    with (
        served_bench(tmp_path, "--fault", "one-connection", extra=SAFETY) as served,
        closing(sqlite3.connect(tmp_path / "results.db")) as database,
    ):
        database.execute("begin exclusive")
        with live(served, tmp_path, "queries_a_locked_database") as run:
            asked = time.time()
            with process("safe", "--bench", served.bench) as safe:
                assert seconds_to_off(served, asked) < 5
                assert safe.wait(30) == 0
            database.rollback()
            code, answer = outcome(run)
        assert (code, answer["verdict"]) == (4, "aborted")
        assert "labauto safe" in only_run(tmp_path).manifest.abort_reason
        assert served.switched_on(asked) == []


def test_ctrl_c_does_not_wait_for_a_long_c_call(served, tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.db")) as database:
        database.execute("begin exclusive")
        with live(served, tmp_path, "queries_a_locked_database") as run:
            time.sleep(0.2)
            sent = time.time()
            os.killpg(run.pid, signal.SIGINT)
            assert seconds_to_off(served, sent) < 2
            assert run.poll() is None
            database.rollback()
            assert outcome(run)[0] == 4
    assert served.states() == ("OFF", "OFF")
    assert "SIGINT" in only_run(tmp_path).manifest.abort_reason


def test_forked_workers_do_not_keep_the_guardian_waiting(served, tmp_path):
    with live(served, tmp_path, "forks") as run:
        killed = time.time()
        run.kill()
        assert seconds_to_off(served, killed) < 2
        wait_for(served.is_free, 10)  # nor do they keep the bench's lock
    assert served.states() == ("OFF", "OFF")


def test_the_guardian_outlasts_a_network_outage(tmp_path):
    start_s, length_s = 7, 15
    # Neither of these has a watchdog, so only the guardian can switch them off.
    options = ("--load", "chroma-63200a", "--supply", "magna-dc", "--fault", f"outage={length_s}@{start_s}")
    with served_bench(tmp_path, *options, extra=SAFETY.replace("= 5", "= 40")) as served:
        with live(served, tmp_path, "waits") as run:
            gone = served.messages()[0]["time"] + start_s
            time.sleep(max(gone + 0.3 - time.time(), 0))
            run.kill()
            time.sleep(gone + length_s - 2 - time.time())
            assert served.messages()[-1]["time"] < gone + 0.1
            held = not served.is_free()
            assert seconds_to_off(served, gone + length_s - 1, "LOAD OFF", "OUTP:STOP") < 1 + 8
            assert held
        assert (served.ask("load", "LOAD?"), served.ask("supply", "OUTP?")) == ("OFF", "0")
    assert "guardian switched load and supply off" in only_run(tmp_path).manifest.abort_reason


@pytest.fixture(scope="module")
def fought(served, tmp_path_factory):
    """A plan catches an interlock and switches on again. Ctrl-C then ends its cleanup."""
    folder, since = tmp_path_factory.mktemp("fought"), time.time()
    with live(with_levels(served, folder, "max_battery_a = 40\n"), folder, "fights_an_interlock") as run:
        states = served.states()
        os.killpg(run.pid, signal.SIGINT)
        code, answer = outcome(run)
    stepped = served.heard("load", "POW 9000", since)
    return SimpleNamespace(code=code, answer=answer, states=states, stepped=stepped, run=only_run(folder))


def test_kept_handles_switch_nothing_on_after_an_abort(served, fought):
    assert fought.states == ("OFF", "OFF")
    assert served.switched_on(fought.stepped) == []
    assert served.heard("load", "POW 1234", fought.stepped) is None


def test_the_interlock_stays_the_cause_after_ctrl_c(fought):
    manifest = fought.run.manifest
    assert fought.code == 4
    assert "max_battery_a" in manifest.abort_reason
    assert "SIGINT" not in manifest.abort_reason
    assert any("SIGINT" in cause for cause in manifest.later_causes)
    assert fought.answer["later_causes"] == manifest.later_causes


@pytest.fixture(scope="module")
def wandered(tmp_path_factory):
    """A plan starts on a live bench, asks for 14 kW, changes folder, and ends normally at 10 kW."""
    folder = tmp_path_factory.mktemp("wandered")
    with served_bench(folder, extra=SAFETY) as served:
        served.ask("supply", "SYST:LOCK ON;CURR 5;VOLT 30;OUTP ON;OUTP?")
        served.ask("load", "SYST:LOCK ON;INP ON;INP?")
        assert served.states() == ("ON", "ON")
        since = time.time()
        with plan(served, folder, "wanders_and_ends_at_full_power") as run:
            code, answer = outcome(run)
        heard = [m for m in served.messages() if m["time"] >= since and m["role"] in ("load", "supply")]
        with driver_class("sunspec-802")(Connection(served.address("bms"))) as bms:
            battery = bms.read()
        return SimpleNamespace(
            folder=folder,
            code=code,
            answer=answer,
            commands=[
                (m["time"], m["role"], part)
                for m in heard
                for part in m["message"].split(";")
                if not part.endswith("?")
            ],
            states=served.states(),
            bus_v=float(served.ask("supply", "MEAS:VOLT?").rstrip("V")),
            battery=battery,
        )


def setpoints(commands):
    return [(at, float(text[4:])) for at, role, text in commands if role == "load" and text[:4] == "POW "]


def test_outputs_that_are_found_on_are_named_and_switched_off_first(wandered):
    said = " ".join(each for each in wandered.answer["warnings"] if re.search(r"\bon\b", each, re.IGNORECASE))
    assert "load" in said
    assert "supply" in said
    changes = [text for _, _, text in wandered.commands if not text.startswith(("SYST:LOCK", "*CLS"))]
    assert list(dict.fromkeys(changes))[:2] == ["INP OFF", "OUTP OFF"]


def test_a_setpoint_over_the_designs_rating_is_not_sent(wandered):
    assert max(watts for _, watts in setpoints(wandered.commands)) == 10_000
    kind, message = json.loads((wandered.folder / "raised.json").read_text())
    assert kind == "RangeError"
    assert "rated_w" in message


def test_a_change_of_folder_leaves_the_run_whole(wandered):
    assert list((wandered.folder / "elsewhere").iterdir()) == []
    stored = only_run(wandered.folder)
    assert (wandered.code, stored.manifest.status, judge(stored).verdict) == (0, "complete", "pass")
    assert (stored.path / "report.html").exists()


def test_a_normal_end_ramps_down_and_drains_the_filter(wandered):
    sent = setpoints(wandered.commands)
    full = max(at for at, watts in sent if watts == 10_000)
    supply_off, load_off = (
        next(at for at, _, text in wandered.commands if at > full and text == off)
        for off in ("OUTP OFF", "INP OFF")
    )
    ramp = [watts for at, watts in sent if full <= at < supply_off]
    assert all(0 <= before - after <= 2500 for before, after in pairwise([*ramp, 0]))
    assert supply_off < load_off
    assert wandered.states == ("OFF", "OFF")
    assert 190 < wandered.bus_v < 230
    assert only_run(wandered.folder).manifest.remaining_bus_v == pytest.approx(wandered.bus_v, abs=5)
    # The filter holds 2.4 kJ. What the load asks for beyond that comes from the pack.
    drain = [*((at, watts) for at, watts in sent if supply_off < at < load_off), (load_off, 0)]
    assert 0 < sum(watts * (end - start) for (start, watts), (end, _) in pairwise(drain)) < 2 * 2400
    assert wandered.battery.soc_percent == pytest.approx(50, abs=0.15)
    assert abs(wandered.battery.current_a) < 0.5


@pytest.mark.parametrize(
    "command", [["check"], ["run", f"{careless_plans.__file__}:waits"]], ids=["check", "run"]
)
def test_slips_in_the_levels_are_named_before_anything_is_energised(served, tmp_path, command):
    levels, since = {"max_cell_v": 36.5, "max_temperature_c": 550, "max_bus_v": 4600}, time.time()
    slipped = with_levels(served, tmp_path, "".join(f"{key} = {value}\n" for key, value in levels.items()))
    with slipped.driven_by(*command, "--json", cwd=tmp_path, stderr=subprocess.STDOUT) as run:
        wait_for(lambda: run.poll() is not None or served.switched_on(since))
        assert served.switched_on(since) == []
        said = run.communicate(timeout=60)[0]
    assert run.returncode == (1 if command == ["check"] else 2)
    assert [key for key in levels if key not in said] == []
