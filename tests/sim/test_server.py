import json
import socket
import time
from contextlib import closing

import pytest
import pyvisa
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from labauto.errors import InputError
from labauto.sim import SimServer
from sim.rig import Rig


def connect(address):
    _, host, port, _ = address.split("::")
    return socket.create_connection((host, int(port)), timeout=5)


def test_pyvisa_and_a_socket_share_one_instrument(tmp_path):
    log, started = tmp_path / "log.jsonl", time.time()
    with SimServer(Rig().bench, log) as server, connect(server.addresses["load"]) as other:
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(server.addresses["load"], read_termination="\n") as load:
            assert load.query("SYST:LOCK ON;INP ON;INP?") == "ON"
            other.sendall(b"IN")
            other.sendall(b"P?\n")
            assert other.recv(99) == b"ON\n"
        entries = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    assert [(e["role"], e["message"]) for e in entries] == [
        ("load", "SYST:LOCK ON;INP ON;INP?"),
        ("load", "INP?"),
    ]
    assert started <= entries[0]["time"] <= entries[1]["time"] <= time.time()


@pytest.mark.parametrize("framer", [FramerType.SOCKET, FramerType.RTU])
def test_pymodbus_reads_the_marker(framer, tmp_path):
    bench, log = Rig().bench, tmp_path / "log.jsonl"
    bench.instruments["bms"].rtu = framer is FramerType.RTU
    with SimServer(bench, log) as server:
        port = int(server.addresses["bms"].rsplit(":", 1)[1])
        with closing(ModbusTcpClient("127.0.0.1", port=port, framer=framer)) as client:
            assert client.read_holding_registers(40_000, count=2).registers == [0x5375, 0x6E53]
    assert "01039c400002" in json.loads(log.read_text(encoding="utf-8"))["message"]


def test_idle_and_stopped_servers_hang_up():
    rig = Rig()
    with SimServer(rig.bench) as server:
        load, scope = connect(server.addresses["load"]), connect(server.addresses["scope"])
        for client in (load, scope):
            client.sendall(b"*IDN?\n")
            assert b"SIM" in client.recv(999)
        rig.sleep(6)
        with load:
            assert load.recv(1) == b""
    with scope:
        assert scope.recv(1) == b""


def test_unwritable_log(tmp_path):
    with pytest.raises(InputError, match="missing"), SimServer(Rig().bench, tmp_path / "missing" / "log"):
        pass
