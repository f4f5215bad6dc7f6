"""Exact transcripts for the shipped profiles, with replies in their documented forms."""

import tomllib
from pathlib import Path

import pytest

from drivers.doubles import FakeWire, Transcript
from labauto_drivers import CommandError, IdentityError, Protection, RangeError, driver_class
from labauto_drivers.profiles import shipped_profiles

SG_RATINGS = {"voltage_v": 100, "current_a": 150}
IDENTITIES = {
    "bk-8600": "B&K Precision, 8602, 802197, 1.37-1.42",
    "rigol-dl3000": "RIGOL TECHNOLOGIES,DL3031A,DL3D1,00.01.05.00.01",
    "siglent-sdl1000x": "Siglent Technologies,SDL1020X-E,SDL13,1.1.1.23R4",
    "sorensen-sg": r"Sorensen, SGA100/150C-1AAA, 0622A00111,1.00,1.00\r",
    "tdk-genesys-plus": "TDK-LAMBDA,GH100-50-GPIB,12345-123456,G:01.000",
    "chroma-62000p": "CHROMA 62012P-80-60, 01.00,2005/07/14",
}
LEVELS = Protection(60, 4, 180)


def built(name, wire, **connection):
    kind = "scpi-load" if "set_power" in shipped_profiles()[name].read_text() else "scpi-supply"
    ratings = SG_RATINGS if name == "sorensen-sg" else None
    return driver_class(kind)(wire.connection(on_notice=print, **connection), profile=name, ratings=ratings)


def opened(name, then=""):
    instrument = built(name, wire := Transcript())
    with wire.expect(f"*IDN? -> {IDENTITIES[name]}\n{then}"):
        instrument.open()
    return instrument, wire


def script(*parts):
    """A bar parts the messages of one line."""
    return "\n".join(parts).replace("|", "\n")


def test_bk_8600():
    load, wire = opened("bk-8600")
    assert load.ratings == (500, 15, 200)
    fine, off = 'SYST:ERR? -> 0,"No error"', "INP? -> 0"
    with wire.expect(
        script(
            f"SYST:REM | INP 0 | {off} | {fine} | FUNC:MODE FIX | {off} | {fine} | FUNC POW | {off} | {fine}",
            f"POW 0.000 | POW? -> 0 | {fine}",
            f"CURR:PROT 4.000 | CURR:PROT:STAT ON | CURR:PROT? -> 4 | {fine}",
            f"POW:PROT 180.000 | POW:PROT? -> 180 | {fine} | {off} | INP 1 | INP? -> 1 | POW 96.000",
            f"MEAS:VOLT? -> 48 | MEAS:CURR? -> 2 | INP? -> 1 | STAT:QUES:COND? -> {2**14 + 2**4} | {fine}",
            f"SYST:REM | INP 0 | {off} | {off} | SYST:LOC | {off}",
        )
    ):
        load.prepare(LEVELS)
        load.switch_on()
        assert load.set_power_and_read(96) == (48, 2, 96, True, ("overtemperature",))
        load.switch_off()
        load.close()


def test_rigol_dl3000():
    load, wire = opened("rigol-dl3000")
    assert load.ratings == (150, 60, 350)
    fine, off = 'SYST:ERR? -> 0,"No error"', "INP? -> 0"
    with wire.expect(
        script(
            f"INP 0 | {off} | {fine} | FUNC:MODE FIX | {off} | {fine} | FUNC POW | {off} | {fine}",
            f"FUNC? -> CP | {off} | {fine} | POW 0.000 | POW? -> 0.000 | {fine}",
            f"POW:VLIM 60.000 | {fine} | POW:ILIM 4.000 | {fine} | {off} | INP 1 | INP? -> 1 | POW 96.000",
            f"MEAS:VOLT? -> 20 | MEAS:CURR? -> 4.8 | INP? -> 1 | INP 0 | {off}",
            f"STAT:QUES:COND? -> 128 | {fine}",
        )
    ):
        load.prepare(LEVELS)
        load.switch_on()
        assert load.set_power_and_read(96) == (20, 4.8, 96, False, ("overcurrent (seen by the driver)",))


def test_siglent_sdl1000x():
    load, wire = opened("siglent-sdl1000x")
    assert load.ratings == (150, 30, 200)
    fine, off, done = "SYST:ERR? -> +0, No error", "INP? -> 0", "*OPC? -> 1"
    with wire.expect(
        script(
            rf"INP 0 | {done} | {off} | SYST:ERR? -> -113, Undefined header\n | {fine}",
            f"FUNC POW | {done} | {off} | {fine} | FUNC? -> POWER | {off} | {fine}",
            f"POW:VRANG 150 | {done} | {off} | {fine} | POW:IRANG 5 | {done} | {off} | {fine}",
            f"POW 0.000 | {done} | POW? -> 0.000000 | {fine}",
            f"CURR:PROT:LEV 4.000 | {done} | CURR:PROT:STAT ON | {done} | CURR:PROT:LEV? -> 4.0 | {fine}",
            f"POW:PROT:LEV 180.000 | {done} | POW:PROT:STAT ON | {done} | POW:PROT:LEV? -> 180.0 | {fine}",
            f"{off} | INP 1 | {done} | INP? -> 1 | POW 96.000 | {done}",
            f"MEAS:VOLT? -> 48.0 | MEAS:CURR? -> 0.0 | {off} | {fine}",
        )
    ):
        load.prepare(LEVELS)
        load.switch_on()
        assert load.set_power_and_read(96) == (48, 0, 0, False, ())


def test_sorensen_sg():
    supply, wire = opened("sorensen-sg")
    assert (supply.identity.model, supply.ratings) == ("SGA100/150C-1AAA", (100, 150, 15_000))
    fine, off = r"SYST:ERR? -> 0\r", r"OUTP:STAT? -> 0\r"
    with wire.expect(
        script(
            f"SYST:LOCAL OFF | OUTP:STAT OFF | {off} | {fine} | SOUR:VOLT 0 | {off} | {fine}",
            f"SOUR:VOLT:PROT:CLE | {off} | {fine} | SOUR:VOLT 0.000 | SOUR:VOLT? -> 0.000 | {fine}",
            f"SOUR:CURR 4.000 | SOUR:CURR? -> 4.000 | {fine}",
            f"SOUR:VOLT:PROT 60.000 | SOUR:VOLT:PROT? -> 60.000 | {fine} | {off}",
            "OUTP:STAT ON | OUTP:STAT? -> 1 | SOUR:VOLT 33.000",
            f"MEAS:VOLT? -> 33.000 | MEAS:CURR? -> 2.000 | OUTP:STAT? -> 1 | STAT:PROT:COND? -> 17 | {fine}",
            f'SOUR:CURR 5.000 | SOUR:CURR? -> 5.000 | SYST:ERR? -> -221,"Settings conflict" | {fine}',
        )
    ):
        supply.prepare(LEVELS)
        supply.switch_on()
        supply.set_voltage(33)
        assert supply.read() == (33, 2, 66, True, ("overtemperature",))
        with pytest.raises(CommandError, match="-221"):
            supply.set_current_limit(5)
    with pytest.raises(RangeError, match="ratings: missing"):
        driver_class("scpi-supply")(wire.connection(), profile="sorensen-sg")


def test_tdk_genesys_plus():
    supply, wire = opened("tdk-genesys-plus", "VOLT? MAX -> 100.00 \n CURR? MAX -> 50.000")
    assert supply.ratings == (100, 50, 5000)
    fine, off = 'SYST:ERR? -> 0,"No error"', "OUTP:STAT? -> OFF"
    with wire.expect(
        script(
            f"OUTP:STAT OFF | {off} | {fine} | SYST:ERR:ENAB | {off} | {fine} | VOLT 0 | {off} | {fine}",
            f"SYST:WATCH OFF | {off} | {fine} | OUTP:PROT:CLE | {off} | {fine}",
            f"VOLT 0.000 | VOLT? -> 000.00 | {fine} | CURR 4.000 | CURR? -> 04.000 | {fine}",
            f"VOLT:PROT:LEV 60.000 | VOLT:PROT:LEV? -> 060.0 | {fine} | {off}",
            "SYST:WATCH:TIM? -> 10 | SYST:WATCH? -> 0",
            "SYST:WATCH:TIM 5 | SYST:WATCH:TIM? -> 5 | SYST:WATCH ON | SYST:WATCH? -> 1",
            "OUTP:STAT ON | OUTP:STAT? -> 1 | VOLT 48.000",
            f"MEAS:VOLT? -> 0 | MEAS:CURR? -> 0 | {off} | STAT:QUES:COND? -> {2**15 + 2**6} | {fine}",
            "SYST:WATCH 0 | SYST:WATCH? -> 0 | SYST:WATCH:TIM 10 | SYST:WATCH:TIM? -> 10",
        )
    ):
        supply.prepare(LEVELS)
        before = supply.arm_watchdog(5)
        supply.switch_on()
        supply.set_voltage(48)
        assert supply.read() == (0, 0, 0, False, ("watchdog",))
        supply.restore_watchdog(before)
    assert wire.sent_at_s[-1] - wire.sent_at_s[-2] == pytest.approx(0.005)


def test_chroma_62000p():
    supply, wire = opened("chroma-62000p")
    assert (supply.identity, supply.ratings) == (("", "CHROMA 62012P-80-60", "", "01.00"), (80, 60, 1200))
    off = "CONF:OUTP? -> OFF"
    with wire.expect(
        script(
            f"CONF:OUTP OFF | {off} | SOUR:VOLT 0.000 | SOUR:VOLT? -> 0 | SOUR:CURR 4.000 | SOUR:CURR? -> 4",
            "SOUR:VOLT:PROT:HIGH 60.000 | SOUR:VOLT:PROT:HIGH? -> 60",
            "SOUR:CURR:PROT:HIGH 4.000 | SOUR:CURR:PROT:HIGH? -> 4",
            f"SOUR:POW:PROT:HIGH 180.000 | SOUR:POW:PROT:HIGH? -> 180 | {off}",
            "CONF:OUTP ON | CONF:OUTP? -> ON | SOUR:VOLT 48.000 | SOUR:VOLT? -> 48",
            f"FETC:VOLT? -> 48 | FETC:CURR? -> 0 | {off} | FETC:STAT? -> 34,OFF,CV",
        )
    ):
        supply.prepare(LEVELS)
        supply.switch_on()
        supply.set_voltage(48)
        assert supply.read() == (48, 0, 0, False, ("overcurrent", "fan"))


@pytest.mark.parametrize("name", shipped_profiles())
def test_no_other_instrument_is_taken_for_it(name):
    siblings = ["CHROMA ATE,62100H-40,00118,02.21", "TDK-LAMBDA,GEN600-17,1,1", "B&K Precision, 8500, 1, 1"]
    for identity in [*siblings, *(each for other, each in IDENTITIES.items() if other != name)]:
        wire = FakeWire(lambda _, identity=identity: f"{identity}\n".encode())
        with pytest.raises(IdentityError):
            built(name, wire).open()
        assert set(wire.sent) == {b"*IDN?\n"}


@pytest.mark.parametrize(
    ("name", "ending"), [("sorensen-sg", b"\r"), ("rigol-dl3000", b"\r\n"), ("bk-8600", b"\n")]
)
def test_a_serial_port_gets_its_own_terminator(name, ending):
    wire = FakeWire(lambda _: IDENTITIES[name].encode() + b"\r\n")
    built(name, wire, address="ASRL1::INSTR").open()
    assert wire.sent == [b"*IDN?" + ending]


@pytest.mark.parametrize("name", shipped_profiles())
def test_the_guide_gives_its_evidence(name):
    profile = tomllib.loads(shipped_profiles()[name].read_text())
    guide = (Path(__file__).parents[2] / "docs/adding-a-driver.md").read_text(encoding="utf-8")
    (row,) = (line for line in guide.splitlines() if line.startswith(f"| `{name}` |"))
    assert row.endswith(f"| {profile['evidence']} | {profile['unverified']} |")
