"""pymodbus's own client, and a yaq daemon over it, read the emulated T7 as the maker's map describes it."""

import asyncio
import socket
import threading

import pytest
from pymodbus.client import ModbusTcpClient

from labauto.design import Design
from labauto.sim import SimulatedBench


@pytest.fixture
def client():
    table = {"driver": "labjack-t7", "channels": {"sink_c": {"input": 1}}}
    t7 = SimulatedBench(Design(), lambda: 0.0, ideal=True, further={"io": table}).instruments["io"]

    def serve():
        connection = t7.connect()
        with listener.accept()[0] as peer:
            while data := peer.recv(256):
                peer.sendall(b"".join(reply.data for reply in connection.receive(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        with ModbusTcpClient("127.0.0.1", port=listener.getsockname()[1]) as client:
            yield client


def test_identity_word_order_and_the_read_that_releases_a_line(client):
    assert client.read_holding_registers(55100, count=2).registers == [0x0011, 0x2233]
    assert client.read_holding_registers(60000, count=2).registers == [0x40E0, 0]
    client.write_register(2003, 1)
    assert client.read_holding_registers(2850, count=2).registers == [0, 8]
    client.read_holding_registers(2003, count=1)
    assert client.read_holding_registers(2850, count=2).registers == [0, 0]


def test_yaqd_labjack_sets_up_and_reads_a_thermocouple(client, tmp_path, monkeypatch):
    daemon = pytest.importorskip("yaqd_labjack._labjack_sensor")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setitem(daemon.clients, "127.0.0.1", client)  # its own client knows only port 502
    channel = {"modbus_address": 7002, "modbus_type": "float32", "units": "K", "enabled": True}
    type_k = {"modbus_address": 9002, "modbus_type": "uint32", "value": 22, "comment": "", "enabled": True}
    config = {"address": "127.0.0.1", "port": 0, "loop_at_startup": False, "read_device_temperature": True}
    config |= {"channels": {"sink": channel}, "settings": [type_k]}

    async def measure():
        sensor = daemon.LabjackSensor("t7", config, tmp_path / "config.toml")
        await asyncio.sleep(0.05)
        return sensor.model, await sensor._measure()

    assert asyncio.run(measure()) == ("7.0", pytest.approx({"sink": 298.15, "device_temperature": 298.15}))
