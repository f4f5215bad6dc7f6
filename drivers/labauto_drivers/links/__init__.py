"""Links turn byte streams into exchanges that can be trusted. Drivers add only vocabulary."""

from typing import TYPE_CHECKING

from .scpi import ScpiLink, number

if TYPE_CHECKING:
    from .modbus import ModbusLink

__all__ = ["ModbusLink", "ScpiLink", "number"]


def __getattr__(name: str) -> "type[ModbusLink]":
    if name != "ModbusLink":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .modbus import ModbusLink  # pymodbus is slow to import

    return ModbusLink
