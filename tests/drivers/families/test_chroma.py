"""Exact transcripts, with replies in the forms of Chroma's manual and driver."""

import math

import pytest

from drivers.doubles import FakeWire, Transcript
from labauto_drivers import CommandError, IdentityError, LinkError, Protection, RangeError
from labauto_drivers.families.chroma import Chroma63200A, waveform_block

IDENTITY = "Chroma,63210A-600-700,63210A000001,1.00,1.00,1.00"
NO_ERROR = 'SYST:ERR? -> 0,"No Error"'
OFF = "LOAD OFF \n LOAD? -> OFF"
CONSTANT_POWER = """
    MODE CPH
    MODE? -> CPH
    POW:STAT:L1 0.000
    POW:STAT:L1? -> 0.0
    POW:STAT:L2 0.000
    POW:STAT:L2? -> 0.0
"""
PREPARE = f"""
    {OFF}
    SYST:ERR? -> -113,"Undefined header"
    {NO_ERROR}
    SYST:REM
    LOAD:SHOR OFF
    LOAD:PROT:CLE
    {CONSTANT_POWER}
    POW:STAT:VRNG HIGH
    POW:STAT:RISE? MIN -> 0.002
    POW:STAT:RISE? MAX -> 0.25
    POW:STAT:RISE 0.25
    POW:STAT:FALL? MIN -> 0.002
    POW:STAT:FALL? MAX -> 9
    POW:STAT:FALL 0.5
    {NO_ERROR}
"""
BEFORE_UPLOAD = f"""
    {OFF}
    MODE UDWL
    MODE? -> UDWL
    CURR:STAT:L1? MAX -> 70.0
    MODE UDWM
    MODE? -> UDWM
    CURR:STAT:L1? MAX -> 350.0
    USER:WAV:NSEL 10
    USER:WAV:CLE? 10 -> 0
"""


class BlockTranscript(Transcript):
    """Shows the bytes of an upload in hexadecimal."""

    def write(self, data):
        head, mark, block = data.partition(b"#3106")
        super().write(head + mark + b" " + block[:-1].hex().encode() + block[-1:] if mark else data)


@pytest.fixture
def wire():
    return BlockTranscript()


@pytest.fixture
def notices():
    return []


@pytest.fixture
def load(wire, notices):
    load = Chroma63200A(wire.connection(timeout_s=0.03, on_notice=notices.append))
    with wire.expect(f"*IDN? -> {IDENTITY}"):
        load.open()
    return load


def upload(status):
    # 100 A of 350 A is 18,724 = 0x4924, and 0x24 + 0x49 + 0xff93 = 0x10000.
    return f"""{BEFORE_UPLOAD}
        USER:WAV:REM? 10 -> 120000
        USER:WAV:DATA 10,0.00100,1,0,0
        USER:WAV:DATA:POIN #3106 0000244993ff
        USER:WAV:DATA:STAT? -> 1
        USER:WAV:DATA:STAT? -> {status}
        {CONSTANT_POWER}
    """


def test_the_ratings_come_from_the_name_and_another_series_is_refused(load, wire):
    assert load.ratings == (600, 700, 10_000)
    with wire.expect("*IDN? -> Chroma,63640-150-60,1,1.00"), pytest.raises(IdentityError):
        Chroma63200A(wire.connection()).open()


def test_blocks_match_the_worked_examples():
    assert waveform_block(1, [0, 10, 25], 70) == b"#3018" + bytes.fromhex("0000 9224 6D5B 82FE")
    assert waveform_block(1, [0] * 10_000, 70).startswith(b"#70120002\0")


def test_a_session_says_once_that_it_cannot_set_trips(load, wire, notices):
    with wire.expect(f"""{PREPARE * 2}
        LOAD ON
        LOAD? -> ON
        POW:STAT:L1 10000.00
        POW:STAT:L2 10000.00
        MEAS:VOLT? -> 400.0
        MEAS:CURR? -> 25.05
        LOAD? -> ON
        LOAD:PROT? -> 0
        {NO_ERROR}
        SYST:LOC
        LOAD? -> ON
    """):
        for _ in range(2):
            load.prepare(Protection(440, 35, 10_000))
        load.switch_on()
        assert load.set_power_and_read(10_000) == (400, 25.05, pytest.approx(10_020), True, ())
        load.close()
    assert len(notices) == 1


def test_the_driver_stands_in_for_a_trip_and_latches_it(load, wire):
    with wire.expect(f"""{PREPARE}
        MEAS:VOLT? -> 441
        MEAS:CURR? -> 1
        LOAD? -> ON
        {OFF}
        LOAD:PROT? -> 4
        {NO_ERROR}
    """):
        load.prepare(Protection(440, 35, 10_000))
        assert load.read()[3:] == (
            False,
            ("reversed input (REV)", "overvoltage (seen by the driver)"),
        )
    with pytest.raises(CommandError, match="tripped"):
        load.switch_on()


def test_a_waveform_is_stored_started_and_left(load, wire, notices):
    with wire.expect(f"""{upload(2)}
        {NO_ERROR}
        {OFF}
        MODE UDWM
        MODE? -> UDWM
        USER:WAV:NSEL 10
        LOAD ON
        LOAD? -> ON
        USER:WAV:EXE:STAT? -> 1
        {OFF}
        {CONSTANT_POWER}
    """):
        load.store_waveform([0, 100], 0.001)
        assert load.start_waveform() == wire.clock.now()
        load.set_power(5000)
        load.leave_waveform()
    assert "unverified" in notices[0]


@pytest.mark.parametrize(
    ("script", "cause"),
    [(upload(6), "bad checksum"), (f"{BEFORE_UPLOAD} USER:WAV:REM? 10 -> 1 {CONSTANT_POWER}", "do not fit")],
)
def test_a_waveform_that_was_not_stored_cannot_be_started(load, wire, script, cause):
    with wire.expect(script), pytest.raises(CommandError, match=cause):
        load.store_waveform([0, 100], 0.001)
    with pytest.raises(CommandError, match="no waveform"):
        load.start_waveform()


@pytest.mark.parametrize(
    ("currents_a", "step_s"),
    [([], 1), ([1] * 120_001, 1), ([1, -1], 1), ([math.nan], 1), ([701], 1), ([1], 1e-6), ([1], math.nan)],
)
def test_an_impossible_waveform_sends_nothing(load, currents_a, step_s):
    with pytest.raises(RangeError):
        load.store_waveform(currents_a, step_s)


def test_off_is_sent_even_to_a_load_that_has_stopped_answering():
    wire = FakeWire(lambda data: IDENTITY.encode() + b"\n")
    with Chroma63200A(wire.connection()) as load:
        wire.answer = lambda data: None
        with pytest.raises(LinkError):
            load.switch_off()
        assert wire.sent[-1] == b"LOAD OFF\n"


@pytest.mark.parametrize(
    ("word", "trips"),
    [
        (0x0A20, ("overcurrent (OCP3)", "overtemperature (OTP)", "fan fault (FAN)")),
        (0x8040, ("overpower (OPP1)", "protection word 32832 (see the panel)")),
    ],
)
def test_fault_bits_are_named_and_an_unnamed_one_still_counts(load, wire, word, trips):
    with wire.expect(f"""{PREPARE}
        MEAS:VOLT? -> 400
        MEAS:CURR? -> 0
        LOAD? -> OFF
        LOAD:PROT? -> {word}
        {NO_ERROR}
    """):
        load.prepare(Protection(440, 35, 10_000))
        assert load.read().trips == trips
