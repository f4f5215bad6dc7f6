"""Exact transcripts, with replies in the forms of EA's programming guide."""

import math

import pytest

from drivers.doubles import Transcript
from labauto_drivers import CommandError, IdentityError, LinkError, PowerReading, Protection, RangeError
from labauto_drivers.families.ea import EaElr, EaPsi

POLL = "MEAS:ARR?;STAT:QUES:COND?;*STB?"
FIRMWARE = "V3.06 24.05.2023 V3.03 05.10.2022 V1.0.0"
ELR = f"EA Elektro-Automatik GmbH&Co.KG, ELR 10500-90, 2023120002, {FIRMWARE}"
PSI = f"EA Elektro-Automatik GmbH & Co. KG, PSI 10500-90 3U, 2023120003, {FIRMWARE}, rack 2"
RATINGS = """
    SYST:NOM:VOLT? -> 500.0 V
    SYST:NOM:CURR? -> 90.00A
    SYST:NOM:POW? -> 15000W
    MEAS:ARR? -> 12.50V, 33.3A, 420W
"""
TRIPS = """
    VOLT:PROT 440.000
    VOLT:PROT? -> 440.00V
    CURR:PROT 35.000
    CURR:PROT? -> 35.0A
    POW:PROT 12000.000
    POW:PROT? -> 12000W
    STAT:QUES:COND? -> 1024
    SYST:ERR:ALL? -> 0,"No error"
"""
PROTECTION = Protection(440, 35, 12_000)


def taking_control(switch):
    return f"""
        SYST:LOCK ON
        {switch} OFF
        STAT:QUES:COND? -> 1024
        STAT:QUES:COND? -> 1024
        SYST:ERR:ALL? -> -100,"Command error", -221,"Settings conflict"
        FUNC:GEN:SEL? -> NONE
    """


@pytest.fixture
def wire():
    return Transcript()


def opened(driver, wire, identity):
    instrument = driver(wire.connection(timeout_s=0.04))
    with wire.expect(f"*IDN? -> {identity} {RATINGS}"):
        instrument.open()
    return instrument


@pytest.fixture
def load(wire):
    return opened(EaElr, wire, ELR)


def test_opening_only_reads_and_closing_then_sends_nothing(load):
    assert load.identity == ("EA Elektro-Automatik GmbH&Co.KG", "ELR 10500-90", "2023120002", FIRMWARE)
    assert load.ratings == (500, 90, 15_000)
    assert load.resolution == pytest.approx((500 / 26_214, 0.1, 1))
    load.close()


def test_a_supply_is_not_taken_for_a_load(wire):
    with wire.expect(f"*IDN? -> {PSI}"), pytest.raises(IdentityError, match="PSI 10500"):
        EaElr(wire.connection()).open()


def test_a_load_from_start_to_finish(wire, load):
    script = f"""{taking_control("INP")}
        POW 0.000
        POW? -> 500W
        POW? -> 0W
        VOLT 0.000
        VOLT? -> 0.00V
        CURR 35.000
        CURR? -> 35.0A
        SYST:CONF:OPD? -> 15000 W
        SYST:CONF:OPD:ACT? -> NONE
        SYST:CONF:OPD 12000.000
        SYST:CONF:OPD? -> 12000W
        SYST:CONF:OPD:ACT ALAR
        {TRIPS}
        INP ON
        STAT:QUES:COND? -> 3072
        POW 420.00
        POW 2534.50;{POLL} -> 12.5V, 33.3A, 420W;3072;0
        {POLL} -> 400.0 V, 0.0 A, 0 W;2;8
        SYST:LOCK ON
        INP OFF
        STAT:QUES:COND? -> 1026
        SYST:LOCK OFF
        STAT:QUES:COND? -> 2
    """
    with wire.expect(script):
        load.prepare(PROTECTION)
        load.switch_on()
        load.set_power(420)
        assert load.set_power_and_read(2534.5) == PowerReading(12.5, 33.3, 420, on=True)
        assert load.read() == (400, 0, 0, False, ("overcurrent (OCP)", "remote control lost"))
        load.switch_off()
        load.close()


def test_a_supply_from_start_to_on(wire):
    supply = opened(EaPsi, wire, PSI)
    script = f"""{taking_control("OUTP")}
        VOLT 0.000
        VOLT? -> 0.00V
        CURR 35.000
        CURR? -> 35.0A
        POW 12000.000
        POW? -> 12000W
        SYST:CONF:OCD? -> 90.0A
        SYST:CONF:OCD:ACT? -> NONE
        SYST:CONF:OCD 35.000
        SYST:CONF:OCD? -> 35.0A
        SYST:CONF:OCD:ACT ALAR
        {TRIPS}
        CURR 30.040
        CURR? -> 30.0A
        OUTP ON
        STAT:QUES:COND? -> 3072
        VOLT 43.500
    """
    with wire.expect(script):
        supply.prepare(PROTECTION)
        supply.set_current_limit(30.04)
        supply.switch_on()
        supply.set_voltage(43.5)


def test_fetching_an_error_does_not_hide_a_trip(wire, load):
    script = f"""
        {POLL} -> 0.0V, 0.0A, 0W;1025;12
        STAT:QUES:COND? -> 1025
        SYST:ERR:ALL? -> -222,"Data out of range"
        {POLL} -> 0.0V, 0.0A, 0W;1024;0
    """
    with wire.expect(script):
        with pytest.raises(CommandError, match=r"-222.*OVP"):
            load.read()
        assert load.read().trips == ("overvoltage (OVP)",)


def test_switching_off_fails_loudly_when_the_panel_blocks_it(wire, load):
    attempt = "SYST:LOCK ON \n INP OFF \n STAT:QUES:COND? -> 2560 \n"
    script = attempt * 2 + 'STAT:QUES:COND? -> 2560 \n SYST:ERR:ALL? -> -201,"Invalid while in local"'
    with wire.expect(script), pytest.raises(CommandError, match=r"STILL ON.*-201"):
        load.switch_off()


def test_an_instrument_that_has_gone_mute_is_still_told_to_switch_off(wire, load):
    with wire.expect(f"{POLL} \n *IDN? \n *STB?;*IDN? \n SYST:LOCK ON \n INP OFF"):
        for call in (load.read, load.switch_off):
            with pytest.raises(LinkError):
                call()


@pytest.mark.parametrize(
    "reply",
    [
        "1V, 2A;3072;0",
        "1V, 2A, 3W;3072",
        "1A, 2V, 3W;3072;0",
        "1, 2, 3;3072;0",
        "nanV, 2A, 3W;3072;0",
        "45E+2",
    ],
)
def test_a_malformed_reading_is_refused(wire, load, reply):
    with wire.expect(f"{POLL} -> {reply}"), pytest.raises(LinkError, match="cannot trust"):
        load.read()


@pytest.mark.parametrize("power_w", [-1, 17_000, math.nan, math.inf])
def test_a_value_out_of_range_is_not_sent(load, power_w):
    for call in (load.set_power, load.set_power_and_read, lambda w: load.prepare(Protection(440, 35, w))):
        with pytest.raises(RangeError):
            call(power_w)


def test_a_real_ps_9000_is_sent_only_what_its_series_has(wire):
    supply = opened(EaPsi, wire, "EA Elektro-Automatik GmbH & Co. KG, PS 9040-20 T, 1, V3.08")
    idle = "VOLT 0.000\nVOLT? -> 0.0 V\nCURR 35.000\nCURR? -> 35.0 A\nPOW 12000.000\nPOW? -> 12000 W"
    start = taking_control("OUTP").replace("FUNC:GEN:SEL? -> NONE", "STAT:QUES:COND? -> 1024")
    with wire.expect(start + idle + TRIPS):
        supply.prepare(PROTECTION)
    stored = {
        "SYST:ALAR:ACT:OTEM": ("AUTO", "OFF"),
        "SYST:ALAR:ACT:PFA": ("OFF", "OFF"),
        "SYST:CONF:OUTP:REST": ("AUTO", "OFF"),
        "POW:STAG:AFT:REM": ("AUTO", "OFF"),
        "SYST:COMM:MON:TIM": ("5", "3"),
        "SYST:COMM:MON:ACT": ("OFF", "ON"),
    }
    saving = "".join(f"{key}? -> {old}\n" for key, (old, _) in stored.items())
    with wire.expect(saving + "".join(f"{key} {new}\n{key}? -> {new}\n" for key, (_, new) in stored.items())):
        before = supply.arm_watchdog(3)
    restoring = "".join(f"{key} {old}\n{key}? -> {old}\n" for key, (old, _) in reversed(stored.items()))
    with wire.expect("STAT:QUES:COND? -> 1024\n" + restoring):
        supply.restore_watchdog(before)


@pytest.mark.parametrize(("options", "gap_s"), [({}, 0.01), ({"min_interval_s": 0.005}, 0.005)])
def test_messages_are_paced_as_advised_unless_set(wire, options, gap_s):
    opened(lambda connection: EaElr(connection, **options), wire, ELR)
    assert wire.sent_at_s[-1] - wire.sent_at_s[-2] == pytest.approx(gap_s)


@pytest.mark.parametrize("interval_s", [0.004, 5, math.nan, "0.005"])
def test_a_pace_that_the_guide_forbids_is_refused(wire, interval_s):
    with pytest.raises(RangeError, match=r"min_interval_s must be 0\.005"):
        EaElr(wire.connection(), min_interval_s=interval_s)
