"""A JK BMS: RTU frames, addresses that count bytes, and a deaf moment after each reply.

Assumed: readings refresh every 0.1 s; the deaf moment lasts 20 ms; the settings and identity blocks are 256
bytes long; a written setting is stored and changes nothing; a pack of more than 32 cells shows 32 of them.
"""

import math
import struct
from collections.abc import Sequence

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.battery import Battery
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ModbusError, crc
from labauto.sim.physics.plant import Plant

PASSCODE = b"271828"
_SETTINGS, _LIVE, _IDENTITY = 0x1000, 0x1200, 0x1400
_LIVE_BYTES, _BLOCK_BYTES, _MOST_WORDS, _SLOTS = 0x124, 0x100, 122, 32
_DEAF_S = 0.02
_BAD_CRC = 4
_MOSFET_ABOVE_TENTHS = 50
_ALARM_BITS = {
    "cell high": 4,
    "charge current": 6,
    "cold": 9,
    "cell low": 11,
    "discharge current": 13,
    "hot": 21,
}


class JkBattery(Battery):
    rtu = True
    functions = (3, 16)
    refresh_s = 0.1

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self._replied_s = -math.inf
        self._cells = min(plant.pack.cells, _SLOTS)
        self._full_mah = round(plant.design.battery_ah * 1000)
        self._identity = struct.pack("16s8s8s224s", b"SIM_JK_32S", b"1A", b"1.00", PASSCODE)
        self._settings = bytearray(_BLOCK_BYTES)
        limit_ma = round(plant.pack.limit_a * 1000)
        for offset, value in {0x04: 2500, 0x0C: 3650, 0x2C: limit_ma, 0x38: limit_ma}.items():
            struct.pack_into(">I", self._settings, offset, value)
        struct.pack_into(">3I4xI", self._settings, 0x6C, self._cells, 1, 1, self._full_mah)

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if message[0] != self.unit or now_s - self._replied_s < _DEAF_S:
            return []
        self._replied_s = now_s
        if crc(message[:-2]) != message[-2:]:
            refusal = bytes([self.unit, message[1] | 0x80, _BAD_CRC])
            return [Reply(refusal + crc(refusal))]
        return super().answer(message, now_s)

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        self.measure(now_s)
        blocks = {_SETTINGS: bytes(self._settings), _LIVE: self._live(), _IDENTITY: self._identity}
        offset = address % 0x200
        data = blocks.get(address - offset, b"")[offset : offset + 2 * count]
        if address % 2 or count > _MOST_WORDS or len(data) != 2 * count:
            raise ModbusError(ILLEGAL_ADDRESS)
        return struct.unpack(f">{count}H", data)

    def write(self, address: int, words: Sequence[int]) -> None:
        if address - _SETTINGS not in range(0, _BLOCK_BYTES, 4) or len(words) != 2:
            raise ModbusError(ILLEGAL_ADDRESS)
        struct.pack_into(">2H", self._settings, address - _SETTINGS, *words)

    def _live(self) -> bytes:
        sample, cells, on = self.sample, self._cells, self.plant.battery_connected
        cells_mv = [round(cell_v * 1000) for cell_v in self.cells_v(cells)]
        pack_mv, current_ma = round(sample.battery_v * 1000), round(sample.battery_a * 1000)
        probes = [round(each_c * 10) for each_c in self.temperatures_c(4)]
        mosfet = probes[0] + _MOSFET_ABOVE_TENTHS
        alarms = sum(1 << bit for name, bit in _ALARM_BITS.items() if name in self.tripped)
        remaining_mah = round(sample.soc_percent / 100 * self._full_mah)
        balancing = 1 if sample.battery_a > 1 else 0  # shares its register with the SoC
        power_mw = abs(pack_mv * current_ma) // 1000
        live = bytearray(_LIVE_BYTES)

        def put(offset: int, layout: str, *values: int) -> None:
            struct.pack_into(f">{layout}", live, offset, *values)

        put(0x00, f"{cells}H", *cells_mv)
        put(0x40, "IHHBB", 2**cells - 1, sum(cells_mv) // cells, cells_mv[-1] - cells_mv[0], cells - 1, 0)
        put(0x8A, "h", mosfet)
        put(0x90, "IIihhI", pack_mv, power_mw, current_ma, *probes[:2], alarms)
        put(0xA6, "BBiI", balancing, round(sample.soc_percent), remaining_mah, self._full_mah)
        put(0xB8, "B3xIBB", 100, int(self.uptime_s), on, on)
        put(0xD0, "B", 0b11_1111)
        put(0xE4, "H", pack_mv // 10 & 0xFFFF)
        put(0xF0, "I", int(self.uptime_s * 10))
        put(0xF8, "3h", mosfet, *probes[2:])
        return bytes(live)
