"""A rehearsal keeps all of a bench file but its addresses, and its emulators are what the file describes."""

import json
import subprocess
import sys
import tomllib
from datetime import date

import pytest
from pydantic import BaseModel

from labauto import traces
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.simulated import Simulation, open_simulated, read_like, serve
from labauto.errors import InputError
from labauto.plans.run import Run
from support.commands import cli

POWER = """
[load]
driver = "ea-elr"
address = "TCPIP::load.example::5025::SOCKET"
calibration_due = 2031-02-03
[supply]
driver = "ea-psi"
address = "TCPIP::supply.example::5025::SOCKET"
"""
SCOPE = '[scope]\ndriver = "{}"\naddress = "TCPIP::scope.example::5025::SOCKET"\n'
BMS = '[bms]\ndriver = "{}"\naddress = "modbus-tcp://bms.example:502"\n'
BUFFER = """[buffer]
driver = "modbus-register"
address = "modbus-tcp://buffer.example:502"
register = 7
watts_per_count = -2.5
unit = 9
"""
FURTHER = """[instruments.relays]
driver = "waveshare-relay"
address = "modbus-tcp://relays.example:502"
[instruments.dmm]
driver = "scpi-meter"
address = "TCPIP::dmm.example::5025::SOCKET"
channels.filter_v = { query = "READ?", min = -5.0, max = 470.0, unit = "V", accuracy = { gain = 0.01 } }
[switches]
precharge = { instrument = "relays", line = 1, safe = "open", resistor_ohm = 47.0 }
main = { instrument = "relays", line = 3, safe = "open" }
discharge = { instrument = "relays", line = 5, safe = "closed", resistor_ohm = 100.0 }
voltmeter = "dmm.filter_v"
"""
MAPS = [
    """unit = 0
function = 4
voltage = { address = 0x1000, scale = 0.01 }
current = { address = 0x1001, type = "i16", scale = 0.01 }
soc = { address = 0x1005, scale = 0.1 }
cells = [{ address = 0x1100, count = 16, scale = 0.001 }]
temperatures = [{ address = 0x100C, count = 2, scale = 0.1, offset = -273.1 }]
alarm_coils = [{ address = 0x1248, count = 12, bits = { 9 = "zu heiß 🔥" } }]
""",
    """byte_addressing = true
word_order = "low_first"
voltage = { address = 0x90, type = "f32" }
current = { address = 0x98, type = "i32", scale = -0.001, step = 0.4, word_order = "high_first" }
remaining_charge = { address = 0xA8, type = "u32" }
full_charge = { address = 0xAC, type = "u32" }
cells = [{ address = 0, count = 32, scale = 0.001 }]
temperatures = [{ address = 0xB0, type = "u8_high", offset = -40 }]
alarms = [{ address = 0xB0, type = "u8_low", bits = { 2 = "other", 5 = "hot" } }]
""",
]


def written(tmp_path, text):
    (path := tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    return path


def leaves(value, place=()):
    if isinstance(value, dict):
        return {key: leaf for name in value for key, leaf in leaves(value[name], (*place, name)).items()}
    is_address = place[-1] == "address" and len(place) == 2 + (place[0] == "instruments")
    return {} if is_address else {place: value}


def places(model, place=()):
    """The bench's own keys. A driver's options are not among them."""
    names = type(model).model_fields if isinstance(model, BaseModel) else model
    for name in names:
        value = getattr(model, name) if isinstance(model, BaseModel) else model[name]
        if isinstance(value, BaseModel) or name in ("instruments", "channels"):
            yield from places(value, (*place, name))
        else:
            yield (*place, name), value


def with_every_field_changed(config):
    """Whatever fields there are: each takes the first other value that the file accepts."""
    document, unchanged = config.model_dump(exclude_unset=True), set()
    for place, value in places(config):
        if place[-1] in ("driver", "address", "format", "channel"):
            continue
        if isinstance(value, str):
            others = [value + "x", "open", "closed"]
        elif isinstance(value, dict):
            others = [{"*CLS": 0.01}]
        elif value is None or isinstance(value, date):
            others = [0.5, 7, 450.0, date(2030, 1, 2)]
        else:
            others = [not value] if isinstance(value, bool) else [value * 0.99, value + 1, -value, 0.5]
        for other in (each for each in others if each != value):
            trial = table = BenchFile.model_validate(document).model_dump(exclude_unset=True)
            for name in place[:-1]:
                table = table.setdefault(name, {})
            table[place[-1]] = other
            try:
                BenchFile.model_validate(trial, strict=True)
            except ValueError:
                continue
            document = trial
            break
        else:
            unchanged.add(place)
    # These can have one value only on this bench. They are compared all the same.
    assert unchanged == {
        ("switches", "voltmeter"),
        *(("switches", relay, "instrument") for relay in ("precharge", "main", "discharge")),
        *(("switches", relay, key) for relay in ("precharge", "main") for key in ("safe", "normally")),
    }
    return BenchFile.model_validate(document)


@pytest.mark.parametrize("faults", [(), ("rough",)])
def test_every_field_is_kept(tmp_path, faults):
    text = POWER + SCOPE.format("rigol-dho") + BMS.format("modbus-map") + MAPS[0] + BUFFER + FURTHER
    like = with_every_field_changed(read_bench_file(written(tmp_path, text)))
    with serve(Simulation(faults=faults), like) as (served, differences):
        configs = [read_bench_file(written(tmp_path, served))]
    configs.append(open_simulated(Simulation(faults=faults), like).config)
    assert ["for dmm" in difference for difference in differences] == [True]
    for config in configs:
        assert leaves(config.model_dump()) == leaves(like.model_dump())


def test_a_served_bench_has_only_the_files_roles_and_states_its_roughness(tmp_path):
    with serve(Simulation(faults=("rough",)), read_like(written(tmp_path, POWER))) as (served, _):
        document = tomllib.loads(served)
    assert list(document) == ["format", "load", "supply"]
    assert document["supply"]["accuracy"]["refresh_s"] == 0.05


def test_a_file_without_instruments_gets_all_of_them(tmp_path):
    like = read_like(written(tmp_path, "[design]\nomega_l = 0.2\n[sampling]\ngrid_hz = 5\n"))
    with serve(Simulation(), like) as (served, _):
        config = read_bench_file(written(tmp_path, served))
    assert (config.design.omega_l, config.sampling.grid_hz, len(config.tables)) == (0.2, 5, 5)
    with pytest.raises(InputError, match=r"bench\.toml: sampling\.grid: unknown key"):
        read_like(written(tmp_path, "[sampling]\ngrid = 5\n"))


@pytest.mark.parametrize(
    ("bms", "alarms"),
    [
        (BMS.format("modbus-map") + MAPS[0], ("zu heiß 🔥",)),
        (BMS.format("modbus-map") + MAPS[1], ("hot",)),
        (BMS.format("sunspec-802") + 'unit = 4\npositive_current = "charging"\n', None),
        (BMS.format("jk") + "unit = 15\n", None),
    ],
    ids=["coils", "bytes", "sunspec", "jk"],
)
def test_the_bms_and_the_buffer_answer_as_the_file_describes_them(tmp_path, bms, alarms):
    bench = open_simulated(Simulation(), read_bench_file(written(tmp_path, POWER + bms + BUFFER)))
    bench.connect_all()
    plant = bench.wires["bms"]._emulator.plant
    with plant.changing():
        plant.supply.volts, plant.supply.amps, plant.supply.watts, plant.supply.on = 400, 40, 15_000, True
    bench.buffer.set_trickle(400)
    bench.clock.sleep(20)
    reading, true = bench.bms.read(), plant.sample()
    assert true.battery_a == pytest.approx(400 * 0.98 / true.battery_v, rel=0.02)
    assert reading.current_a == pytest.approx(true.battery_a, abs=0.25)
    assert (
        reading.voltage_v,
        reading.soc_percent,
        reading.cell_max_v,
        reading.temperature_c,
    ) == pytest.approx((true.battery_v, true.soc_percent, true.cell_max_v, true.temperature_c), rel=0.005)
    assert reading.alarms == ()
    if alarms:
        plant.pack.temperature_c = 70
        bench.clock.sleep(1)
        assert bench.bms.read().alarms == alarms


@pytest.mark.parametrize("scope", ["tek-mso", "keysight-infiniivision", "rigol-dho"])
def test_probes_are_wired_as_stated(tmp_path, scope):
    wiring = """grid_voltage = { channel = 4, ratio = 20.0 }
grid_current = { channel = 7, ratio = 10.0, offset = 25.0, sign = -1 }
rack_voltage = { channel = 2, offset = -3.0 }
rack_current = { channel = 1, ratio = 0.5, offset = 1.5, sign = -1 }
"""
    path = written(tmp_path, POWER + SCOPE.format(scope) + wiring)
    with Run("wiring", bench=path, dry_run=True, out=tmp_path / "run") as run:
        recording = run.replay(traces.constant(5000, 2))
    means = recording.frame("scope").tail(200).mean()
    assert (means["grid_voltage_v"], means["rack_voltage_v"], means["rack_current_a"]) == pytest.approx(
        (400, 400, 12.5), rel=0.01
    )
    assert means["grid_current_a"] == pytest.approx(5000 * 1.015 / 400, rel=0.02)
    assert any("grid_current is on 3, not on 7" in warning for warning in run.result.warnings)


def test_a_stand_in_keeps_the_accuracy_and_says_what_it_drops(tmp_path):
    like = read_bench_file(
        written(tmp_path, POWER + BMS.format("jk") + "unit = 3\naccuracy.refresh_s = 2.0\n")
    )
    bench = open_simulated(Simulation(models={"bms": "sunspec-802"}), like)
    assert (bench.config.bms.accuracy.refresh_s, bench.config.bms.model_extra) == (2, {})
    assert ["'jk'" in notice and "options unit" in notice for notice in bench.notices] == [True]


@pytest.mark.parametrize(("limit", "verdict"), [(0.2, "pass"), (0.01, "fail")])
def test_replay_rehearses_with_the_files_limit(tmp_path, limit, verdict):
    path = written(tmp_path, POWER + f"[limits]\ngrid_ramp = {limit}\n")
    rows = "".join(f"{second},{10_000 if second % 6 > 2 else 2000}\n" for second in range(12))
    (trace := tmp_path / "job.csv").write_text("time_s,power_w\n" + rows)
    arguments = ["replay", trace, "--bench", path, "--dry-run", "--json", "--out", tmp_path / "run"]
    result = json.loads(cli(*arguments).stdout)
    ramp = result["checks"]["grid_ramp"]
    assert (ramp["verdict"], result["dry_run"]["peak_w"]) == (verdict, pytest.approx(10_000, rel=0.01))


def test_a_default_bench_imports_no_server_no_profile_and_no_other_model():
    code = (
        "import sys; from labauto.bench.setup.simulated import Simulation, open_simulated\n"
        "open_simulated(Simulation()).connect_all(); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    ours = {name.rpartition(".")[2] for name in modules.split() if name.startswith("labauto")}
    assert {"ea", "tek", "sunspec"} <= ours
    assert not ours & {"server", "vxi11", "schema", "register_map", "visa"}
    assert not ours & {"chroma", "keysight", "rigol", "jk", "stand_in"}
