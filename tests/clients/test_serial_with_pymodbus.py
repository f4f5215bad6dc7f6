"""pymodbus's own serial client talks to two emulated units on one pseudo-terminal."""

import inspect
import sys

import pytest
from pymodbus.client import ModbusSerialClient

from labauto.sim.serial_server import SerialServer
from sim.rig import Rig

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
UNIT = "slave" if "slave" in inspect.signature(ModbusSerialClient.write_register).parameters else "device_id"


def test_two_units_answer_on_one_line():
    units = Rig(tables={"buffer": {"unit": 7}}).bench.instruments
    with (
        SerialServer(units["bms"], units["buffer"]) as server,
        ModbusSerialClient(server.device, baudrate=115_200, timeout=5) as client,
    ):
        assert client.read_holding_registers(40_000, count=2, **{UNIT: 1}).registers == [0x5375, 0x6E53]
        assert not client.write_register(100, 0xFFCE, **{UNIT: 7}).isError()
        assert client.read_holding_registers(40_000, count=2, **{UNIT: 7}).exception_code == 2
    assert units["buffer"].trickle_w == -50
