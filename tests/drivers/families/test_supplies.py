"""Exact transcripts for the MagnaDC and the IT6000C, with replies in their recorded forms."""

import pytest

from drivers.doubles import Transcript
from labauto.design import Design
from labauto.sim import SimServer, SimulatedBench
from labauto.sim.faults.catalog import parse_faults
from labauto_drivers import CommandError, Connection, IdentityError, LinkError, Protection, RangeError
from labauto_drivers.families.itech import ItechIt6000C
from labauto_drivers.families.magna import MagnaDc

MAGNA = r"Magna-Power Electronics Inc., TSD500-30, S/N: 1164-2572, F/W:8.7\r"
ITECH = "ITECH Electronics,IT6054C-800-225,8051,000.006.101,640.R,132.R"
NO_ERROR = r'SYST:ERR? -> 0,"NO ERROR"\r'
ITECH_OFF = "SYST:REM \n OUTP:DEL:FALL 0 \n OUTP OFF \n OUTP? -> OFF"
PROTECTION = Protection(440, 28, 12_000)


@pytest.fixture
def wire():
    return Transcript()


def opened(driver, wire, identity, notices=None):
    supply = driver(wire.connection(timeout_s=0.01, on_notice=([] if notices is None else notices).append))
    with wire.expect(f"*IDN? -> {identity}"):
        supply.open()
    return supply


def settings(*commands):
    """Each is written and read back."""
    return "\n".join(f"{command}\n{command.replace(' ', '? -> ')}" for command in commands)


def test_ratings_come_from_the_names(wire):
    magna = opened(MagnaDc, wire, MAGNA)
    assert (magna.identity[1:], magna.ratings) == (("TSD500-30", "1164-2572", "8.7"), (500, 30, 15_000))
    assert opened(ItechIt6000C, wire, ITECH).ratings == (800, 225, 54_000)
    with pytest.raises(RangeError, match="overcurrent"):
        magna.prepare(PROTECTION._replace(current_a=31))


@pytest.mark.parametrize(
    ("driver", "identity"),
    [(MagnaDc, MAGNA.replace("TSD", "SLx6-")), (ItechIt6000C, ITECH.replace("IT6054C", "IT-M3905D"))],
)
def test_a_series_with_other_commands_is_refused(wire, driver, identity):
    with pytest.raises(IdentityError):
        opened(driver, wire, identity)


@pytest.mark.parametrize(
    ("model", "ratings"), [("SQA375-54", (375, 54, 20_250)), ("XR 50-40", (50, 40, 2000))]
)
def test_magna_with_a_comma_in_the_maker(wire, model, ratings):
    magna = opened(MagnaDc, wire, rf"Magna-Power Electronics, Inc., {model}, S/N:106-1588\r")
    assert magna.identity == ("Magna-Power Electronics, Inc.", model, "106-1588", "")
    assert magna.ratings == ratings


def test_the_rough_magna_emulator_has_that_comma():
    sim = SimulatedBench(Design(), lambda: 0.0, models={"supply": "magna-dc"}, faults=parse_faults(["rough"]))
    with SimServer(sim) as server, MagnaDc(Connection(server.addresses["supply"], timeout_s=10)) as magna:
        assert magna.identity[:2] == ("Magna-Power Electronics, Inc.", "TSD500-40")


def test_a_magna_session(wire):
    notices = []
    supply = opened(MagnaDc, wire, MAGNA, notices)
    with wire.expect(f"""
        OUTP:STOP
        OUTP? -> 0
        {NO_ERROR}
        OUTP:PROT:CLE
        CONF:SETPT 3
        {settings("VOLT 0.000", "CURR 28.000", "VOLT:PROT 440.000", "CURR:PROT 28.000")}
        {NO_ERROR}
        OUTP:START
        OUTP? -> 1
        VOLT 400.000
        MEAS:VOLT? -> 400.0
        MEAS:CURR? -> 2.5
        OUTP? -> 0
        STAT:QUES:COND? -> 770
        {NO_ERROR}
    """):
        supply.prepare(PROTECTION)
        assert supply.arm_watchdog(5) is None
        supply.switch_on()
        supply.set_voltage(400)
        assert supply.read() == (400, 2.5, 1000, False, ("overcurrent", "interlock"))
        supply.close()
    assert ["overpower" in notices[0], "watchdog" in notices[1]] == [True, True]


def test_magna_reports_a_refused_setpoint_and_trusts_no_odd_reply(wire):
    supply = opened(MagnaDc, wire, MAGNA)
    readings = "MEAS:VOLT? -> 1 \n MEAS:CURR? -> 1 \n OUTP? ->"
    refused = f'{readings} 1 \n STAT:QUES:COND? -> 0 \n SYST:ERR? -> -222,"Data out of range" \n {NO_ERROR}'
    with wire.expect(refused), pytest.raises(CommandError, match="-222"):
        supply.read()
    with wire.expect(f"{readings} 400.0"), pytest.raises(LinkError):
        supply.read()


def test_an_itech_session(wire):
    supply = opened(ItechIt6000C, wire, ITECH)
    trips = [
        f"{name}:PROT{rest}"
        for name, level in (("VOLT", 440), ("CURR", 28), ("POW", 12_000))
        for rest in (f" {level}.000", ":DEL 0.000", ":STAT ON")
    ]
    with wire.expect(f"""
        {ITECH_OFF}
        FUNC:MODE? -> FIXED
        OUTP:PROT:CLE
        FUNC VOLT
        FUNC? -> VOLTage
        {settings("VOLT 0.000", "CURR:LIM 28.000", "CURR:LIM:NEG 0.000", "POW:LIM 12000.000")}
        {settings("OUTP:DEL:RISE 0.000", "VOLT:UND:PROT:STAT OFF", *trips)}
        OUTP:PROT:WDOG:DEL? -> 3.000000E+01
        OUTP:PROT:WDOG:STAT? -> 0
        OUTP:PROT:WDOG:DEL 5
        OUTP:PROT:WDOG:DEL? -> 5.000000E+00
        OUTP:PROT:WDOG:STAT ON
        OUTP:PROT:WDOG:STAT? -> 1
        OUTP ON
        OUTP? -> 1
        MEAS:VOLT? -> 399.987
        MEAS:CURR? -> -0.0123
        MEAS:POW? -> -4.91984
        OUTP? -> ON
        STAT:QUES:COND? -> 4104
        {settings("OUTP:PROT:WDOG:STAT 0", "OUTP:PROT:WDOG:DEL 3.000000E+01")}
        SYST:LOC
        OUTP? -> 0
    """):
        supply.prepare(PROTECTION)
        before = supply.arm_watchdog(5)
        supply.switch_on()
        assert supply.read() == (399.987, -0.0123, -4.91984, True, ("overpower (OPP+)",))
        supply.restore_watchdog(before)
        supply.close()


def test_itech_is_not_prepared_while_it_is_set_to_run_a_list(wire):
    supply = opened(ItechIt6000C, wire, ITECH)
    with wire.expect(f"{ITECH_OFF} \n FUNC:MODE? -> LIST"), pytest.raises(CommandError, match="FIXED"):
        supply.prepare(PROTECTION)


def test_a_watchdog_that_is_only_half_armed_is_put_back(wire):
    supply = opened(ItechIt6000C, wire, ITECH)
    with pytest.raises(RangeError):
        supply.arm_watchdog(6001)
    script = f"""
        OUTP:PROT:WDOG:DEL? -> 30
        OUTP:PROT:WDOG:STAT? -> 0
        {settings("OUTP:PROT:WDOG:DEL 5")}
        OUTP:PROT:WDOG:STAT ON
        OUTP:PROT:WDOG:STAT? -> 0
        OUTP:PROT:WDOG:STAT? -> 0
        STAT:QUES:COND? -> 0
        {settings("OUTP:PROT:WDOG:STAT 0", "OUTP:PROT:WDOG:DEL 30")}
    """
    with wire.expect(script), pytest.raises(CommandError, match="not taken"):
        supply.arm_watchdog(5)
