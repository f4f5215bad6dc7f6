import pytest

from labauto.sim import parse_faults
from sim.rig import Rig


def test_nothing_arrives_during_an_outage():
    rig, log = Rig(faults=parse_faults(["outage:load=2@1"])), []
    link = rig.bench.instruments["load"].connect(log.append)
    link.receive(b"SYST:LOCK ON;INP ON\n")
    rig.sleep(1)
    assert link.receive(b"INP OFF;INP?\n") == []
    assert rig.ask("supply", "OUTP?") == "OFF"
    rig.sleep(2)
    assert link.receive(b"INP OFF\n")[0].reset
    assert log == ["SYST:LOCK ON;INP ON"]
    assert rig.ask("load", "INP?") == "ON"


@pytest.mark.parametrize(("spec", "celsius", "alarms"), [("cold", -5, set()), ("cold=-20", -20, {"cold"})])
def test_a_cold_pack(spec, celsius, alarms):
    rig = Rig(faults=parse_faults([spec]))
    rig.send("supply", "SYST:LOCK ON;OUTP ON")
    rig.registers(40_000, 2)
    rig.sleep(0.1)
    rig.registers(40_000, 2)
    assert rig.plant.sample().temperature_c == pytest.approx(celsius, abs=0.01)
    assert rig.bench.instruments["bms"].tripped == alarms
