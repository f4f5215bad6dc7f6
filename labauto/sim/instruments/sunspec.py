"""A SunSpec battery: models 1, 802 and 805 from register 40000."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments.battery import Battery
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusError
from labauto.sim.physics.plant import Plant

_BASE, _BATTERY = 40_000, 40_070
_ABSENT, _ABSENT_SIGNED = 0xFFFF, 0x8000
_CELL_SF, _TEMPERATURE_SF = -3, -1
_CELL_STEP_V = 10.0**_CELL_SF
_HOLDING_A = 0.1
_OFF, _EMPTY, _DISCHARGING, _CHARGING, _FULL, _HOLDING = range(1, 7)
_ALARM_RESET, _SET_OPERATION = 20, 50
_WRITABLE = {9: range(10_001), 10: range(10_001), 19: range(65_536), 20: (0, 1), 50: (1, 2), 51: (1, 2, 3)}
"""Model 802's writable points, by offset, and what each accepts."""
_EVENTS = ("hot", "cold", "charge current", "discharge current", "cell high", "cell low", "empty", "full")
"""Evt1 from bit 1 on: each has an alarm bit and then a warning bit."""


class SunSpecBattery(Battery):
    soc_sf = -1
    """The SoC is reported in steps of ten to this power, in percent."""
    _charging_sign = -1

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        pack = plant.pack
        self.alarms = 0
        """Evt1's latched bits."""
        self._volts_sf = _scale_factor(pack.cells * 2.5)
        self._amps_sf = _scale_factor(pack.limit_a * 1.2)
        self._watts_sf = _scale_factor(pack.limit_a * pack.cells * 4.5)
        if faults.coarse_soc:
            self.soc_sf = 0
        self._battery_words = self._battery_nameplate()
        self._steps = [10.0**factor for factor in (self._volts_sf, self._amps_sf, self._watts_sf)]
        common = self._common_model()
        self._sections: list[tuple[int, Callable[[], list[int]]]] = [
            (len(common), lambda: common),
            (64, self._battery_model),
            (44, self._module_model),
            (4 * pack.cells, self._module_cells),
            (2, lambda: [0xFFFF, 0]),
        ]

    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        self._charging_sign = 1 if table.get("positive_current") == "charging" else -1

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        if self.measure(now_s) and self.tripped:
            self.alarms |= _alarm_bits(self.tripped)
        words, first = [], address - _BASE
        for length, build in self._sections if first >= 0 else ():
            if first < length:
                words += build()[first if first > 0 else 0 : first + count]
                if len(words) == count:
                    return words
            first -= length
        raise ModbusError(ILLEGAL_ADDRESS)

    def write(self, address: int, words: Sequence[int]) -> None:
        points = dict(enumerate(words, address - _BATTERY))
        if not points.keys() <= _WRITABLE.keys():
            raise ModbusError(ILLEGAL_ADDRESS)
        if any(word not in _WRITABLE[offset] for offset, word in points.items()):
            raise ModbusError(ILLEGAL_VALUE)
        if points.pop(_ALARM_RESET, 0):
            self.alarms = 0
        for offset, word in points.items():
            self._battery_words[offset] = word
        with self.plant.changing():
            self.plant.battery_connected = self._battery_words[_SET_OPERATION] == 1

    def _common_model(self) -> list[int]:
        texts = struct.pack(
            "32s32s16s16s32s", b"labauto", b"Simulated LiFePO4 pack", b"", b"1.0", b"SIMBMS0001"
        )
        return [0x5375, 0x6E53, 1, 66, *struct.unpack(">64H", texts), self.unit, _ABSENT_SIGNED]

    def _battery_nameplate(self) -> list[int]:
        design, pack = self.plant.design, self.plant.pack
        ah_sf, wh_sf, rate_sf = map(
            _scale_factor, (design.battery_ah, design.battery_wh, design.battery_rated_w)
        )
        rate, limit = _word(design.battery_rated_w, rate_sf), _word(pack.limit_a, self._amps_sf)
        words = [_ABSENT] * 64
        words[0:6] = 802, 62, _word(design.battery_ah, ah_sf), _word(design.battery_wh, wh_sf), rate, rate
        words[8], words[13], words[17], words[19], words[20], words[21] = 0, 100, 0, 0, 0, 4
        words[26:34] = [0] * 8
        words[35:37] = _word(pack.cells * 3.65, self._volts_sf), _word(pack.cells * 2.5, self._volts_sf)
        words[45:52] = limit, limit, 0, 0, _ABSENT_SIGNED, 1, 3
        factors = (ah_sf, wh_sf, rate_sf, _ABSENT_SIGNED, 0, _ABSENT_SIGNED, 0, self._volts_sf, _CELL_SF)
        words[52:64] = map(_word, (*factors, self._amps_sf, self._amps_sf, self._watts_sf))
        return words

    def _battery_model(self) -> list[int]:
        words, (volts_step, amps_step, watts_step) = self._battery_words, self._steps
        volts, amps, soc_percent, _, _, _ = self.sample
        amps *= self._charging_sign
        soc_step = 10.0**self.soc_sf
        words[7], words[11], words[56] = (
            round(100 / soc_step),
            round(soc_percent / soc_step),
            self.soc_sf & 0xFFFF,
        )
        words[16] = self._charge_state()
        words[18] = int(self.uptime_s) & 0xFFFF
        words[22] = 3 if self.plant.battery_connected else 1
        events = self.alarms | _alarm_bits(self.warned) << 1 if self.warned else self.alarms
        words[26], words[27] = events >> 16, events & 0xFFFF
        words[34] = round(volts / volts_step) & 0xFFFF
        words[37], words[40], words[43] = self._cell_words()
        words[44] = round(amps / amps_step) & 0xFFFF
        words[47] = round(amps * volts / watts_step) & 0xFFFF
        return words

    def _module_model(self) -> list[int]:
        cells, words = self.plant.pack.cells, [_ABSENT] * 44
        words[0:5] = 805, 42 + 4 * cells, 1, 1, cells
        words[10] = _word(self.sample.battery_v, self._volts_sf)
        words[11], words[13], words[15] = self._cell_words()
        words[16], words[20], words[18] = (
            _word(each_c, _TEMPERATURE_SF) for each_c in self.temperatures_c(3)
        )
        words[22:41] = [0] * 16 + [_ABSENT_SIGNED] * 3
        words[41:44] = map(_word, (self._volts_sf, _CELL_SF, _TEMPERATURE_SF))
        return words

    def _module_cells(self) -> list[int]:
        count = self.plant.pack.cells
        return [
            word
            for cell_v, cell_c in zip(self.cells_v(count), self.temperatures_c(count), strict=True)
            for word in (_word(cell_v, _CELL_SF), _word(cell_c, _TEMPERATURE_SF), 0, 0)
        ]

    def _cell_words(self) -> tuple[int, int, int]:
        high, low = self.sample.cell_max_v / _CELL_STEP_V, self.sample.cell_min_v / _CELL_STEP_V
        return round(high) & 0xFFFF, round(low) & 0xFFFF, round((high + low) / 2) & 0xFFFF

    def _charge_state(self) -> int:
        sample = self.sample
        if not self.plant.battery_connected:
            return _OFF
        if abs(sample.battery_a) > _HOLDING_A:
            return _CHARGING if sample.battery_a > 0 else _DISCHARGING
        return _EMPTY if sample.soc_percent <= 0 else _FULL if sample.soc_percent >= 100 else _HOLDING


def _alarm_bits(names: set[str]) -> int:
    return sum(2 << 2 * _EVENTS.index(name) for name in names)


def _scale_factor(largest: float) -> int:
    """The finest power of ten at which a value still fits a signed register."""
    return math.ceil(math.log10(largest / 32_767))


def _word(value: float, scale_factor: int = 0) -> int:
    return round(value / 10.0**scale_factor) & 0xFFFF
