"""A buffer whose trickle command is one signed 16-bit holding register, which the bench file names."""

import math

from ..bases.modbus_instrument import ModbusInstrument
from ..connection import Connection
from ..errors import RangeError
from ..links.modbus import ModbusLink
from ..roles import Buffer, Identity


class ModbusRegister(ModbusInstrument, Buffer):
    """``watts_per_count`` is negative for a unit on which a positive value discharges."""

    evidence = "The Modbus specification."
    unverified = "The register, its scale and its sign, which the bench file gives."

    def __init__(
        self, connection: Connection, *, register: int, watts_per_count: float = 1.0, unit: int = 1
    ) -> None:
        self._link = ModbusLink(connection, "buffer", unit)
        if not 0 <= register <= 0xFFFF or not 0 < abs(watts_per_count) < math.inf:
            raise RangeError(f"{self._link.name}: register must be 0 to 65535, and watts_per_count not zero")
        self._register, self._watts_per_count = register, watts_per_count
        self.trickle_step_w = abs(watts_per_count)
        self.identity = Identity("", f"Modbus register {register}", "", "")

    def set_trickle(self, power_w: float) -> None:
        counts = power_w / self._watts_per_count
        self._require(abs(counts) <= 0x7FFF, f"{power_w:g} W does not fit the register")
        self._link.write_register(self._register, round(counts) & 0xFFFF)

    def _discover(self) -> None:
        self._link.read(self._register, 1)  # there is no identity to ask for, but the register must exist
