"""What a Modbus address says: the framing, and the socket or serial port that carries it."""

import os
import socket
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlsplit

from ..connection import Connection, Wire
from ..errors import RangeError
from .line_settings import line_settings
from .streams import SerialWire, SocketWire

_FORMS = (
    "modbus-tcp://HOST:PORT, modbus-rtu-tcp://HOST:PORT, "
    "modbus-rtu:///dev/ttyUSB0?baud=9600&parity=N&stopbits=1 or modbus-rtu://COM3"
)


class Route(NamedTuple):
    wire: Wire
    rtu: bool
    silence_s: float = 0.0
    """What must pass between two frames on a serial line."""
    port: Callable[[], str] | None = None
    """Names the RS-485 line, if others may share it. Asked on opening, since adapters come and go."""
    settings: str = ""
    """What all on that line must agree on."""


def route(connection: Connection, label: str) -> Route:
    """Opens nothing."""
    scheme, _, place = connection.address.partition("://")
    try:
        if scheme == "modbus-rtu":
            found = _serial(place, connection.timeout_s)
        elif scheme in ("modbus-tcp", "modbus-rtu-tcp"):
            found = _socket(place, connection.timeout_s, rtu=scheme == "modbus-rtu-tcp")
        else:
            raise ValueError("it does not name a Modbus framing")
    except ValueError as error:
        raise RangeError(f"{label}: bad address {connection.address!r}: {error}. Use {_FORMS}") from error
    found = found._replace(settings=f"{found.settings}local_echo = {str(connection.local_echo).lower()}")
    return found if connection.wire is None else found._replace(wire=connection.wire, port=None)


def _socket(place: str, timeout_s: float, *, rtu: bool) -> Route:
    parts = urlsplit(f"//{place}")
    if not parts.hostname or parts.path.strip("/") or parts.query:
        raise ValueError("expected a host and a port, and nothing else")
    parts.hostname.encode("idna")  # raises a ValueError here rather than on connecting
    peer = (parts.hostname, 502 if parts.port is None else parts.port)
    wire = SocketWire(lambda: socket.create_connection(peer, timeout_s), timeout_s)
    # A Modbus TCP gateway takes turns for its clients. One that passes RTU frames on does not.
    return Route(wire, rtu, port=(lambda: str(peer).replace("localhost", "127.0.0.1")) if rtu else None)


def _serial(place: str, timeout_s: float) -> Route:
    device, _, query = place.partition("?")
    if not device:
        raise ValueError("it names no serial port")
    baud, parity, stop_bits = line_settings(query)
    wire = SerialWire(device, baud, parity, stop_bits, timeout_s)
    # Modbus asks for 3.5 characters of 11 bits, and for at least 1.75 ms.
    silence_s = max(3.5 * 11 / baud, 0.00175)
    settings = f"{baud} baud, 8{parity}{stop_bits} and "
    return Route(wire, True, silence_s, lambda: os.path.normcase(os.path.realpath(device)), settings)
