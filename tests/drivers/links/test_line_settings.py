"""The line settings of SCPI over a serial port, as the operating system has them."""

import os
from contextlib import closing

import pytest
from pyvisa.resources import SerialInstrument

from labauto.bench.safety.salvage import salvaged_spec
from labauto.bench.setup.connections import NewConnection
from labauto.bench.setup.lock import address_key
from labauto.sim.serial_server import SerialServer
from labauto_drivers import Connection, RangeError
from labauto_drivers.links import ScpiLink
from sim.rig import Rig


@pytest.fixture
def server():
    pytest.importorskip("termios")
    with SerialServer(Rig().bench.instruments["load"]) as server:
        yield server


@pytest.mark.parametrize(
    ("query", "speed", "two_stop_bits"),
    [("", "B9600", False), ("?baud=57600", "B57600", False), ("?stopbits=2&baud=19200", "B19200", True)],
)
def test_the_port_gets_them_on_the_safe_path_too(server, query, speed, two_stop_bits):
    import termios

    spec = salvaged_spec("load", {"driver": "ea-elr", "address": server.address + query})
    with closing(NewConnection(spec, 2)) as connection:
        assert connection().identity.serial.startswith("SIM")
        port = os.open(server.device, os.O_RDWR | os.O_NOCTTY)
        _, _, flags, _, _, output_speed, _ = termios.tcgetattr(port)
        os.close(port)
    assert (output_speed, bool(flags & termios.CSTOPB)) == (getattr(termios, speed), two_stop_bits)
    assert address_key(spec["address"]) == address_key(server.address)


@pytest.mark.parametrize(("letter", "visa_parity"), [("N", 0), ("o", 1), ("E", 2)])
def test_parity_reaches_visa(server, monkeypatch, letter, visa_parity):
    """A pseudo-terminal keeps no parity."""
    given = []
    monkeypatch.setattr(SerialInstrument, "parity", property(fset=lambda _, value: given.append(value)))
    with closing(ScpiLink(Connection(f"{server.address}?parity={letter}"), "load", "EA")) as link:
        link.open()
    assert given == [visa_parity]


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("ASRL3::INSTR?baud=fast", "baud must be a positive whole number"),
        ("ASRL3::INSTR?bauds=9600", "'bauds' is not a line setting"),
        ("ASRL3::INSTR?parity=M", "parity must be N, E or O"),
        ("TCPIP::load.example::5025::SOCKET?baud=9600", "only a serial port"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_opened(address, said):
    with pytest.raises(RangeError, match=said):
        ScpiLink(Connection(address), "load", "EA")
