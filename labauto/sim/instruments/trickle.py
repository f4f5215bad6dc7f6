"""The unit's trickle-charge input. The prototype's paper defines none, so this register is ours."""

from collections.abc import Sequence
from types import MappingProxyType

from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ModbusEmulator, ModbusError

_REGISTER = 100


class TrickleRegister(ModbusEmulator):
    """One signed holding register, in bus watts into the battery."""

    driver_options = MappingProxyType({"register": _REGISTER})
    trickle_w = 0

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if (address, count) != (_REGISTER, 1):
            raise ModbusError(ILLEGAL_ADDRESS)
        return [self.trickle_w & 0xFFFF]

    def write(self, address: int, words: Sequence[int]) -> None:
        if (address, len(words)) != (_REGISTER, 1):
            raise ModbusError(ILLEGAL_ADDRESS)
        self.trickle_w = int.from_bytes(words[0].to_bytes(2), signed=True)
        self.plant.set_trickle(self.trickle_w)
