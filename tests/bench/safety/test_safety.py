import errno
import json
import math
import shutil
import threading
from unittest.mock import Mock

import pytest

from labauto import AbortError, InputError, Run, open_run, traces
from labauto.bench.lanes import disk
from labauto.bench.safety import shutdown
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.safety.outputs import Outputs
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.lock import address_key, holding
from labauto.records.streams import StreamWriter, read_batches
from labauto_drivers import BatteryReading, LinkError, PowerReading, driver_class
from support.quick_runs import quick_run

pytestmark = pytest.mark.usefixtures("no_figures")
CONFIG = BenchFile(
    load={"driver": "ea-elr", "address": "a.example"}, supply={"driver": "ea-psi", "address": "b.example"}
)
BATTERY = BatteryReading(105, 0, 50, 3.3, 3.3, 25, math.nan)
OUTPUT = PowerReading(400, 10, 4000, on=True)
STEP = traces.step(3000, 8000, hold_s=5)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"current_a": -151}, "max_battery_a"),
        ({"cell_max_v": 3.66}, "max_cell_v"),
        ({"cell_min_v": 2.4}, "min_cell_v"),
        ({"temperature_c": 56}, "max_temperature_c"),
        ({"soc_percent": 96}, "max_soc_percent"),
        ({"soc_percent": 9}, "min_soc_percent"),
        ({"alarms": ("ground fault",)}, "ground fault"),
    ],
)
def test_each_battery_interlock_acts(change, named):
    interlocks = Interlocks(CONFIG, lambda: 0)
    interlocks.guard_battery(BATTERY._replace(temperature_c=math.nan))
    with pytest.raises(AbortError, match=named):
        interlocks.guard_battery(BATTERY._replace(**change))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"voltage_v": 461}, "max_bus_v"),
        ({"voltage_v": 290}, "min_bus_v"),
        ({"current_a": 46}, "max_current_a"),
        ({"trips": ("OVP",)}, "OVP"),
        ({"on": False}, "switched itself off"),
    ],
)
def test_each_output_interlock_acts(change, named):
    interlocks = Interlocks(CONFIG, lambda: 0)
    interlocks.expected_on.add("load")
    interlocks.guard_output("load", OUTPUT)
    with pytest.raises(AbortError, match=named):
        interlocks.guard_output("load", OUTPUT._replace(**change))


def test_steady_readings_are_frozen_only_once_they_ignore_a_step():
    asked_w = [0]
    interlocks = Interlocks(CONFIG, iter(range(1000)).__next__, lambda over_s: asked_w[-1])
    for _ in range(100):
        interlocks.guard_output("load", OUTPUT)
    asked_w.append(5000)
    with pytest.raises(AbortError, match="frozen"):
        list(map(interlocks.guard_output, ["load"] * 6, [OUTPUT] * 6))


def test_a_battery_out_of_bounds_is_refused_before_anything_is_energised(tmp_path, sims):
    with Run(out=tmp_path) as run:
        sims[0].plant.pack.temperature_c = 58
        run.wait(2)
        with pytest.raises(InputError, match="max_temperature_c"):
            run.replay(STEP)
        assert sims[0].plant.sample().grid_v < 1e-6


def test_a_step_that_hangs_stops_neither_the_next_nor_the_end(monkeypatch):
    monkeypatch.setattr(shutdown, "_DEADLINE_S", 0.3)
    monkeypatch.setattr(shutdown, "_HEAD_START_S", 0.05)
    release, reached = threading.Event(), []
    outcome = shutdown.switch_off({"load": release.wait, "supply": lambda: reached.append("supply")})
    release.set()
    assert reached == ["supply"]
    assert outcome.not_confirmed["load"] == "no answer in time"


def test_an_output_that_cannot_be_confirmed_off_is_named_loudly(tmp_path, sims, monkeypatch, capsys):
    def mute(self):
        raise LinkError("mute")

    with Run(out=tmp_path) as run:
        run.set_power(3000)
        monkeypatch.setattr(driver_class("ea-elr"), "switch_off", mute)
    assert "DANGER: the load (ea-elr at TCPIP::load.example" in capsys.readouterr().err
    assert (run.result.verdict, run.result.to_json()["not_confirmed_off"]) == ("aborted", ["load"])
    assert "MAY STILL BE ON" in run.result.report.read_text(encoding="utf-8")
    assert not sims[0].instruments["supply"].on


def test_a_terminal_that_blocks_does_not_keep_the_bench_from_the_guardian(tmp_path, monkeypatch):
    """As one does on Windows while text is selected in it."""
    handed_over, in_time = threading.Event(), []
    monkeypatch.setattr(Outputs, "hand_over", lambda _: handed_over.set())
    monkeypatch.setattr(shutdown, "tell", lambda _: in_time.append(handed_over.wait(5)))
    with quick_run(tmp_path) as run:
        run.set_power(3000)
        monkeypatch.setattr(driver_class("ea-elr"), "switch_off", Mock(side_effect=LinkError("mute")))
    assert in_time == [True]


def test_a_run_that_would_not_fit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(1e9, 9e8, 1e8))
    with pytest.raises(InputError, match="100 MB are free"), Run(out=tmp_path) as run:
        run.replay(traces.loop(STEP, 24 * 3600))


def test_a_disk_that_fills_aborts_safely_and_keeps_what_was_written(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(disk, "_PERIOD_S", 1e-3)
    put, room = StreamWriter._put, iter(range(60))

    def put_while_there_is_room(stream, data):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(stream, data)

    monkeypatch.setattr(StreamWriter, "_put", put_while_there_is_room)
    with pytest.raises(AbortError, match="No space left"), Run(out=tmp_path) as run:
        run.replay(STEP)
    assert not sims[0].instruments["supply"].on
    stored = open_run(run.result.run.path)
    assert stored.manifest.status == "aborted"
    assert len(stored.grid)


def test_nothing_is_appended_to_a_torn_batch(tmp_path):
    stream = StreamWriter(tmp_path / "s", ["time_s"])
    stream.append((1,))
    stream.flush()
    file = stream._file

    class Filling:
        def write(self, data):
            file.write(data[:-4])
            raise OSError(errno.ENOSPC, "full")

    stream._file = Filling()
    stream.append((2,))
    with pytest.raises(OSError, match="full"):
        stream.flush()
    stream._file = file
    stream.close()
    assert [batch["time_s"].tolist() for batch in read_batches(tmp_path / "s")] == [[1]]


def test_the_lock_knows_an_address_in_its_other_spellings(tmp_path):
    name = tmp_path.parent.name + tmp_path.name
    with holding(address_key(f"TCPIP0::{name}.example::5025::SOCKET"), "it"):
        again = holding(address_key(f"tcpip::{name}.example::5025::socket"), "it")
        with pytest.raises(InputError, match="it is in use by process"):
            again.__enter__()


def test_the_wire_log_holds_both_directions_from_the_first_greeting(tmp_path):
    with Run(out=tmp_path, wire_log=True) as run:
        run.set_power(3000)
    entries = [json.loads(line) for line in (run.result.run.path / "wire.jsonl").read_text().splitlines()]
    load = [(entry["direction"], entry["text"]) for entry in entries if entry["role"] == "load"]
    assert load[0] == (">", "*IDN?\n")
    assert load[1][1].startswith("EA Elektro")
    assert {(">", "POW 3000.00\n"), (">", "INP OFF\n")} <= set(load)
    assert all("hex" in entry for entry in entries if entry["role"] == "bms")
