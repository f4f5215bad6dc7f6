"""Clients that others wrote, against the emulators on loopback sockets. None of them is asked to discover."""

import re
from contextlib import closing

import numpy as np
import pytest

from labauto.sim import SimServer
from sim.rig import Rig

EXTRA = "the clients extra installs it: pip install 'labauto[clients]'"
APART = (
    "instro needs an older pymodbus, so the clients extra cannot install it: "
    "pip install instro==1.22.0 in an environment kept for these tests"
)


def port(address):
    return int(re.search(r"127\.0\.0\.1:+(\d+)", address)[1])


def test_pysunspec2_finds_and_scales_the_battery():
    client = pytest.importorskip("sunspec2.modbus.client", reason=EXTRA)
    rig = Rig().power_up(2000)
    rig.send("load", "POW 8000")
    rig.sleep(1)
    with SimServer(rig.bench) as server:
        device = client.SunSpecModbusClientDeviceTCP(1, "127.0.0.1", port(server.addresses["bms"]), timeout=5)
        with closing(device):
            device.scan()
    battery, true = device.models[802][0], rig.plant.sample()
    assert {1, 802, 805} <= set(device.models)
    assert device.models[1][0].SN.value.startswith("SIM")
    assert battery.V.cvalue == pytest.approx(true.battery_v, rel=0.01)
    assert abs(battery.A.cvalue) == pytest.approx(abs(true.battery_a), rel=0.03)
    assert battery.SoC.cvalue == pytest.approx(true.soc_percent, abs=0.2)


def test_instro_runs_the_ea_supply():
    ea = pytest.importorskip("instro.psu.drivers.ea_psb10000", reason=APART)
    visa = pytest.importorskip("instro.lib.transports.visa", reason=APART)
    rig = Rig()
    rig.send("supply", "SYST:LOCK ON;POW MAX;SYST:LOCK OFF")  # this client cannot set the power limit
    with SimServer(rig.bench) as server:
        supply = ea.EAPSB10000Visa(visa.VisaConfig(server.addresses["supply"], visa_backend="@py")).source
        supply.open()
        with closing(supply):
            supply.set_overvoltage_protection_level(60, 1)
            supply.set_overcurrent_protection_level(20, 1)
            supply.set_current_limit(0.5, 1)  # more would ring the input filter up
            supply.set_voltage(36, 1)
            supply.output_enable(True, 1)
            rig.sleep(3)  # the supply drops a connection after 5 s of silence
            assert supply.get_output_status(1)
            assert supply.get_voltage(1) == pytest.approx(36, abs=0.5)
            assert supply.get_current(1) == pytest.approx(rig.plant.sample().grid_a, abs=0.1)
            assert supply.get_overvoltage_protection_level(1) == pytest.approx(60, abs=0.1)
            supply.output_enable(False, 1)
            assert not supply.get_output_status(1)


def test_pymeasure_takes_a_shot_with_the_keysight():
    keysight = pytest.importorskip("pymeasure.instruments.keysight", reason=EXTRA)
    rig = Rig(models={"scope": "keysight-infiniivision"}).power_up(2000)
    with SimServer(rig.bench) as server:
        scope = keysight.KeysightDSOX1102G(
            server.addresses["scope"], visa_library="@py", read_termination="\n", write_termination="\n"
        )
        with closing(scope.adapter):
            scope.ch1.scale, scope.ch1.offset, scope.timebase_range = 10, 400, 0.1
            scope.single()
            assert (scope.ch1.scale, scope.ch1.coupling, scope.timebase_scale) == (10, "dc", 0.01)
            rig.sleep(1)
            scope.ask(":trigger:force;*OPC?")
            rig.sleep(1)
            assert scope.ask(":waveform:preamble?") == "+0"  # a quirk that this client does not know
            volts, preamble = scope.download_data("channel1", points=500)
            assert not scope.check_errors()
    assert (len(volts), preamble["points"]) == (500, 500)
    assert preamble["xincrement"] * 500 == pytest.approx(0.1)
    assert np.mean(volts) == pytest.approx(400, abs=2)


def test_pydho800_takes_a_shot_with_the_rigol():
    dho = pytest.importorskip("pydho800.pydho800", reason=EXTRA)
    modes = dho.OscilloscopeRunMode
    rig = Rig(models={"scope": "rigol-dho"}).power_up(2000)
    rig.send("scope", ":TIM:SCAL 0.01")  # this client sets no timebase on a model that it does not list
    with (
        SimServer(rig.bench) as server,
        dho.PYDHO800(address="127.0.0.1", port=port(server.addresses["scope"])) as scope,
    ):
        assert scope.identify()["product"] == "DHO824"
        scope.set_channel_enable(3, True)
        scope.set_run_mode(modes.SINGLE)
        assert scope.get_run_mode() == modes.RUN
        rig.sleep(1)
        scope.force_trigger()
        assert scope.get_timebase_scale() == 0.01
        rig.sleep(1)
        assert scope.get_run_mode() == modes.STOP
        waveform = scope.query_waveform(3)
    assert len(waveform["y"]) == 1000
    assert waveform["x"][1] - waveform["x"][0] == pytest.approx(1e-4)
    assert np.mean(waveform["y"]) == pytest.approx(2000 / 400, rel=0.02)
