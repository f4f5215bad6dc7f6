"""Links turn byte streams into exchanges that can be trusted. Drivers add only vocabulary."""

from .modbus import ModbusLink
from .scpi import ScpiLink, number

__all__ = ["ModbusLink", "ScpiLink", "number"]
