"""The Chroma, Magna-Power and ITECH emulators, spoken to without their drivers."""

import pytest

from labauto.design import Design
from labauto_drivers import Connection, driver_class
from sim.rig import Rig

EXAMPLE = b"#3018" + bytes.fromhex("0000 9224 6D5B 82FE")  # 0, 10 and 25 A of 70 A
CHROMA = {"load": "chroma-63200a"}


def upload(rig, block):
    for byte in b"ADV:USER:WAV:DATA:POIN " + block + b"\n":
        rig.wires["load"].write(bytes([byte]))
    assert rig.ask("load", "USER:WAV:DATA:STAT?") == "1"
    rig.sleep(0.05)
    return rig.ask("load", "USER:WAV:DATA:STAT?")


def test_chroma_plays_an_uploaded_waveform_on_time():
    rig = Rig(models=CHROMA, ideal=True).power_up(settle_s=1)
    rig.send("load", "*CLS;MODE UDWL;USER:WAV:DATA 1,0.002,1,0,0")
    assert upload(rig, EXAMPLE) == "2"
    rig.send("load", "LOAD ON")
    assert rig.ask("load", "USER:WAV:EXE:STAT?") == "1"
    rig.sleep(0.0019)
    assert rig.watch(0.006, 0.002).rack_a == pytest.approx([0, 10, 25, 0], abs=0.3)
    assert rig.ask("load", "USER:WAV:EXE:STAT?;SYST:ERR?") == '2;0,"No Error"'


@pytest.mark.parametrize(
    ("block", "status"),
    [
        (b"#3014\n\n\xec\xff", "2"),  # line feeds are data here
        (EXAMPLE[:-1] + b"\0", "6"),
        (b"#3015\0\0\0\0\0", "4"),
        (b"#3114\0\0\0\0", "3"),
    ],
)
def test_chroma_judges_a_block(block, status):
    assert upload(Rig(models=CHROMA), block) == status


def test_chroma_has_ranges_two_levels_and_no_trip_settings():
    rig = Rig(models=CHROMA, ideal=True).power_up(settle_s=1)
    assert float(rig.ask("load", "*CLS;MODE CCM;CURR:STAT:L1? MAX")) == 350
    rig.bench.instruments["load"].active_level = "L2"
    rig.send("load", "MODE CPH;POW:STAT:L1 1000;POW:STAT:L2 2000;LOAD ON")
    rig.sleep(0.1)
    assert float(rig.ask("load", "MEAS:POW?")) == pytest.approx(2000, rel=1e-3)
    for command in ("POW:PROT 5000", "POW:STAT:L1 10001", "MODE CP", "MODE CCH"):
        assert rig.ask("load", f"{command};SYST:ERR?").startswith("-")


def test_magna_starts_only_with_start_and_obeys_only_the_remote_source():
    rig = Rig(models={"supply": "magna-dc"}, ideal=True)
    assert rig.ask("supply", "OUTP ON;OUTP?;SYST:ERR?") == '0;-113,"Undefined header"\r'
    rig.send("supply", "VOLT 4;CURR 30;OUTP:START")
    rig.sleep(1)
    assert rig.ask("supply", "MEAS:VOLT?;CONF:SETPT 3") == "0.000\r"
    rig.sleep(1)
    assert 4 <= float(rig.ask("supply", "measure:voltage?")) < 8  # the filter overshoots a step
    assert rig.ask("supply", "VOLT:PROT 3;OUTP:START;OUTP?;STAT:QUES:COND?") == "0;1\r"


def test_itech_shares_registers_between_its_priorities():
    rig = Rig(models={"supply": "itech-it6000c"})
    assert rig.ask("supply", "VOLT 5;VOLT?") == "0"  # not in remote
    assert rig.ask("supply", "SYST:REM;CURR:LIM 9;VOLT:LIM 7;CURR:LIM?;VOLT?") == "0;7"
    assert rig.ask("supply", "FUNC VOLT;VOLT?;CURR:LIM 9;CURR?") == "0;9"


def test_itech_switches_off_late_unless_the_driver_removes_the_delay():
    rig = Rig(models={"supply": "itech-it6000c"})
    emulator = rig.bench.instruments["supply"]
    rig.send("supply", "SYST:REM;OUTP:DEL:FALL 10;OUTP ON;OUTP OFF")
    rig.sleep(9.9)
    assert emulator.on
    rig.sleep(0.2)
    assert not emulator.on
    rig.send("supply", "OUTP ON;SYST:LOC")
    assert emulator.on
    with driver_class("itech-it6000c")(Connection("", clock=rig, wire=rig.wires["supply"])) as supply:
        supply.switch_off()
    assert not emulator.on


@pytest.mark.parametrize(
    ("role", "name"), [("load", "chroma-63200a"), ("supply", "magna-dc"), ("supply", "itech-it6000c")]
)
def test_ratings_grow_with_the_design(role, name):
    rig = Rig(Design(bus_v=800, rated_w=150_000), models={role: name})
    with driver_class(name)(Connection("", clock=rig, wire=rig.wires[role])) as instrument:
        volts, amperes, watts = instrument.ratings
    assert min(volts / 800, amperes * 800 / 150_000, watts / 150_000) >= 1
