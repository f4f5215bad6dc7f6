"""A LabJack T7. Assumed: lines start as inputs, inputs read low, and the exception codes."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusEmulator, ModbusError
from labauto.sim.instruments.wiring import WiredMeter

_CONSTANTS = {60000: 7, 60004: 1.03, 60052: 298.15}
"""Product, firmware, and the internal sensor in kelvin."""


class T7(WiredMeter, ModbusEmulator):
    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        self._heard_s = self.plant.now()
        self.outputs: dict[int, bool] = {}
        """The lines that are driven."""
        blocks = [range(first, first + 28) for first in (9000, 9300, 9600, 10200, 10500, 40000)]
        blocks += [range(41000, 41014), range(61600, 61638)]
        self._settings = {address: 0 for block in blocks for address in block}

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if self._u32(61600) and self._u32(61630) and now_s - self._heard_s > self._u32(61604):
            for line in range(23):
                if (self._u32(61634) & ~self._u32(61636)) >> line & 1:
                    self._drive(line, bool(self._u32(61632) >> line & 1))
        self._heard_s = now_s
        return super().answer(message, now_s)

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if 2000 <= address <= 2023 - count:
            for line in range(address - 2000, address - 2000 + count):
                self._drive(line, False)
                del self.outputs[line]
            return [0] * count
        if all(address + i in self._settings for i in range(count)):
            return [self._settings[address + i] for i in range(count)]
        data = b"".join(self._pair(place, now_s) for place in range(address, address + count, 2))
        return struct.unpack_from(f">{count}H", data)

    def write(self, address: int, words: Sequence[int]) -> None:
        for place, word in enumerate(words, address):
            if 2000 <= place <= 2022:
                self._drive(place - 2000, bool(word))
            elif place not in self._settings:
                raise ModbusError(ILLEGAL_ADDRESS)
            elif place > 61601 and self._u32(61600):
                raise ModbusError(ILLEGAL_VALUE)
            else:
                self._settings[place] = word

    def _serve(self, unit: int, request: bytes, now_s: float) -> bytes:
        return super()._serve(unit or self.unit, request, now_s)  # yaqd-labjack asks for unit 0

    def _drive(self, line: int, on: bool) -> None:
        self.outputs[line] = on
        self.plant.drive_line(self, line, on)

    def _u32(self, address: int) -> int:
        return self._settings[address] << 16 | self._settings[address + 1]

    def _pair(self, address: int, now_s: float) -> bytes:
        whole = {55100: 0x00112233, 60028: 470000001, 2850: sum(1 << line for line in self.outputs)}
        whole[2800] = sum(on << line for line, on in self.outputs.items())
        if address in whole:
            return whole[address].to_bytes(4)
        if address in _CONSTANTS:
            return struct.pack(">f", _CONSTANTS[address])
        step, heat = address % 7000, address >= 7000
        if address > 7026 or step not in range(0, 28, 2) or (heat and not self._u32(9000 + step)):
            raise ModbusError(ILLEGAL_ADDRESS)
        for name, own in self.wiring.channels.items():
            if 2 * own["input"] == step:
                raw = self.wiring.raw(name, now_s)
                return struct.pack(">f", raw + 273.15 if heat and not self._u32(9300 + step) else raw)
        return struct.pack(">f", -9999 if heat else 0)
