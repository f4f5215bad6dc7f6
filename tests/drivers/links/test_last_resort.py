"""Who gets "off" blind, and what a stalled link or a forked child may hold up."""

import os
import struct
import threading
import time

import pytest

from drivers.doubles import FakeWire, loopback
from labauto_drivers import InstrumentError
from labauto_drivers.links import ScpiLink
from labauto_drivers.links.streams import SerialWire
from labauto_drivers.links.visa import VisaWire

OURS = "Maker,Load 1,0001,1.0"
READINGS = [
    "400.0V, 25.0A, 10000W",
    "1,2,3,4,5",
    '-113,"Undefined header"',
    "OFF",
    "REMOTE",
    "45E+2",
    "0;ON;1.5 kW",
]
STRANGERS = ["ACME,Oven,17,1.0", "ACME thing v1", "SR830", "0;ACME,Oven", "Maker,Load 1,0002,1.0"]


def answering(wire, line):
    wire.answer = lambda data: line and b"*IDN?" in data and b"0;" * data.count(b";") + f"{line}\n".encode()


@pytest.mark.parametrize("line", READINGS + STRANGERS)
def test_a_late_reading_is_no_identity_and_a_stranger_is_remembered(line):
    wire = FakeWire(None)
    link = ScpiLink(wire.connection(), "load", "Maker,Load")
    answering(wire, OURS)
    link.open()
    for answer in (None, line, None):
        answering(wire, answer)
        with pytest.raises(InstrumentError):
            link.query("INP?", str)
    link.write_blind("OFF")
    assert (b"OFF\n" in wire.sent) is (line in READINGS)
    answering(wire, OURS)
    link.write_blind("OFF")
    assert (wire.sent[-1], link.stranger) == (b"OFF\n", None)


def test_closing_does_not_wait_for_a_stalled_vxi11_instrument():
    hung_up = threading.Event()

    def create_link_and_stall(client):
        call = client.recv(4096)
        # The call's id, an accepted reply without a verifier, and then: no error, link 1, no abort port, 1 kB.
        reply = call[4:8] + struct.pack(">9I", 1, 0, 0, 0, 0, 0, 1, 0, 1024)
        client.sendall(struct.pack(">I", 0x8000_0000 | len(reply)) + reply)
        while client.recv(4096):
            pass
        hung_up.set()

    with loopback(create_link_and_stall) as port:
        wire = VisaWire(f"TCPIP::127.0.0.1,{port}::inst0::INSTR", "@py", 1.0)
        wire.open()
        began = time.monotonic()
        wire.close()
        assert hung_up.wait(2)
        assert time.monotonic() - began < 3  # pyvisa-py alone takes 5 s


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_keep_a_serial_port():
    (master, slave), (read, write) = os.openpty(), os.pipe()
    wire = SerialWire(os.ttyname(slave), 9600, "N", 1, 1.0)
    wire.open()
    if not (child := os.fork()):
        os.write(slave, b"x")
        os.read(read, 1)
        os._exit(0)
    try:
        os.read(master, 1)
        wire.write(b"still ours")
        assert os.read(master, 99) == b"still ours"
        wire.close()
        wire.open()  # exclusively, which the child's copy would prevent
    finally:
        os.write(write, b"x")
        os.waitpid(child, 0)
        wire.close()
        for each in (master, slave, read, write):
            os.close(each)
