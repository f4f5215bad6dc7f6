"""Each EA series on its emulator, with the settings that an earlier user may have left."""

import pytest

from labauto.sim.instruments.ea import EaLoad, EaSupply
from labauto_drivers import Connection, IdentityError, Protection
from labauto_drivers.families.ea import EaElr, EaPsi
from sim.rig import Rig

LOADS = ["ELR 10", "PUL 10", "ELR 9", "EL 9"]
SUPPLIES = [
    "PSI 10",
    "PS 10",
    "PU 10",
    "PSB 10",
    "PUB 10",
    "PSBE 10",
    "PSI 9",
    "PS 9",
    "PSE 9",
    "PSB 9",
    "PSBE 9",
]
PROTECTION = Protection(440, 35, 12_000)


def connected(rig, role, notices, driver=None):
    wire, address = rig.wires[role], rig.bench.address(role)
    unit = (driver or {"load": EaElr, "supply": EaPsi}[role])(
        Connection(address, clock=rig, wire=wire, on_notice=notices.append)
    )
    unit.open()
    return unit


@pytest.mark.parametrize("model", LOADS + SUPPLIES)
def test_each_series_runs_in_its_own_role_alone(monkeypatch, model):
    role, emulator, other = ("load", EaLoad, EaPsi) if model in LOADS else ("supply", EaSupply, EaElr)
    series, generation = model.split()
    monkeypatch.setattr(emulator, "series", series)
    monkeypatch.setattr(emulator, "generation", int(generation))
    rig = Rig()
    with pytest.raises(IdentityError):
        connected(rig, role, [], other)
    unit = connected(rig, role, [])
    assert unit.highest_trips.voltage_v == pytest.approx(515 if series == "EL" else 550)
    unit.prepare(unit.highest_trips)
    before = unit.arm_watchdog(3)
    unit.switch_on()
    assert unit.read()[3:] == (True, ())
    if "B" in series:
        assert rig.ask(role, "SINK:CURR?;SINK:POW?") == "0.000A;0W"
    unit.switch_off()
    unit.restore_watchdog(before)
    assert rig.ask(role, "SYST:ERR?") == '0,"No error"'


def test_leftovers_are_cleared_and_put_back_even_on_a_new_connection():
    rig, notices = Rig(), []
    rig.send("load", "SYST:LOCK ON;SYST:CONF:MOD UIR;SYST:CONF:UVD 300;SYST:CONF:UVD:ACT ALAR")
    rig.send("load", "SYST:CONF:OPD 700;SYST:CONF:OPD:ACT WARN;FUNC:GEN:SEL CURR")
    query = "SYST:ALAR:ACT:OTEM?;SYST:CONF:MOD?;SYST:CONF:UVD:ACT?;SYST:CONF:OPD?;SYST:CONF:OPD:ACT?"
    load = connected(rig, "load", notices)
    for _ in range(2):
        load.prepare(PROTECTION)
    before = load.arm_watchdog(3)
    assert rig.ask("load", query) == "OFF;UIP;NONE;12000W;ALARM"
    assert rig.ask("load", "FUNC:GEN:SEL?") == "NONE"
    assert ["erases its waveform" in notice for notice in notices] == [True]
    guardian = connected(rig, "load", notices)
    guardian.switch_off()
    guardian.restore_watchdog(before)
    assert rig.ask("load", query) == "AUTO;UIR;ALARM;700W;WARNING"


def test_the_factory_setting_brings_dc_back_after_an_overheat():
    rig = Rig()
    unit = rig.bench.instruments["supply"]
    rig.send("supply", "SYST:LOCK ON;OUTP ON")
    unit.overheat()
    assert rig.ask("supply", "OUTP?;STAT:QUES:COND?") == "OFF;1032"
    unit.cool()
    assert unit.on


def test_dc_stays_off_after_an_overheat_that_outlasts_the_run():
    rig, notices = Rig(), []
    supply, unit = connected(rig, "supply", notices), rig.bench.instruments["supply"]
    supply.prepare(PROTECTION)
    before = supply.arm_watchdog(3)
    supply.switch_on()
    unit.overheat()
    assert supply.read().trips == ("overtemperature",)
    supply.switch_off()
    supply.restore_watchdog(before)
    unit.cool()
    assert not unit.on
    assert "OTEM stays OFF" in notices[0]
