"""Exact transcripts of the Keysight and Rigol drivers."""

import pytest

from drivers.doubles import Transcript
from labauto_drivers import CommandError, EdgeTrigger, IdentityError, RangeError, Span
from labauto_drivers.families.keysight import InfiniiVision
from labauto_drivers.families.rigol import RigolDho

KEYSIGHT = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY57452230,07.30.2019051434"
RIGOL = "RIGOL TECHNOLOGIES,DHO824,DHO8A000000001,00.01.04"
NO_ERROR = '\n:SYSTem:ERRor? -> +0,"No error"\n'


def settings(*rows):
    """Each ``header value reply`` as a write and its read-back."""
    fields = (row.split() for row in rows)
    return "".join(f"\n:{header} {value}\n:{header}? -> {reply}\n" for header, value, reply in fields)


def block(codes, digits):
    data = b"".join(code.to_bytes(2, "little") for code in codes)
    return (
        f"\n:WAVeform:DATA? -> #{digits}{len(data):0{digits}d}" + "".join(f"\\x{b:02x}" for b in data) + "\n"
    )


def edge(slope, level):
    return settings(
        "TRIGger:MODE EDGE EDGE",
        "TRIGger:EDGE:SOURce CHANnel1 CHAN1",
        f"TRIGger:EDGE:SLOPe {slope}",
        f"TRIGger:EDGE:LEVel {level} {level}",
    )


CHANNEL = f"{NO_ERROR}:RUN" + settings(
    "ACQuire:TYPE NORMal NORM",
    "TIMebase:MODE MAIN MAIN",
    "CHANnel1:DISPlay ON 1",
    "CHANnel1:COUPling DC DC",
    "CHANnel1:INVert OFF 0",
)
SOURCE = settings("WAVeform:SOURce CHANnel1 CHAN1", "WAVeform:FORMat WORD WORD")
KEYSIGHT_SCREEN = CHANNEL + settings(
    "CHANnel1:SCALe 10 +10.0E+00", "CHANnel1:OFFSet 400 +400.0E+00", "TIMebase:REFerence CENTer CENT"
)
KEYSIGHT_TRANSFER = (
    f":OPERegister:CONDition? -> +4096 {SOURCE}"
    + settings("WAVeform:BYTeorder LSBFirst LSBF", "WAVeform:UNSigned ON 1")
    + ":WAVeform:POINts MAX"
    + settings("WAVeform:POINts:MODE RAW RAW")
    + ":WAVeform:PREamble? -> +0 \n"
)
FOUR_POINTS = ":WAVeform:PREamble? -> +1,+0,+4,+1,+5.0E-01,+0.0E+00,+0,+1.5625E-03,+4.0E+02,+32768"


@pytest.fixture
def wire():
    return Transcript()


@pytest.fixture
def notices():
    return []


def opened(driver, identity, wire, notices):
    scope = driver(wire.connection(on_notice=notices.append))
    with wire.expect(f"*IDN? -> {identity}"):
        scope.open()
    return scope


@pytest.fixture
def keysight(wire, notices):
    """Has been forced, and asked for 1.9 s at 1 S/s."""
    scope = opened(InfiniiVision, KEYSIGHT, wire, notices)
    timebase = settings("TIMebase:RANGe 2 +2.0E+00") + ":ACQuire:SRATe? -> +2.0E+00"
    script = KEYSIGHT_SCREEN + timebase + settings("TIMebase:POSition 1 +1.0E+00") + edge("POSitive POS", 450)
    with wire.expect(f"{script}:STOP{NO_ERROR}"):
        assert scope.configure({1: Span(360, 440)}, 1.9, 1, None) == (2, 1)
    with wire.expect(f":STOP \n *OPC? -> 1 \n :AER? -> +1 \n :TER? -> +1 \n :SINGle {NO_ERROR}"):
        scope.arm()
    with wire.expect(":OPERegister:CONDition? -> +0 \n :AER? -> +0 \n :TER? -> +0"):
        assert scope.state() == "filling"
    with wire.expect(":OPERegister:CONDition? -> +40 \n :AER? -> +1 \n :TER? -> +0"):
        assert scope.state() == "ready"
    with wire.expect(":OPERegister:CONDition? -> +40 \n :TER? -> +0 \n :TRIGger:FORCe"):
        scope.force_trigger()
    with wire.expect(":OPERegister:CONDition? -> +8 \n :TER? -> +1"):
        assert scope.state() == "triggered"
    return scope


@pytest.fixture
def rigol(wire, notices):
    """Set up as the real DHO824 was, but for its timebase, which here needs no fine adjustment."""
    scope = opened(RigolDho, RIGOL, wire, notices)
    script = CHANNEL + settings(
        "CHANnel1:SCALe 0.05 5.000000E-2",
        "CHANnel1:OFFSet -0.1514539 -1.514539E-1",
        "TIMebase:ROLL OFF 0",
        "TIMebase:MAIN:SCALe 0.0005 5.000000E-4",
        "ACQuire:MDEPth 10k 1.000E+4",
    )
    script += ":ACQuire:SRATe? -> 2.0E+6" + settings("TIMebase:MAIN:OFFSet 0.0005 5.0E-4")
    with wire.expect(f"{script}{edge('NEGative NEG', 0.15)}:STOP{NO_ERROR}"):
        trigger = EdgeTrigger(1, 0.15, rising=False, pretrigger_share=0.5)
        assert scope.configure({1: Span(-0.0485461, 0.3514539)}, 0.004, 2e6, trigger) == (0.005, 2e6)
    return scope


def rigol_transfer(wire, scope):
    with wire.expect(f":SINGle \n :TRIGger:STATus? -> STOP \n :TRIGger:STATus? -> RUN {NO_ERROR}"):
        scope.arm()
    for status, state in (("RUN", "filling"), ("WAIT", "ready"), ("RUN", "triggered")):
        with wire.expect(f":TRIGger:STATus? -> {status}"):
            assert scope.state() == state
    return (
        f":TRIGger:STATus? -> STOP {SOURCE}{settings('WAVeform:MODE RAW RAW')}:ACQuire:MDEPth? -> 1.000E+4"
        + settings("WAVeform:STARt 1 1")
        + ":WAVeform:PREamble? -> 1,2,0,1,0,0,0,6.6667E-6,-22718,32768 \n"
        + ":WAVeform:PREamble? -> 1,2,1000,1,4.0E-7,-2.0E-3,0,6.6667E-6,-22718,32768"
        + settings("WAVeform:STOP 10000 10000", "WAVeform:STARt 1 1")
    )


@pytest.mark.parametrize(
    ("driver", "identity"),
    [
        (InfiniiVision, "KEYSIGHT TECHNOLOGIES,DSOS254A,MY1,06.40"),
        (RigolDho, "RIGOL TECHNOLOGIES,MSO5074,M1,01"),
    ],
)
def test_another_family_is_refused(wire, driver, identity):
    with pytest.raises(IdentityError):
        opened(driver, identity, wire, [])


@pytest.mark.parametrize(
    ("driver", "identity"),
    [(InfiniiVision, "AGILENT TECHNOLOGIES,DSO-X 2002A,MY1,02.41"), (RigolDho, RIGOL.replace("824", "802"))],
)
def test_a_two_channel_model_has_no_third(wire, driver, identity):
    with pytest.raises(RangeError, match="1 to 2"):
        opened(driver, identity, wire, []).configure({3: Span(0, 1)}, 1, 1000, None)


def test_keysight_retries_the_preamble_and_averages(wire, keysight, notices):
    for _ in range(2):
        with wire.expect(
            KEYSIGHT_TRANSFER + FOUR_POINTS + block([0x8000, 0x8100, 0x7000, 0x7000], 8) + NO_ERROR
        ):
            waveform = keysight.fetch([1])[1]
    assert waveform.values == pytest.approx([400.2, 393.6])
    assert (waveform.start_s, waveform.step_s, waveform.clipped) == (0.25, 1, False)
    assert waveform.resolution == pytest.approx(0.4 / 2**0.5)
    assert len(notices) == 1


@pytest.mark.parametrize(("code", "clipped"), [(1, True), (0x100, True), (0xFF00, True), (0xFE00, False)])
def test_keysight_reserved_codes_and_a_record_without_dither(wire, keysight, code, clipped):
    with wire.expect(KEYSIGHT_TRANSFER + FOUR_POINTS + block([code] * 4, 8) + NO_ERROR):
        waveform = keysight.fetch([1])[1]
    assert (waveform.clipped, waveform.resolution) == (clipped, pytest.approx(0.4))


@pytest.mark.parametrize(
    ("preamble", "codes", "problem"),
    [
        (FOUR_POINTS, [0x8000, 0, 0x8000, 0x8000], "1 points of channel 1 hold no data"),
        (FOUR_POINTS, [0x8000] * 3, "3 of 4 points"),
        (FOUR_POINTS.replace("+4,", "+3,"), [0x8000] * 3, "sent 1.5 s"),
        (FOUR_POINTS.replace("+0.0E+00", "-1.0E+00"), [0x8000] * 4, "from -1 s"),
        (FOUR_POINTS.replace("+4,+1,+5.0E-01", "+1,+1,+2.0E+00"), [0x8000], "at 0.5 S/s"),
    ],
)
def test_keysight_refuses_a_record_that_is_not_the_one_asked_for(wire, keysight, preamble, codes, problem):
    with (
        wire.expect(KEYSIGHT_TRANSFER + preamble + block(codes, 8)),
        pytest.raises(CommandError, match=problem),
    ):
        keysight.fetch([1])


def test_a_shot_that_was_stopped_early_is_not_fetched(wire, keysight):
    with wire.expect(":STOP"):
        keysight.stop()
    with pytest.raises(CommandError, match="not complete"):
        keysight.fetch([1])


def test_a_timebase_that_falls_short_is_refused(wire):
    scope = opened(InfiniiVision, KEYSIGHT, wire, [])
    script = KEYSIGHT_SCREEN + settings("TIMebase:RANGe 310 +200E+00") + ":ACQuire:SRATe? -> +5.0E+03"
    with wire.expect(script), pytest.raises(CommandError, match="fall short of 300 s"):
        scope.configure({1: Span(360, 440)}, 300, 1000, None)


def test_rigol_decodes_the_record_of_a_real_dho824(wire, rigol, notices):
    script = rigol_transfer(wire, rigol) + block([], 9) + block([29182, 35449, 40279, 32768] * 2500, 9)
    with wire.expect(script + NO_ERROR):
        waveform = rigol.fetch([1])[1]
    assert waveform.values[:3] == pytest.approx([0.12755, 0.16933, 0.20153], abs=1e-5)
    assert (waveform.start_s, waveform.step_s, len(waveform.values)) == (-0.002, 4e-7, 10_000)
    assert (waveform.clipped, len(notices)) == (False, 1)


def test_rigol_refuses_the_screen_in_place_of_the_memory(wire, rigol):
    script = rigol_transfer(wire, rigol) + block([32768] * 1000, 9)
    with wire.expect(script), pytest.raises(CommandError, match="1,000 of 10,000"):
        rigol.fetch([1])


def test_rigol_never_takes_the_last_shot_for_a_new_one(wire, rigol):
    with (
        wire.expect(":SINGle" + "\n:TRIGger:STATus? -> STOP" * 50),
        pytest.raises(CommandError, match="start"),
    ):
        rigol.arm()
    with pytest.raises(CommandError, match="not complete"):
        rigol.fetch([1])


def test_every_queued_error_is_reported(wire, rigol):
    errors = ':SYSTem:ERRor? -> -221,"Settings conflict" \n :SYSTem:ERRor? -> -222,"Data out of range"'
    script = f":SINGle \n :TRIGger:STATus? -> WAIT \n {errors}{NO_ERROR}"
    with wire.expect(script), pytest.raises(CommandError, match=r"-221.*-222"):
        rigol.arm()
