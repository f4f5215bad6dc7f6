"""A Waveshare relay board as it ships: RTU frames over TCP.

Assumed: all relays start off, and an address that the board lacks gives exception 2.
The timed flashes, the inputs and function 15 are refused.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusEmulator, ModbusError
from labauto.sim.physics.plant import Plant

_WRITE_COIL, _ALL = 5, 0xFF
_ON, _OFF, _TOGGLE = 0xFF00, 0, 0x5500
_MODES, _UNIT, _FIRMWARE = 0x1000, 0x4000, 0x8000
_FOLLOWS_INPUT, _LAST_MODE = 1, 3


class WaveshareBoard(ModbusEmulator):
    default_port = 4196
    rtu = True
    functions = (1, 3, 6)

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self.imitate({})

    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        self.coils = [False] * table.get("relays", 8)
        self.modes = [0] * len(self.coils)

    def read_coils(self, address: int, count: int, now_s: float) -> int:
        if address + count > len(self.coils):
            raise ModbusError(ILLEGAL_ADDRESS)
        return sum(on << bit for bit, on in enumerate(self.coils[address : address + count]))

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        registers = {_UNIT: self.unit, _FIRMWARE: 200} | dict(enumerate(self.modes, _MODES))
        try:
            return [registers[each] for each in range(address, address + count)]
        except KeyError:
            raise ModbusError(ILLEGAL_ADDRESS) from None

    def write(self, address: int, words: Sequence[int]) -> None:
        if address - _MODES not in range(len(self.modes)):
            raise ModbusError(ILLEGAL_ADDRESS)
        if words[0] > _LAST_MODE:
            raise ModbusError(ILLEGAL_VALUE)
        self.modes[address - _MODES] = words[0]

    def _perform(self, function: int, data: bytes, now_s: float) -> bytes:
        if function != _WRITE_COIL:
            return super()._perform(function, data, now_s)
        address, value = int.from_bytes(data[:2]), int.from_bytes(data[2:])
        if len(data) != 4 or value not in (_ON, _OFF, _TOGGLE):
            raise ModbusError(ILLEGAL_VALUE)
        if address != _ALL and address >= len(self.coils):
            raise ModbusError(ILLEGAL_ADDRESS)
        for coil in range(len(self.coils)) if address == _ALL else [address]:
            if self.modes[coil] != _FOLLOWS_INPUT:
                self.coils[coil] = not self.coils[coil] if value == _TOGGLE else value == _ON
                self.plant.drive_line(self, coil + 1, self.coils[coil])
        return data
