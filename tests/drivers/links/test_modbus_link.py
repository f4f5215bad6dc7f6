"""The RTU frames are those that EA's guide prints and that were captured from JK and Seplos batteries."""

import os
import socket
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from drivers.doubles import FakeWire, loopback
from labauto_drivers import CommandError, Connection, LinkError, RangeError
from labauto_drivers.links.modbus import ModbusLink

RTU, TCP = "modbus-rtu-tcp://bms.example:8899", "modbus-tcp://bms.example"
VOLTAGE = bytes.fromhex("01 03 12 90 00 02 C1 5E"), bytes.fromhex("01 03 04 00 00 D0 20 A6 2B")
CURRENT = bytes.fromhex("01 03 12 98 00 02 40 9C"), bytes.fromhex("01 03 04 FF FF CF 2C AE 3A")


def opened(connection, unit=1):
    link = ModbusLink(connection, "battery", unit)
    link.open()
    return link


def tcp_reply(request, body):
    return request[:4] + len(body).to_bytes(2) + body


@pytest.mark.parametrize(
    ("call", "request_hex", "reply_hex", "result"),
    [
        (("read", 507, 3), "01 03 01FB 0003 75C6", "01 03 06 2620 0C9B 091B 9350", [0x2620, 0xC9B, 0x91B]),
        (("write_register", 501, 0x6666), "01 06 01F5 6666 338E", "01 06 01F5 6666 338E", None),
        (
            ("write_registers", 0x100C, [0, 3600]),
            "0110 100C 0002 04 00000E10 3B96",
            "0110 100C 0002 850B",
            None,
        ),
    ],
)
def test_published_frames(call, request_hex, reply_hex, result):
    wire = FakeWire(lambda data: bytes.fromhex(reply_hex))
    assert getattr(opened(wire.connection(RTU)), call[0])(*call[1:]) == result
    assert wire.sent == [bytes.fromhex(request_hex)]
    assert wire.clock.now() == 0


def test_an_exception_reply_raises_and_unit_zero_is_an_address():
    wire = FakeWire(lambda data: bytes.fromhex("00 84 02 93 01"))
    with pytest.raises(CommandError, match="illegal address"):
        opened(wire.connection(RTU), unit=0).read(0x2100, 26, function=4)
    assert wire.sent == [bytes.fromhex("00 04 21 00 00 1A 7A 2C")]


def test_a_late_rtu_reply_is_drained():
    wire = FakeWire(lambda data: CURRENT[1] if data == CURRENT[0] else None)
    link = opened(wire.connection(RTU))
    with pytest.raises(LinkError, match="in time"):
        link.read(0x1290, 2)
    wire.unread += VOLTAGE[1]
    assert link.read(0x1298, 2) == [0xFFFF, 0xCF2C]


def test_a_late_tcp_reply_is_skipped():
    wire = FakeWire(lambda data: tcp_reply(b"\x12\x34\0\0", b"\1\3\2\0\1") + tcp_reply(data, b"\1\3\2\0\2"))
    assert opened(wire.connection(TCP)).read(40_000, 1) == [2]
    assert wire.sent == [bytes.fromhex("0001 0000 0006 01 03 9C40 0001")]


def test_noise_is_told_from_silence():
    wire = FakeWire(lambda data: VOLTAGE[1][:-1] + b"\0")
    with pytest.raises(LinkError, match="fails its check"):
        opened(wire.connection(RTU)).read(0x1290, 2)


@pytest.mark.parametrize(
    "body", ["01 03 02 0001", "01 04 04 0001 0002", "02 03 04 0001 0002", "01 03 04 0001"]
)
def test_a_reply_that_does_not_match_is_refused(body):
    wire = FakeWire(lambda data: tcp_reply(data, bytes.fromhex(body)))
    with pytest.raises(LinkError, match="cannot trust"):
        opened(wire.connection(TCP)).read(0, 2)


@pytest.mark.parametrize(
    "answer", [lambda data: None, lambda data: data[:-1] + b"\x09"], ids=["none", "wrong"]
)
def test_an_unconfirmed_write_fails_and_is_not_repeated(answer):
    wire = FakeWire(answer)
    with pytest.raises(LinkError):
        opened(wire.connection(TCP)).write_register(1, 2)
    assert len(wire.sent) == 1


@pytest.mark.parametrize("call", [("read", 0, 126), ("read", 65_535, 2), ("write_register", 0, 65_536)])
def test_an_impossible_request_is_not_sent(call):
    wire = FakeWire(None)
    with pytest.raises(RangeError):
        getattr(opened(wire.connection(TCP)), call[0])(*call[1:])
    assert not wire.sent


@pytest.mark.parametrize(
    "address",
    [
        "bms.example:502",
        "modbus-tcp://",
        "modbus-tcp://bms..example",
        "modbus-tcp://bms.example:port",
        "modbus-tcp://bms.example?unit=2",
        "modbus-rtu://",
        "modbus-rtu://COM3?baud=0",
        "modbus-rtu://COM3?speed=9600",
        "modbus-rtu://COM3?parity=X",
    ],
)
def test_a_bad_address_is_explained(address):
    with pytest.raises(RangeError, match="Use modbus-tcp://HOST:PORT"):
        ModbusLink(Connection(address), "battery", 1)


def test_a_serial_line_rests_between_frames():
    wire = FakeWire(lambda data: VOLTAGE[1])
    link = opened(wire.connection("modbus-rtu://COM3?baud=9600"))
    link.read(0x1290, 2)
    link.read(0x1290, 2)
    assert wire.sent_at_s == pytest.approx([0, 0.00401], abs=1e-5)


def test_threads_share_a_connection_that_keeps_being_reset():
    def serve(client):
        for _ in range(10):
            request = client.recv(12)
            client.sendall(tcp_reply(request, b"\1\3\2" + request[8:10]))
        client.recv(12)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    with loopback(serve) as port, closing(opened(Connection(f"modbus-tcp://127.0.0.1:{port}", 5))) as link:
        pool = ThreadPoolExecutor(2)
        assert list(pool.map(lambda address: link.read(address, 1)[0], range(45))) == list(range(45))
        pool.shutdown()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_rtu_on_a_serial_port():
    device, port = os.openpty()
    connection = Connection(f"modbus-rtu://{os.ttyname(port)}?baud=115200&parity=N", 5)
    with closing(opened(connection)) as link, ThreadPoolExecutor(1) as pool:
        for (request, reply), words in ((VOLTAGE, [0, 53_280]), (CURRENT, [0xFFFF, 0xCF2C])):
            reading = pool.submit(link.read, int.from_bytes(request[2:4]), 2)
            assert os.read(device, 64) == request
            os.write(device, reply + b"\0")  # a line driver's glitch on letting go
            assert reading.result() == words
    os.close(device)
    os.close(port)


def test_a_missing_serial_port_is_a_link_error(tmp_path):
    with pytest.raises(LinkError, match="cannot reach it"):
        opened(Connection(f"modbus-rtu://{tmp_path / 'ttyUSB0'}"))


@pytest.mark.parametrize(("unit", "function", "frame"), [(4, 3, "04 83 02 D0 F0"), (0, 4, "00 84 02 93 01")])
def test_stray_zeros_round_a_frame_are_skipped(unit, function, frame):
    link = opened(FakeWire(lambda data: bytes.fromhex(f"00 {frame} 00")).connection(RTU), unit)
    for _ in range(2):
        with pytest.raises(CommandError, match="illegal address"):
            link.read(0, 1, function)


def test_coils_in_the_order_of_the_specification():
    """Its example for function 1: outputs 20 to 38, the first in the lowest bit."""
    wire = FakeWire(lambda data: tcp_reply(data, bytes.fromhex("01 01 03 CD 6B 05")))
    coils = opened(wire.connection(TCP)).read_coils(19, 19)
    assert "".join(str(int(coil)) for coil in coils) == "1011001111010110101"
    assert wire.sent[0][7:] == bytes.fromhex("01 0013 0013")
