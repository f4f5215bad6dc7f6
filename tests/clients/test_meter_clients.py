"""Other people's programs against the emulated meters, over a pseudo-terminal. Each skips if absent."""

import sys

import pytest

from labauto.sim.instruments.keysight_daq import Daq970A
from labauto.sim.serial_server import SerialServer
from sim.rig import Rig

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
LOGGER = {"driver": "keysight-34970a", "channels": {"sink_c": {"channel": 101}}}


@pytest.fixture
def analyser():
    table = {"driver": "yokogawa-wt300e", "channels": {"rack_w": {}}}
    rig = Rig(further={"wt": table}, ideal=True).power_up(8000, settle_s=5)
    with SerialServer(rig.bench.instruments["wt"]) as server:
        yield rig, server


def instrumation(module, name, server):
    """Built directly, with a manager of ours: its factory can scan for instruments."""
    driver_type = getattr(pytest.importorskip(f"instrumation.drivers.{module}"), name)
    driver = driver_type(server.address, pytest.importorskip("pyvisa").ResourceManager("@py"))
    driver.connect()
    return driver


def test_yoko_tool_reads_and_integrates(analyser):
    rig, server = analyser
    meter = pytest.importorskip("yokolibs.PowerMeter").PowerMeter(devnode=server.device, pmtype="wt310")
    try:
        meter.command("set-interval", "0.1")
        assert float(meter.command("get-interval")) == 0.1
        meter.command("set-measurement-mode", "dc")
        assert meter.command("get-measurement-mode") == "dc"
        assert float(meter.command("get-voltage-range")) == 600
        meter.command("configure-data-items", ["V", "I", "P", "Wh"])
        meter.command("start-integration")
        assert meter.command("get-integration-state") == "start"
        rig.sleep(36)
        meter.command("wait-data-update")
        assert list(map(float, meter.command("read-data"))) == pytest.approx([400, 20, 8000, 80], rel=0.01)
    finally:
        meter.close()


def test_instrumation_reads_the_analyser(analyser):
    meter = instrumation("yokogawa_wt", "YokogawaWT310", analyser[1])
    try:
        meter.set_update_rate("100ms")
        assert meter.read_values().value == pytest.approx([400, 20, 8000], rel=0.01)
        assert meter.measure_active_power().value == pytest.approx(8000, rel=0.001)
        with pytest.raises(Exception, match="Hardware Error"):
            meter.set_update_rate("3s")
    finally:
        meter.disconnect()


def test_instrumation_reads_a_daq970a():
    other = Rig(further={"daq": LOGGER}, ideal=True).bench.instruments["daq"]
    emulator = Daq970A(other.plant, other.errors, other.faults)
    emulator.configure(LOGGER)
    with SerialServer(emulator) as server:
        logger = instrumation("keysight_daq", "KeysightDAQ970A", server)
        try:
            logger.configure_channel([101, 102], "TEMP")
            logger.safe_send("TEMP:TRAN:TC:RJUN:TYPE INT,(@101:102)")
            logger.safe_send("TEMP:TRAN:TC:CHEC ON,(@101:102)")
            assert logger.measure_scan([101, 102]).value == [25, 9.9e37]
            logger.start_scan()
            assert logger.get_scan_data().value == [25, 9.9e37]
        finally:
            logger.disconnect()


def test_daqmon_runs_a_timed_scan():
    client = pytest.importorskip("daqmon.instrument")
    rig = Rig(further={"daq": LOGGER}, ideal=True)
    with SerialServer(rig.bench.instruments["daq"]) as server:
        logger = client.HP34970A(server.device, timeout=2)
        logger.open()
        try:
            assert "34970A" in logger.idn()
            logger.clear_status()
            logger.configure_thermocouple([101])
            logger.set_channel_delay(101, 0.01)
            logger.set_scan_list([101])
            logger.set_scan_interval(10)
            logger.set_scan_count(0)
            logger.enable_channel_in_readings()
            logger.initiate_scan()
            assert logger.get_data_count() == 0
            rig.sleep(25)
            assert logger.get_data_count() == 3
            assert logger.query_readings_with_channels("DATA:REM? 3") == [(25, 101)] * 3
            assert logger.query("SYST:ERR?") == '+0,"No error"'
        finally:
            logger.close()
