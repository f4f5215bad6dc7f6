"""Profiles and plug-ins in a rehearsal."""

import sys

import pytest

from labauto import traces
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.simulated import Simulation, open_simulated, serve
from labauto.errors import InputError
from labauto.plans.run import Run
from labauto_drivers import Protection, RangeError

PROFILE = """format = 1
identity = "^ACME"
on = "GO"
off = "HALT"
state = { query = "GOING?", on = "Y", off = "N" }
voltage = { query = "U?" }
current = { query = "I?" }
errors = { query = "E?" }
"""
LOAD = PROFILE + 'set_power = "P {value:.0f}"\n'
SUPPLY = PROFILE + 'set_voltage = "U {value:.1f}"\nset_current_limit = "I {value:.1f}"\n'
RATINGS = "ratings = {{ voltage_v = 600, current_a = 55, power_w = {} }}\n"
LOAD_RATINGS, SUPPLY_RATINGS = RATINGS.format(12_000), RATINGS.format(14_000)
PLUG_INS = """
from labauto_drivers import Load, Meter, Ratings, Switch

def refuse(*arguments):
    raise AssertionError("a rehearsal must not use the driver")

def driver(*roles, **attributes):
    def __init__(self, connection, *, slot: int = 0): ...
    methods = {name: refuse for role in roles for name in role.__abstractmethods__}
    return type("Driver", roles, {"__init__": __init__, **methods, **attributes})

Rated = driver(Load, ratings=Ratings(450, 50, 11_000), min_interval_s=0.03)
Board = driver(Switch)
Both = driver(Switch, Meter)

def with_channels(self, connection, *, channels: dict): ...
Both.__init__ = with_channels
"""


def table(name, driver, more=""):
    return f'[{name}]\ndriver = "{driver}"\naddress = "TCPIP::{name}.example::5025::SOCKET"\n{more}'


def bench_file(folder, text):
    (path := folder / "bench.toml").write_text(text + "[safety]\nsettle_s = 0\n")
    return path


def profiled(folder, load=LOAD_RATINGS, supply=SUPPLY_RATINGS):
    (folder / "load.toml").write_text(LOAD + load)
    (folder / "supply.toml").write_text(SUPPLY + supply)
    tables = (table(role, f"scpi-{role}", f'profile = "{role}.toml"\n') for role in ("load", "supply"))
    return bench_file(folder, "".join(tables))


def connected(path, *faults):
    bench = open_simulated(Simulation(faults=faults), read_bench_file(path))
    bench.connect_all()
    return bench


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    (info := tmp_path / "zeta-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: zeta\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[labauto.load]\nzeta-rated = zeta:Rated\n[labauto.meter]\nzeta-both = zeta:Both\n"
        "[labauto.switch]\nzeta-board = zeta:Board\nzeta-both = zeta:Both\n"
    )
    (tmp_path / "zeta.py").write_text(PLUG_INS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("zeta", None)


def test_stand_ins_have_the_profiles_ratings_and_say_what_they_prove(tmp_path):
    bench = connected(profiled(tmp_path))
    assert (bench.load.ratings, bench.supply.ratings) == ((600, 55, 12_000), (600, 55, 14_000))
    assert ["proves the plan, not the commands" in notice for notice in bench.notices] == [True, True]
    with pytest.raises(RangeError):
        bench.load.set_power(12_001)


def test_a_trace_beyond_the_profiles_rating_is_refused(tmp_path, no_figures):
    path = profiled(tmp_path, load=RATINGS.format(6000))
    with (
        pytest.raises(InputError, match=r"6,?000"),
        Run("big", bench=path, dry_run=True, out=tmp_path) as run,
    ):
        run.replay(traces.constant(9000, 2))


def test_ratings_that_must_be_asked_for_are_said_to_be_unrehearsed(tmp_path):
    bench = connected(profiled(tmp_path, load=RATINGS.format('"PMAX?"')))
    assert "not rehearsed: state them in load.ratings" in bench.notices[0]


@pytest.mark.parametrize(
    ("keys", "reading_s"),
    [
        ("", 4 * 0.05),  # voltage, current, state and errors
        ('before_reading = [{ send = "TRIG", pause_s = 0.3 }]\npower = { query = "P?" }\n', 5 * 0.05 + 0.3),
    ],
)
def test_a_reading_takes_as_long_as_the_profile_makes_it(tmp_path, keys, reading_s):
    bench = connected(profiled(tmp_path, load=RATINGS.format(12_000) + "pacing.interval_s = 0.05\n" + keys))
    bench.load.read()
    start_s = bench.clock.now()
    bench.load.read()
    assert bench.clock.now() - start_s == pytest.approx(reading_s, abs=0.02)


def test_the_profiles_trips_and_watchdog_act(tmp_path):
    keys = """trips.current = { command = "OC {value:.1f}", query = "OC?" }
faults = { query = "F?", bits = { 3 = "too much" } }
watchdog = { timeout = "DOG", longest_s = 60 }
"""
    bench = connected(profiled(tmp_path, supply=RATINGS.format(14_000) + keys))
    supply = bench.supply
    supply.prepare(Protection(460, 10, 12_000))
    supply.arm_watchdog(5)
    supply.switch_on()
    bench.clock.sleep(4)
    assert supply.read().on
    bench.clock.sleep(6)
    assert not supply.read().on
    supply.switch_on()
    supply.set_voltage(400)  # into an empty filter
    bench.clock.sleep(1)
    assert supply.read()[3:] == (False, ("over-current",))


def test_a_served_copy_needs_no_profile_beside_it(tmp_path):
    with serve(Simulation(), read_bench_file(profiled(tmp_path))) as (text, _):
        (tmp_path / "elsewhere").mkdir()
        (path := tmp_path / "elsewhere" / "sim.toml").write_text(text)
    assert read_bench_file(path).load.options["profile"]["ratings"]["power_w"] == 12_000


def test_a_plug_in_load_lends_its_ratings_and_pacing(tmp_path, plug_ins):
    bench = connected(
        bench_file(tmp_path, table("load", "zeta-rated", "slot = 2\n") + table("supply", "ea-psi"))
    )
    assert (bench.load.ratings, bench.load.min_interval_s) == ((450, 50, 11_000), 0.03)


@pytest.mark.parametrize("board", ["zeta-board", "zeta-both"])
def test_a_plug_ins_switches_are_worked(tmp_path, plug_ins, no_figures, board):
    own = "slot = 1\n" if board == "zeta-board" else "channels.air_c = { max = 70 }\n"
    switches = """[switches]
precharge = { instrument = "io", line = 0, safe = "open", resistor_ohm = 47 }
main = { instrument = "io", line = 40, safe = "open" }
"""
    text = (
        table("load", "ea-elr") + table("supply", "ea-psi") + table("instruments.io", board, own) + switches
    )
    with Run("switched", bench=bench_file(tmp_path, text), dry_run=True, out=tmp_path / "run") as run:
        recording = run.replay(traces.constant(5000, 2))
    assert recording.frame("rack")["rack_power_w"].iloc[-10] == pytest.approx(5000, rel=0.02)
    assert any(board in warning and "proves the plan" in warning for warning in run.result.warnings)
