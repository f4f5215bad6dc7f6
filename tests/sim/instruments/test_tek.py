import numpy as np
import pytest

from sim.rig import Rig

SET_UP = (
    "HEAD OFF;:ACQ:MOD HIR;STOPA SEQ;:TRIG:A:MOD NORM;LEV:CH4 15;:TRIG:A:EDGE:SOU CH4;"
    ":HOR:MOD MAN;SAMPLER 1000;RECO 20000;POS 10;:SEL:CH2 ON;CH3 ON;CH4 ON;"
    ":CH1:SCA 10;OFFS 400;:CH3:SCA 10;OFFS 400;:CH2:SCA 5;POS -4;:CH4:SCA 5;POS -4;"
    ":DAT:ENC SRI;WID 2;STOP 20000"
)


def armed(extra="", **options):
    rig = Rig(**options).power_up(2000)
    assert rig.ask("scope", f"{SET_UP};{extra};:ACQ:STATE RUN;*ESR?") == "0"
    return rig


def stepped(extra="", **options):
    rig = armed(extra, **options)
    rig.sleep(3.21)
    rig.send("load", "POW 8000")
    rig.sleep(19)
    return rig


def fetch(rig, channel, dtype="<i2"):
    fields = rig.ask("scope", f"DAT:SOU {channel};:WFMO:XIN?;XZE?;PT_O?;YMU?;YZE?").split(";")
    interval_s, zero_s, trigger_index, step, zero = map(float, fields)
    rig.send("scope", "CURV?")
    wire = rig.wires["scope"]
    length = int(wire.read_exactly(int(wire.read_exactly(2, 1)[1:]), 1))
    codes = np.frombuffer(wire.read_exactly(length, 1), dtype)
    assert wire.read_line(1) == b"\n"
    return zero_s + (np.arange(len(codes)) - trigger_index) * interval_s, codes * step + zero


def test_reply_style_survives_a_reset():
    rig = Rig()
    assert rig.ask("scope", "trig:state?") == ":TRIGGER:STATE SAVE"
    assert rig.ask("scope", "VERBOSE OFF;:TRIGGER:STATE?;*OPC?") == ":TRIG:STATE SAV;1"
    assert rig.ask("scope", "HEADER OFF;:CH1:SCALE 2;*RST;:CH1:SCALE?;:ACQ:MODE?") == "1.0000E+0;SAM"


@pytest.mark.parametrize(
    ("message", "status", "event"),
    [
        ("NOPE", 32, 113),
        ("CH5:SCA 1", 32, 113),
        ("CH1:SCA 1;CH2:SCA 1", 32, 113),
        ("ACQ:MOD BEST", 32, 141),
        ("HOR:RECO 5000", 16, 221),
        ("WFMO:XIN?", 16, 2244),
    ],
)
def test_events_wait_for_the_status_query(message, status, event):
    rig = Rig()
    rig.send("scope", f"HEAD OFF;:{message}")
    assert rig.ask("scope", "EVQ?;*ESR?;EVQ?") == f"0;{status};1"
    assert rig.ask("scope", "ALLE?").startswith(f"{event},")
    assert rig.ask("scope", "*ESR?;ALLE?") == '0;0,"No events to report - queue empty"'


@pytest.mark.parametrize(
    ("settings", "rate_points_scale"),
    [
        ("SAMPLER 2400;RECO 1737500", (2500, 1_737_500, 69.5)),
        ("RECO 50000;SAMPLER 100", (100, 50_000, 50)),
        ("SAMPLER 1e6;RECO 1e9", (1e6, 31_250_000, 3.125)),
        ("SAMPLER 100;SCA 5000", (100, 1_000_000, 1000)),
        ("SAMPLER 1e3;MOD:MAN:CONFIG RECORDL;:HOR:SAMPLER 5e3", (5000, 50_000, 1)),
    ],
)
def test_timebase(settings, rate_points_scale):
    reply = Rig().ask("scope", f"HEAD OFF;:HOR:MOD MAN;{settings};SAMPLER?;RECO?;SCA?")
    assert tuple(map(float, reply.split(";"))) == rate_points_scale


def test_states_follow_the_clock_and_early_triggers_are_ignored():
    rig = armed()
    rig.sleep(1)
    rig.send("load", "POW 8000")
    assert rig.ask("scope", "TRIG FORC;:TRIG:STATE?") == "ARMED"
    rig.sleep(2)
    rig.send("load", "POW 2000")
    rig.sleep(500)
    assert rig.ask("scope", "TRIG:STATE?;:TRIG FORC;:TRIG:STATE?") == "READY;TRIGGER"
    rig.sleep(17.5)
    assert rig.ask("scope", "ACQ:STATE?;:BUSY?;:DAT:SOU:AVAIL?") == "1;1;NONE"
    assert rig.ask("scope", "*OPC?") == "1"
    rig.sleep(1e-6)
    assert rig.ask("scope", "TRIG:STATE?;:ACQ:STATE?;:DAT:SOU:AVAIL?") == "SAVE;0;CH1,CH2,CH3,CH4"


def test_edge_puts_the_step_at_time_zero():
    rig = stepped(ideal=True)
    times_s, rack_a = fetch(rig, "CH4")
    assert times_s[[0, -1]] == pytest.approx([-2, 17.999])
    assert rack_a[1999:2002] == pytest.approx([5, 12.5, 20], abs=0.03)
    late = times_s > 2
    assert fetch(rig, "CH2")[1][late] == pytest.approx(20 - 15 * np.exp(-0.1 * times_s[late]), abs=0.005)


def test_edge_on_a_slow_slope():
    rig = stepped(":TRIG:A:EDGE:SOU CH2;:TRIG:A:LEV:CH2 10", ideal=True)
    rig.sleep(5)
    times_s, rack_a = fetch(rig, "CH4")
    assert rack_a.min() > 19
    assert np.interp(10, fetch(rig, "CH2")[1], times_s) == pytest.approx(0, abs=0.002)


def test_fast_capture_triggers_on_the_dip():
    rig = stepped(":HOR:SAMPLER 1e6;:TRIG:A:EDGE:SOU CH3;SLO FALL;:TRIG:A:LEV:CH3 399", ideal=True)
    times_s, rack_v = fetch(rig, "CH3")
    after = times_s > 1e-6
    assert rack_v[after] == pytest.approx(399.6 - 15 * 0.085 * np.exp(-times_s[after] / 150e-6), abs=0.01)


def test_noise_and_gain_error():
    _, volts = fetch(stepped(), "CH1")
    assert 0.01 < abs(volts.mean() - 400) < 1.2
    assert volts.std() == pytest.approx(0.03, rel=0.05)


def test_clipping():
    rig = stepped(":CH4:SCA 2")
    assert rig.ask("scope", "CH4:CLIP?;:CH1:CLIP?") == "1;0"
    assert fetch(rig, "CH4")[1].max() == pytest.approx(2 * (4 + 5.12), abs=0.001)


def test_transfer_window_does_not_follow_the_record():
    rig = stepped(":DAT:STOP 1000")
    assert rig.ask("scope", "WFMO:NR_P?") == "1000"
    rig.send("scope", "DAT:STAR 99999;STOP 2002;RES 10")
    times_s, _ = fetch(rig, "CH1")
    assert (len(times_s), times_s[0], times_s[1]) == pytest.approx((1800, 0.001, 0.011))


@pytest.mark.parametrize(
    ("encoding", "dtype"), [("RIB", ">i2"), ("RIB", "i1"), ("RPB", ">u2"), ("SRP", "u1"), ("SFP", "<f4")]
)
def test_encodings_agree(encoding, dtype):
    rig = stepped(ideal=True)
    rig.send("scope", f"DAT:ENC {encoding};WID {np.dtype(dtype).itemsize}")
    assert fetch(rig, "CH4", dtype)[1][[0, -1]] == pytest.approx([5, 20], abs=0.2)


def test_external_attenuation_applies_on_top_of_the_probe():
    _, amps = fetch(stepped(":CH4:PROBEF:EXTA 2", ideal=True), "CH4")
    assert amps[0] == pytest.approx(10, abs=0.01)
