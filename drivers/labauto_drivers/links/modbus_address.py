"""What a Modbus address says: the framing, and the socket or serial port that carries it."""

import socket
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from ..connection import Connection, Wire
from ..errors import RangeError
from .streams import SerialWire, SocketWire

_FORMS = (
    "modbus-tcp://HOST:PORT, modbus-rtu-tcp://HOST:PORT, "
    "modbus-rtu:///dev/ttyUSB0?baud=9600&parity=N&stopbits=1 or modbus-rtu://COM3"
)
_LINE_DEFAULTS = {"baud": "9600", "parity": "N", "stopbits": "1"}


class Route(NamedTuple):
    wire: Wire
    rtu: bool
    silence_s: float = 0.0
    """What must pass between two frames on a serial line."""


def route(connection: Connection, label: str) -> Route:
    """Opens nothing."""
    scheme, _, place = connection.address.partition("://")
    try:
        if scheme == "modbus-rtu":
            found = _serial(place, connection.timeout_s)
        elif scheme in ("modbus-tcp", "modbus-rtu-tcp"):
            found = Route(_socket(place, connection.timeout_s), rtu=scheme == "modbus-rtu-tcp")
        else:
            raise ValueError("it does not name a Modbus framing")
    except ValueError as error:
        raise RangeError(f"{label}: bad address {connection.address!r}: {error}. Use {_FORMS}") from error
    return found if connection.wire is None else found._replace(wire=connection.wire)


def _socket(place: str, timeout_s: float) -> Wire:
    parts = urlsplit(f"//{place}")
    if not parts.hostname or parts.path.strip("/") or parts.query:
        raise ValueError("expected a host and a port, and nothing else")
    parts.hostname.encode("idna")  # raises a ValueError here rather than on connecting
    peer = (parts.hostname, 502 if parts.port is None else parts.port)
    return SocketWire(lambda: socket.create_connection(peer, timeout_s), timeout_s)


def _serial(place: str, timeout_s: float) -> Route:
    device, _, query = place.partition("?")
    line = _LINE_DEFAULTS | dict(parse_qsl(query, keep_blank_values=True))
    if not device:
        raise ValueError("it names no serial port")
    if unknown := line.keys() - _LINE_DEFAULTS.keys():
        raise ValueError(f"{min(unknown)!r} is not a line setting")
    if not line["baud"].isdecimal() or (baud := int(line["baud"])) == 0:
        raise ValueError("baud must be a positive whole number")
    if line["parity"].upper() not in ("N", "E", "O") or line["stopbits"] not in ("1", "2"):
        raise ValueError("parity must be N, E or O, and stopbits 1 or 2")
    wire = SerialWire(device, baud, line["parity"].upper(), int(line["stopbits"]), timeout_s)
    # Modbus asks for 3.5 characters of 11 bits, and for at least 1.75 ms.
    return Route(wire, rtu=True, silence_s=max(3.5 * 11 / baud, 0.00175))
