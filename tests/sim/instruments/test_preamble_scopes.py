"""The Keysight and Rigol emulators, spoken to without a driver."""

import numpy as np
import pytest

from labauto.sim.faults.catalog import Faults
from sim.rig import Rig
from support.commands import cli_json, write_trace

KEYSIGHT, RIGOL = "keysight-infiniivision", "rigol-dho"
SET_UP = {
    KEYSIGHT: ":CHAN1:SCAL 10;OFFS 400;:CHAN2:DISP 1;SCAL 2;:TIM:RANG 2;:TRIG:LEV 999",
    RIGOL: ":CHAN1:SCAL 10;OFFS -400;:CHAN2:DISP 1;SCAL 2;:TIM:SCAL 0.2;ROLL 0;:TRIG:EDGE:LEV 999",
}
FORCE = {KEYSIGHT: ":TRIG:FORC", RIGOL: ":TFOR"}
both = pytest.mark.parametrize("name", [KEYSIGHT, RIGOL])


def ready(name, extra="", **options):
    rig = Rig(models={"scope": name}, **options).power_up(2000)
    assert rig.ask("scope", f"{SET_UP[name]};{extra};:STOP;*ESR?") in ("0", "+0")
    return rig


def recorded(name, extra="", **options):
    rig = ready(name, extra, **options)
    for message in (":SING", FORCE[name]):
        rig.send("scope", message)
        rig.sleep(1.5)
    return rig


def codes(rig, dtype):
    rig.send("scope", ":WAV:DATA?")
    wire = rig.wires["scope"]
    length = int(wire.read_exactly(int(wire.read_exactly(2, 1)[1:]), 1))
    data = np.frombuffer(wire.read_exactly(length, 1), dtype)
    assert wire.read_line(1) == b"\n"
    return data.astype(float)


def preamble(rig):
    rig.ask("scope", ":WAV:PRE?")
    return [float(field) for field in rig.ask("scope", ":WAV:PRE?").split(",")]


@pytest.mark.parametrize(
    ("name", "message", "errors"),
    [
        (KEYSIGHT, ":NOPE?", [-113, -420]),
        (KEYSIGHT, ":TFOR", [-113]),
        (KEYSIGHT, ":WAV:POIN 99", [-222]),
        (RIGOL, ":ACQ:TYPE HRES;:AER?", [-224, -113]),
        (RIGOL, ":CHAN1:PROB 30", [-224]),
        (RIGOL, ":WAV:STOP 1001", [-222]),
    ],
)
def test_errors_queue_in_order(name, message, errors):
    rig = Rig(models={"scope": name})
    rig.send("scope", message)
    assert [int(rig.ask("scope", ":SYST:ERR?").split(",")[0]) for _ in range(len(errors) + 1)] == [*errors, 0]


@both
def test_the_default_transfer_is_a_thousand_bytes_over_the_whole_screen(name):
    rig = recorded(name)
    form, _, points, _, step_s, start_s, _, step, origin, reference = preamble(rig)
    assert (form, points, step_s, start_s, reference) == (0, 1000, 0.002, -1, 128)
    mean = codes(rig, "u1").mean() - reference
    volts = mean * step + origin if name == KEYSIGHT else (mean - origin) * step
    assert volts == pytest.approx(400, abs=2)


@pytest.mark.parametrize(("name", "dtype", "bits"), [(KEYSIGHT, ">u2", 8), (RIGOL, "<u2", 12)])
def test_the_converter_has_its_resolution_and_some_noise(name, dtype, bits):
    assert np.diff(np.unique(codes(recorded(name, ":WAV:FORM WORD"), dtype))).min() == 2 ** (16 - bits)


@both
def test_a_wrong_probe_ratio_scales_the_grid_current(name):
    rig = recorded(name, ":WAV:SOUR CHAN2", ideal=True, faults=Faults(probe_ratio=1.5))
    assert (codes(rig, "u1").mean() - 128) * preamble(rig)[7] == pytest.approx(1.5 * 5, abs=0.1)


def test_keysight_flags_clear_when_read_and_the_first_preamble_is_empty():
    rig = ready(KEYSIGHT)
    status = ":OPER:COND?;:AER?;:AER?;:TER?"
    assert rig.ask("scope", f":SING;:TRIG:FORC;{status}") == "+8;+0;+0;+0"
    rig.sleep(1.1)
    assert rig.ask("scope", status) == "+40;+1;+0;+0"
    assert rig.ask("scope", f":TRIG:FORC;{status}") == "+8;+0;+0;+1"
    rig.sleep(1.1)
    assert rig.ask("scope", ":OPER:COND?;:WAV:PRE?;POIN MAX;POIN?;POIN:MODE?") == "+0;+0;+2000000;MAX"
    assert rig.ask("scope", ":WAV:POIN:MODE NORM;:WAV:POIN?;SOUR CHAN3;POIN?;:CHAN3:DISP?") == "+62500;+0;1"


@pytest.mark.parametrize(("offset_v", "code"), [(0, 0xFFFF), (800, 1)])
def test_keysight_marks_clipping_with_reserved_codes(offset_v, code):
    assert set(codes(recorded(KEYSIGHT, f":CHAN1:OFFS {offset_v};:WAV:FORM WORD"), ">u2")) == {code}


def test_rigol_shows_the_old_stop_and_a_fleeting_trigger():
    rig, seen = ready(RIGOL), []
    for message, pause_s in ((":SING", 0), ("", 0.5), ("", 0.6), (":TFOR", 0), ("", 0.1), ("", 1)):
        rig.sleep(pause_s)
        seen.append(rig.ask("scope", f"{message};:TRIG:STAT?"))
    assert seen == ["STOP", "RUN", "WAIT", "TD", "RUN", "STOP"]


def test_rigol_rolls_on_a_slow_timebase_unless_told_not_to():
    rig = recorded(RIGOL, ":TIM:ROLL 1")
    assert (rig.ask("scope", ":TRIG:STAT?"), len(codes(rig, "u1"))) == ("AUTO", 0)


def test_rigol_rounds_and_limits_without_a_word():
    rig = Rig(models={"scope": RIGOL})
    message = (
        ":TIM:SCAL 3;SCAL?;:CHAN1:SCAL 20;OFFS 600;OFFS?;:CHAN2:DISP 1;:CHAN3:DISP 1;:ACQ:MDEP 25M;MDEP?"
    )
    assert [float(each) for each in rig.ask("scope", f"{message};*ESR?").split(";")] == [2, 500, 5e6, 0]


@both
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("plan", ["trace_replay", "step_response"])
def test_the_healthy_unit_passes_on_the_scope_record(tmp_path, name, plan):
    trace = write_trace(tmp_path / "trace.csv", [(0, 4000), (2, 4000), (2.01, 10_000), (12, 10_000)])
    setting = f"trace={trace}" if plan == "trace_replay" else "hold_s=40"
    _, result = cli_json("run", plan, "--scope", name, "--set", setting, "--out", tmp_path)
    assert result["verdict"] == "pass"
    assert not any("No scope record" in warning for warning in result["warnings"])
    assert result["checks"]["grid_ramp"]["uncertainty"] < 0.015


@pytest.mark.parametrize("command", [":DIGitize CHAN1,CHAN2", ":DIG"])
def test_digitize_blocks_until_it_has_a_record(command):
    rig = ready(KEYSIGHT, ":TIM:RANG 0.5")
    start_s = rig.time_s
    rig.send("scope", command)
    assert rig.ask("scope", "*OPC?;*ESR?") == "1;+0"
    assert 0.5 <= rig.time_s - start_s < 0.7
    *_, step, centre, middle = preamble(rig)
    assert (codes(rig, "u1").mean() - middle) * step + centre == pytest.approx(400, rel=0.015)
