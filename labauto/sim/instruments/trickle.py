"""The unit's trickle-charge input. The prototype's paper defines none, so this register is ours."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ModbusEmulator, ModbusError

_REGISTER = 100


class TrickleRegister(ModbusEmulator):
    """One signed holding register, by default in bus watts into the battery."""

    driver_options = MappingProxyType({"register": _REGISTER})
    trickle_w = 0.0
    _register, _watts_per_count, _word = _REGISTER, 1.0, 0

    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        self._register = table.get("register", _REGISTER)
        self._watts_per_count = table.get("watts_per_count", 1.0)

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if (address, count) != (self._register, 1):
            raise ModbusError(ILLEGAL_ADDRESS)
        return [self._word]

    def write(self, address: int, words: Sequence[int]) -> None:
        if (address, len(words)) != (self._register, 1):
            raise ModbusError(ILLEGAL_ADDRESS)
        self._word = words[0]
        self.trickle_w = self._watts_per_count * int.from_bytes(words[0].to_bytes(2), signed=True)
        self.plant.set_trickle(self.trickle_w)
