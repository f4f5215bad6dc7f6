import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.design import Design
from sim.rig import Rig


@pytest.fixture
def rig():
    rig = Rig()
    rig.send("load", "SYST:LOCK ON")
    return rig


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("POW 3.5kW;POW?", "3500W"),
        ("source:power 3.5 k;:Sour:Pow?\r", "3500W"),
        ("VOLT MAX;VOLT?;VOLT MIN;VOLT?", "509.99V;0.00V"),
        ("CURR 45A;CURRENT?", "45.000A"),
        ("POW:LIM:HIGH 5000;POW 5001;POW?;SYST:ERR?", '0W;-222,"Data out of range"'),
        ("INP ON;INP?;STAT:QUES:COND?", "ON;3072"),
        ("INP ON;SYST:LOCK OFF;INP?;SYST:LOCK:OWN?", "OFF;NONE"),
        ("POW:STAG:AFT:REM AUTO;INP ON;SYST:LOCK OFF;INP?", "ON"),
        ("INP ON;SYST:LOCK OFF;*RST;INP?;SYST:LOCK:OWN?", "OFF;REMOTE"),
        ("SYST:NOM:VOLT?;SYST:NOM:CURR?;SYST:NOM:POW?", "500.00V;90.000A;15000W"),
    ],
)
def test_accepts(rig, message, reply):
    assert rig.ask("load", message) == reply


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("OUTP ON", -100),
        ("POWE 5", -100),
        ("MEAS:VOLT", -100),
        ("POW", -102),
        ("*RST 1", -108),
        ("POW 5V", -220),
        ("POW 1_0", -220),
        ("POW nan", -224),
        ("INP MAYBE", -224),
        ("POW 15301", -222),
        ("POW -1", -222),
        ("VOLT:PROT 551", -222),
        ("SYST:COMM:LAN:TIM 4", -222),
        ("SYST:LOCK OFF;POW 5", -221),
        (";".join(["POW 5"] * 6), -223),
        (";".join(["*IDN?"] * 4), -225),
    ],
)
def test_refuses(rig, message, code):
    rig.send("load", message)
    assert rig.ask("load", "SYST:ERR?").startswith(f"{code},")
    assert rig.ask("load", "SYST:ERR?;POW?") == '0,"No error";0W'


def test_error_queue_holds_five(rig):
    for _ in range(7):
        rig.send("load", "NOPE")
    assert rig.ask("load", "SYST:ERR:ALL?") == ", ".join(['-100,"Command error"'] * 5)


def test_panel_can_block_remote_control(rig):
    rig.bench.instruments["supply"].panel_blocks_remote = True
    assert rig.ask("supply", "SYST:LOCK ON;SYST:LOCK:OWN?;SYST:ERR?") == 'LOCAL;-201,"Invalid while in local"'


def test_unknown_query_costs_the_timeout(rig):
    with pytest.raises(TimeoutError):
        rig.ask("load", "NOPE?")
    assert rig.now() == 1.0


def test_idle_connection_is_dropped_but_the_lock_survives(rig):
    rig.send("load", "SYST:COMM:LAN:TIM 0")  # Addresses the slot module, not the built-in port.
    rig.sleep(5.1)
    with pytest.raises(ConnectionError):
        rig.ask("load", "INP ON;INP?")
    rig.reconnect()
    assert rig.ask("load", "SYST:LOCK:OWN?;INP?") == "REMOTE;OFF"


def test_watchdog_switches_off_on_time_with_nobody_talking():
    rig = Rig().power_up(5000)
    rig.send("load", "SYST:COMM:MON:TIM 2;SYST:COMM:MON:ACT ON")
    rig.sleep(1.5)
    rig.ask("load", "*IDN?")
    seen = rig.watch(3, 0.3)
    assert list(seen.rack_a > 0) == [True] * 7 + [False] * 4
    assert not rig.bench.instruments["load"].on
    assert rig.ask("load", "SYST:LOCK:OWN?;STAT:OPER:COND?") == "NONE;128"


@pytest.mark.parametrize(
    ("role", "setting", "bit"),
    [
        ("load", "CURR:PROT 20", 1),
        ("load", "POW:PROT 8000", 2),
        ("supply", "CURR:PROT 20", 1),
        ("supply", "POW:PROT 8000", 2),
        ("supply", "SYST:CONF:OCD 20;SYST:CONF:OCD:ACT ALAR", 6),
    ],
)
def test_trip_switches_off_and_an_error_query_hides_it(role, setting, bit):
    rig = Rig().power_up(5000)
    rig.send(role, setting)
    assert rig.bench.instruments[role].on
    rig.send("load", "POW 9000")
    assert rig.watch(30, 0.05).grid_a.max() < 20.01
    assert rig.ask(role, "STAT:QUES:COND?;SYST:ERR?;STAT:QUES:COND?") == f'{1024 + 2**bit};0,"No error";1024'


def test_overvoltage_alarm_stays_while_its_cause_does():
    rig = Rig().power_up()
    rig.send("supply", "VOLT:PROT 350;OUTP ON")
    assert rig.ask("supply", "SYST:ERR?;STAT:QUES:COND?") == '-200,"Execution error";1025'


def test_first_setpoint_reached_governs():
    rig = Rig().power_up(8000)
    assert rig.ask("load", "STAT:OPER:COND?;CURR 10;STAT:OPER:COND?") == "1024;512"
    rig.sleep(0.01)
    assert rig.plant.sample().rack_a == pytest.approx(10, abs=0.01)
    assert rig.ask("load", "VOLT 450;STAT:OPER:COND?") == "256"
    assert rig.plant.sample().rack_a == 0


def test_reading_is_the_last_background_sample():
    rig = Rig(ideal=True).power_up(2000)
    assert rig.ask("load", "POW 8000;MEAS:POW?") == "2000W"
    rig.sleep(0.0101)
    assert rig.ask("load", "MEAS:POW?") == "8000W"


def readings(seed):
    rig, rows = Rig(seed=seed).power_up(4000), []
    for _ in range(300):
        rig.sleep(0.01)
        rows.append([float(text[:-1]) for text in rig.ask("load", "MEAS:ARR?").split(", ")])
    return np.array(rows)


def test_readings_are_seeded_noisy_and_quantised():
    rows = readings(1)
    assert np.array_equal(rows, readings(1))
    assert not np.array_equal(rows, readings(2))
    assert rows.mean(axis=0) == pytest.approx([399.8, 10.005, 4000], rel=0.002)
    assert rows.std(axis=0)[:2] == pytest.approx([0.02, 0.003], rel=0.2)
    assert np.diff(np.unique(rows[:, 1])).min() > 0.0029


def test_hasty_messages_are_counted_and_obeyed(rig):
    for gap_s in (0.005, 0.004, 0.01):
        rig.sleep(gap_s)
        assert rig.ask("load", f"POW {gap_s * 1e6};POW?") == f"{gap_s * 1e6:.0f}W"
    assert rig.bench.instruments["load"].pacing_violations == 1


def test_ratings_grow_with_the_design():
    rig = Rig(Design(rated_w=50_000, bus_v=800))
    assert rig.ask("supply", "SYST:NOM:VOLT?;SYST:NOM:CURR?;SYST:NOM:POW?") == "1000.00V;270.000A;75000W"
    assert rig.ask("supply", "*IDN?").split(", ")[1:3] == ["PSI 11000-270 3U", "SIMPSI0001"]


@given(
    st.sampled_from(["load", "scope"]), st.sampled_from([b"", b"POW ", b"HOR:SCA ", b"CH1:BAN "]), st.binary()
)
def test_rubbish_leaves_an_instrument_answering(role, start, rubbish):
    rig = Rig()
    rig.send("load", "SYST:LOCK ON")
    rig.wires[role].write(start + rubbish + b"\n")
    rig.reconnect()
    assert ",SIM" in rig.ask(role, "*IDN?").replace(" ", "")
