"""pymodbus's own client reads the emulated T7 as the maker's register map describes it."""

import socket
import threading

from pymodbus.client import ModbusTcpClient

from labauto.design import Design
from labauto.sim import SimulatedBench


def test_identity_word_order_and_the_read_that_releases_a_line():
    t7 = SimulatedBench(Design(), lambda: 0.0, further={"io": {"driver": "labjack-t7"}}).instruments["io"]

    def serve():
        connection = t7.connect()
        with listener.accept()[0] as peer:
            while data := peer.recv(256):
                peer.sendall(b"".join(reply.data for reply in connection.receive(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        with ModbusTcpClient("127.0.0.1", port=listener.getsockname()[1]) as client:
            assert client.read_holding_registers(55100, count=2).registers == [0x0011, 0x2233]
            assert client.read_holding_registers(60000, count=2).registers == [0x40E0, 0]
            client.write_register(2003, 1)
            assert client.read_holding_registers(2850, count=2).registers == [0, 8]
            client.read_holding_registers(2003, count=1)
            assert client.read_holding_registers(2850, count=2).registers == [0, 0]
