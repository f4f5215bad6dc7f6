"""The guardian, ``labauto safe`` and the next run, on served emulators whose relays were left closed."""

import json
import subprocess
import sys

import pytest

from labauto import Run
from labauto.bench.safety import notices
from labauto.bench.setup.connections import key_of
from labauto.bench.setup.simulated import Simulation, read_like, serve
from labauto.system import STATE_VARIABLE
from support.commands import cli, cli_json, wait_for
from support.quick_runs import outputs
from support.switched import switched_bench

pytestmark = pytest.mark.usefixtures("no_figures")

RUN = """
import sys, time
from pathlib import Path
from labauto.bench.clock import RealClock
from labauto.bench.safety.guardian import Guardian
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.instruments import Bench

path = Path(sys.argv[1])
bench = Bench(read_bench_file(path), RealClock(), "bench")
bench.connect_all()
guardian = Guardian(bench, path.parent, 0.0)
guardian.arm({})
print("live", flush=True)
while True:
    guardian.show_life()
    time.sleep(0.2)
"""


@pytest.fixture
def live(tmp_path, sims, monkeypatch):
    """A bench file, and its simulator at 400 V with the main closed."""
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))
    path = switched_bench(tmp_path, ohm=1000)
    with serve(Simulation(), read_like(path)) as (text, _):
        path.write_text(text)
        plant, board = sims[0].plant, sims[0].instruments["relays"]
        for line in (1, 3):
            board.coils[line - 1] = True
            plant.drive_line(board, line, True)
        with plant.changing():
            plant.supply.volts, plant.supply.amps, plant.supply.watts = 400, 10, 4000
            plant.supply.on = True
        with plant.changing():
            plant._filter.capacitor_v = 400.0
            plant._segment = plant._solve(plant.time_s)
        yield path, sims[0]


def assert_safe(sim):
    assert outputs(sim) == (False, False)
    assert (sim.plant.contacts.closed, sim.plant.contacts.damage) == ({"discharge"}, set())


@pytest.mark.parametrize("mistake", ["", "\n[safety.nonsense]\n"])
def test_labauto_safe_works_the_relays_and_says_the_voltage(live, mistake):
    path, sim = live
    path.write_text(path.read_text() + mistake)
    code, said = cli_json("safe", "--bench", path)
    assert_safe(sim)
    assert code == 0
    assert 300 < sim.plant.sample().filter_v - 2 < said["remaining_bus_v"] < 402


def test_labauto_safe_says_when_it_cannot_see_the_filter(live):
    path, sim = live
    path.write_text(path.read_text().replace("t7.link_v", "t8.link_v"))
    assert "MAY STILL BE CHARGED" in cli("safe", "--bench", path).output
    assert_safe(sim)


def test_labauto_safe_names_a_relay_that_does_not_follow(live):
    path, sim = live
    sim.instruments["relays"].modes[0] = 1
    code, said = cli_json("safe", "--bench", path)
    assert (code, said["not_confirmed_off"]) == (4, ["main contactor"])


def test_the_guardian_works_the_relays_after_a_kill(live):
    path, sim = live
    with subprocess.Popen([sys.executable, "-c", RUN, path], stdout=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "live\n"
            assert sim.plant.contacts.closed == {"main"}
        finally:
            run.kill()
    record = path.parent / "guardian.json"
    wait_for(lambda: record.exists() and json.loads(record.read_text())["remaining_bus_v"])
    assert_safe(sim)
    assert 300 < sim.plant.sample().filter_v - 2 < json.loads(record.read_text())["remaining_bus_v"] < 402


def test_the_next_run_shows_the_notice_and_names_what_it_found(live, capsys):
    path, sim = live
    key = key_of({"address": read_like(path).instruments["relays"].address})
    notices.Notice([key], emulated=False).post(
        ["Notice: earlier"], {key: "DANGER: the board"}, {}, trying=False
    )
    with Run(bench=path, out=path.parent):
        assert_safe(sim)
    said = capsys.readouterr().err
    for words in ("DANGER: the board", "main contactor was found closed", "discharge relay was found open"):
        assert words in said
    assert not notices.any_posted()
