"""A BMS for the driver ``modbus-map``. No vendor has this layout: it is ours, and awkward on purpose.

Input registers, with the low word first and a positive current that discharges:

    0x100  u32  pack, mV            0x108  u8, u8  health and SoC, %     0x10C  u16  seconds
    0x102  i32  current, 10 mA      0x109  3 u16   temperatures, 0.1 K:  0x10D  u16  alarms
    0x104  u32  remaining, 10 mAh                  coldest, hottest, and 0x10E  u16  each of up to 96 cells, mV
    0x106  u32  full, 10 mAh                       0xFFFF without a sensor

Holding registers 0 to 7 are the serial number. Nothing else can be read, and nothing written.

Given a bench file's own map, it serves that instead.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.battery import Battery
from labauto.sim.instruments.described_map import Registers, largest_count, raised_bits, slots
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ModbusError
from labauto.sim.physics.plant import Plant

_LIVE, _MOST_CELLS = 0x100, 96
_SERIAL = struct.unpack(">8H", b"SIMBMS0002".ljust(16, b"\0"))
_ALARMS = ("hot", "cold", "charge current", "discharge current", "cell high", "cell low", "disconnected")


class MappedBattery(Battery):
    functions: tuple[int, ...] = (3, 4)

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        self._cells = min(plant.pack.cells, _MOST_CELLS)
        self.driver_options = _map(self._cells, faults.coarse_soc)
        self._described: Mapping[str, Any] = {}
        self._registers: Registers | None = None

    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        if "voltage" in table:
            self._described, self.driver_options, self.functions = table, {}, (1, 3, 4)

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if self._described:
            return self._image(now_s).read(3, address, count)
        return _cut(_SERIAL, address, count)

    def read_coils(self, address: int, count: int, now_s: float) -> int:
        self._image(now_s)
        table = self._described
        coils = {
            entry["address"] + bit
            for entry in table.get("alarm_coils", ())
            for bit in raised_bits(entry, table, self._raised)
        }
        return sum(1 << i for i in range(count) if address + i in coils)

    def read_inputs(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if self._described:
            return self._image(now_s).read(4, address, count)
        self.measure(now_s)
        sample, full = self.sample, round(self.plant.design.battery_ah * 100)
        raised = self._raised
        longs = (sample.battery_v * 1000, -sample.battery_a * 100, sample.soc_percent / 100 * full, full)
        words = [
            *(round(value) >> shift & 0xFFFF for value in longs for shift in (0, 16)),
            100 << 8 | round(sample.soc_percent),
            *(round(each_c * 10 + 2731.5) for each_c in reversed(self.temperatures_c(2))),
            0xFFFF,
            int(self.uptime_s) & 0xFFFF,
            sum(1 << bit for bit, name in enumerate(_ALARMS) if name in raised),
            *(round(cell_v * 1000) for cell_v in self.cells_v(self._cells)),
        ]
        return _cut(words, address - _LIVE, count)

    def write(self, address: int, words: Sequence[int]) -> None:
        raise ModbusError(ILLEGAL_ADDRESS)

    @property
    def _raised(self) -> set[str]:
        return self.tripped if self.plant.battery_connected else {*self.tripped, "disconnected"}

    def _image(self, now_s: float) -> Registers:
        if not self.measure(now_s) and self._registers:
            return self._registers
        table, sample = self._described, self.sample
        self._registers = image = Registers(table)
        image.put(table["voltage"], sample.battery_v)
        image.put(table["current"], sample.battery_a)
        soc_percent = round(sample.soc_percent) if self.faults.coarse_soc else sample.soc_percent
        if "soc" in table:
            image.put(table["soc"], soc_percent)
        if (remaining := table.get("remaining_charge")) and (entry := table.get("full_charge")):
            # Only their ratio is read, so a map need not scale them. They then count 10 mAh.
            full = self.plant.design.battery_ah
            full = full if "scale" in entry else min(100 * full, largest_count(entry))
            image.put(entry, full)
            image.put(remaining, soc_percent / 100 * full)
        for key, spread in (("cells", self.cells_v), ("temperatures", self.temperatures_c)):
            entries = table.get(key, ())
            image.put_each(entries, spread(len(slots(entries))))
        if entry := table.get("heartbeat"):
            image.put(entry, int(self.uptime_s) % largest_count(entry))
        if entry := table.get("serial"):
            image.put_words(entry, _SERIAL[: entry["count"]])
        for entry in table.get("alarms", ()):
            image.put(entry, sum(1 << bit for bit in raised_bits(entry, table, self._raised)))
        return image


def _cut(words: Sequence[int], first: int, count: int) -> Sequence[int]:
    if not 0 <= first <= len(words) - count:
        raise ModbusError(ILLEGAL_ADDRESS)
    return words[first : first + count]


def _map(cells: int, whole_percents: bool) -> dict[str, Any]:
    charges = {
        "remaining_charge": {"address": 0x104, "type": "u32"},
        "full_charge": {"address": 0x106, "type": "u32"},
    }
    return {
        "function": 4,
        "word_order": "low_first",
        "serial": {"address": 0, "count": 8, "function": 3},
        "readable": [{"address": 0x104, "count": 5}],
        "voltage": {"address": 0x100, "type": "u32", "scale": 0.001},
        "current": {"address": 0x102, "type": "i32", "scale": -0.01},
        **({"soc": {"address": 0x108, "type": "u8_low"}} if whole_percents else charges),
        "temperatures": [{"address": 0x109, "count": 3, "scale": 0.1, "offset": -273.15, "missing": 0xFFFF}],
        "heartbeat": {"address": 0x10C},
        "alarms": [{"address": 0x10D, "bits": dict(enumerate(_ALARMS))}],
        "cells": [{"address": 0x10E, "count": cells, "scale": 0.001}],
    }
