"""Exact transcripts. The preamble's values are those of a reply recorded from a real scope."""

import pytest

from drivers.doubles import Transcript
from labauto_drivers import CommandError, EdgeTrigger, IdentityError, RangeError, Span
from labauto_drivers.families.tektronix import TekMso

SPANS = {1: Span(340, 460)}


def settings(*rows):
    """Each ``header value reply`` as a write and its read-back."""
    fields = (row.split() for row in rows)
    return "".join(f"\n{header} {value}\n{header}? -> {reply}\n" for header, value, reply in fields)


CHANNEL = "*ESR? -> 0 \n ACQuire:STATE STOP" + settings(
    "ACQuire:MODe HIRes HIR",
    "ACQuire:STOPAfter SEQuence SEQUENCE",
    "SELect:CH1 ON 1",
    "CH1:COUPling DC DC",
    "CH1:INVert OFF 0",
    "CH1:POSition 0 0.0E+0",
)
VERTICAL = settings("CH1:SCAle 12 12.0000", "CH1:OFFSet 400 400.0000")
HORIZONTAL = settings(
    "HORizontal:MODe MANual MAN",
    "HORizontal:MODe:MANual:CONFIGure HORIZontalscale HORIZONTALSCALE",
    "HORizontal:DELay:MODe OFF 0",
    "HORizontal:SAMPLERate 1000 1.2500E+3",
)
RECORD = settings("HORizontal:RECOrdlength 875000 875000") + "HORizontal:SAMPLERate? -> 1.2500E+3"
EDGE = settings(
    "TRIGger:A:TYPe EDGE EDGE",
    "TRIGger:A:MODe NORMal NORM",
    "TRIGger:A:EDGE:SOUrce CH1 CH1",
    "TRIGger:A:EDGE:COUPling DC DC",
)
WINDOW = "ACQuire:STATE? -> 0 \n HORizontal:RECOrdlength? -> 3" + settings(
    "DATa:ENCdg SRIbinary SRI", "DATa:WIDth 2 2", "DATa:RESample 1 1", "DATa:STARt 1 1", "DATa:STOP 3 3"
)
SOURCE = "DATa:SOUrce:AVAILable? -> CH1,CH2" + settings("DATa:SOUrce CH1 CH1")
PREAMBLE = """
    WFMOutpre:NR_Pt? -> 3
    WFMOutpre:XINcr? -> 8.0E-9
    WFMOutpre:XZEro? -> 4.7950E-9
    WFMOutpre:PT_Off? -> 505
    WFMOutpre:YMUlt? -> 78.1250E-6
    WFMOutpre:YOFf? -> 0.0E+0
    WFMOutpre:YZEro? -> 1.9400
"""


@pytest.fixture
def wire():
    return Transcript()


@pytest.fixture
def scope(wire):
    scope = TekMso(wire.connection())
    with wire.expect("*IDN? -> TEKTRONIX,MSO44,C019654,CF:91.1CT FV:2.0.3.950 \n HEADer OFF"):
        scope.open()
    return scope


def test_another_family_is_refused(wire):
    with wire.expect("*IDN? -> TEKTRONIX,MSO4104,C000001,CF:91.1CT"), pytest.raises(IdentityError):
        TekMso(wire.connection()).open()


def test_without_a_trigger_the_level_is_off_the_screen_and_the_length_follows_the_rate(wire, scope):
    trigger = settings(
        "TRIGger:A:EDGE:SLOpe RISe RIS", "HORizontal:POSition 0 0", "TRIGger:A:LEVel:CH1 580 580"
    )
    with wire.expect(CHANNEL + VERTICAL + HORIZONTAL + RECORD + EDGE + trigger + "*ESR? -> 0"):
        assert scope.configure(SPANS, 700, 1000, None) == (700, 1250)


def test_a_scale_that_was_rounded_down_is_widened_and_events_surface(wire, scope):
    vertical = settings("CH1:SCAle 12 10", "CH1:OFFSet 400 400", "CH1:SCAle 15 20", "CH1:OFFSet 400 400")
    trigger = settings(
        "TRIGger:A:EDGE:SLOpe FALL FALL", "HORizontal:POSition 10 10", "TRIGger:A:LEVel:CH1 390 390.4"
    )
    events = '*ESR? -> 16 \n ALLEv? -> 222,"Data out of range"'
    script = CHANNEL + vertical + HORIZONTAL + RECORD + EDGE + trigger + events
    with wire.expect(script), pytest.raises(CommandError, match="out of range"):
        scope.configure(SPANS, 700, 1000, EdgeTrigger(1, 390, rising=False))


def test_a_record_that_was_cut_short_is_refused(wire, scope):
    record = settings("HORizontal:RECOrdlength 875000 500000") + "HORizontal:SAMPLERate? -> 1.2500E+3"
    with (
        wire.expect(CHANNEL + VERTICAL + HORIZONTAL + record),
        pytest.raises(CommandError, match="fall short"),
    ):
        scope.configure(SPANS, 700, 1000, None)


def test_a_setting_that_was_ignored_is_refused(wire, scope):
    script = "*ESR? -> 0 \n ACQuire:STATE STOP" + settings("ACQuire:MODe HIRes SAMPLE") + "*ESR? -> 0"
    with wire.expect(script), pytest.raises(CommandError, match="SAMPLE, not HIRes"):
        scope.configure(SPANS, 700, 1000, None)


@pytest.mark.parametrize(
    "arguments",
    [
        ({5: Span(0, 1)}, 1, 1000, None),
        ({1: Span(1, 1)}, 1, 1000, None),
        ({}, 1, 1000, None),
        (SPANS, 0, 1000, None),
        (SPANS, 700, 1e6, None),
        (SPANS, 1, 1000, EdgeTrigger(2, 400)),
        (SPANS, 1, 1000, EdgeTrigger(1, 500)),
        (SPANS, 1, 1000, EdgeTrigger(1, 400, pretrigger_share=10)),
    ],
)
def test_an_impossible_request_sends_nothing(scope, arguments):
    with pytest.raises(RangeError):
        scope.configure(*arguments)


def test_one_shot(wire, scope):
    script = """
        ACQuire:STATE RUN
        *ESR? -> 0
        TRIGger:STATE? -> SAV
        ACQuire:STATE? -> 1
        TRIGger:STATE? -> ARMED
        TRIGger:STATE? -> REA
        TRIGger FORCe
        TRIGger:STATE? -> TRIGGER
        TRIGger:STATE? -> SAVE
        ACQuire:STATE? -> 0
    """
    with wire.expect(script):
        scope.arm()
        assert scope.state() == "filling"
        with pytest.raises(CommandError, match="ignores"):
            scope.force_trigger()
        scope.force_trigger()
        assert (scope.state(), scope.state()) == ("triggered", "done")


@pytest.mark.parametrize(
    ("last_code", "flag", "last_v", "clipped"),
    [(r"\x00\x0a", 0, 2.14, False), (r"\x00\x0a", 1, 2.14, True), (r"\x00\x80", 0, -0.62, True)],
)
def test_a_waveform_is_scaled_after_an_empty_first_try(wire, scope, last_code, flag, last_v, clipped):
    curves = f"{SOURCE} CURVe? -> #10 \n {SOURCE}" + rf"CURVe? -> #16\x00\x19\x00\xe7{last_code}"
    with wire.expect(WINDOW + curves + PREAMBLE + f"CH1:CLIPping? -> {flag} \n *ESR? -> 0"):
        waveform = scope.fetch([1])[1]
    # 6400 codes are one division of 0.5 V.
    assert waveform.values == pytest.approx([2.44, 1.44, last_v], abs=1e-6)
    assert (waveform.start_s, waveform.step_s) == pytest.approx((-4.035205e-6, 8e-9))
    assert waveform.resolution == pytest.approx(5.12 / 4096)
    assert waveform.clipped is clipped


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("ACQuire:STATE? -> 1", "not complete"),
        (WINDOW + SOURCE + "CURVe? -> #14abcd", "2 of 3 points"),
        (WINDOW + "DATa:SOUrce:AVAILable? -> NONE\n" * 4, "no record"),
        (WINDOW + SOURCE + "CURVe? -> #16abcdef" + PREAMBLE.replace("8.0E-9", "0"), "preamble"),
    ],
    ids=["running", "short", "empty", "no time step"],
)
def test_anything_but_a_whole_record_is_an_error(wire, scope, script, message):
    with wire.expect(script), pytest.raises(CommandError, match=message):
        scope.fetch([1])


def test_a_slow_record_is_noted_once(wire):
    notices = []
    scope = TekMso(wire.connection(on_notice=notices.append))
    with wire.expect("*IDN? -> TEKTRONIX,MSO44,C019654,CF:91.1CT FV:2.0.3.950 \n HEADer OFF"):
        scope.open()
    ignored = "*ESR? -> 0 \n ACQuire:STATE STOP" + settings("ACQuire:MODe HIRes SAM") + "*ESR? -> 0"
    for duration_s, count in ((0.02, 0), (700, 1), (700, 1)):
        with wire.expect(ignored), pytest.raises(CommandError):
            scope.configure(SPANS, duration_s, 1000, None)
        assert len(notices) == count
