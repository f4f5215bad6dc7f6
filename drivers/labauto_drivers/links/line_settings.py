"""The settings of a serial port, as an address gives them after its question mark."""

from typing import NamedTuple
from urllib.parse import parse_qsl

_DEFAULTS = {"baud": "9600", "parity": "N", "stopbits": "1"}


class LineSettings(NamedTuple):
    """Always with 8 data bits."""

    baud: int
    parity: str
    stop_bits: int


def names_a_serial_port(visa_address: str) -> bool:
    return visa_address.upper().startswith(("ASRL", "COM"))


def line_settings(query: str) -> LineSettings:
    """Raises ``ValueError`` with the cause."""
    line = _DEFAULTS | dict(parse_qsl(query, keep_blank_values=True))
    if unknown := line.keys() - _DEFAULTS.keys():
        raise ValueError(f"{min(unknown)!r} is not a line setting")
    if not line["baud"].isdecimal() or int(line["baud"]) == 0:
        raise ValueError("baud must be a positive whole number")
    if line["parity"].upper() not in ("N", "E", "O") or line["stopbits"] not in ("1", "2"):
        raise ValueError("parity must be N, E or O, and stopbits 1 or 2")
    return LineSettings(int(line["baud"]), line["parity"].upper(), int(line["stopbits"]))
