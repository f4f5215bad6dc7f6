"""Any Modbus BMS, whose registers the bench file describes. It only ever reads."""

import math
from collections.abc import Iterable, Sequence

from ..bases.modbus_instrument import ModbusInstrument, Poll, text_of, words_at
from ..bases.register_map import (
    Alarms,
    Coils,
    Function,
    Number,
    Place,
    Run,
    Value,
    Values,
    WordOrder,
    Words,
    plan_reads,
)
from ..connection import Connection
from ..errors import CommandError, IdentityError
from ..links.modbus import ModbusLink
from ..roles import BatteryReading, Bms, Identity


class ModbusMap(ModbusInstrument, Bms):
    """``function`` and ``word_order`` hold for each table that does not give its own."""

    evidence = "The Modbus specification. It decodes frames that others captured from a Seplos V3."
    unverified = "The map itself: a wrong address, scale or sign gives a wrong reading."

    def __init__(
        self,
        connection: Connection,
        *,
        voltage: Value,
        current: Value,
        soc: Value | None = None,
        remaining_charge: Value | None = None,
        full_charge: Value | None = None,
        cells: Sequence[Values] = (),
        temperatures: Sequence[Values] = (),
        heartbeat: Number | None = None,
        alarms: Sequence[Alarms] = (),
        alarm_coils: Sequence[Coils] = (),
        model: str = "mapped BMS",
        serial: Run | None = None,
        unit: int = 1,
        function: Function = 3,
        word_order: WordOrder = "high_first",
        byte_addressing: bool = False,
        readable: Sequence[Run] = (),
        max_read: int = 120,
        pause_s: float = 0.0,
        poll_interval_s: float = 0.1,
    ) -> None:
        self._link = ModbusLink(connection, model, unit, pause_s)
        self._require(2 <= max_read <= 125, "max_read must be from 2 to 125")
        self._require(pause_s >= 0, "pause_s must not be negative")
        self._require(poll_interval_s > 0, "poll_interval_s must be above zero")
        self._require(
            (soc is None) == (remaining_charge is not None) == (full_charge is not None),
            "give either soc, or both remaining_charge and full_charge",
        )
        self._voltage, self._current, self._soc = voltage, current, soc
        self._remaining, self._full = remaining_charge, full_charge
        self._cells, self._temperatures, self._heartbeat = cells, temperatures, heartbeat
        self._alarms, self._alarm_coils = alarms, alarm_coils
        self._function, self._word_order = function, word_order
        self._addresses_per_word = 2 if byte_addressing else 1
        self._model, self._unit = model, unit
        self._serial = serial and self._words(serial, serial.count)
        numbers = (voltage, current, soc, remaining_charge, full_charge, heartbeat, *cells, *temperatures)
        self._places = {number: self._elements(number) for number in numbers if number}
        self._alarm_places = [self._words(each, each.width) for each in alarms]
        wanted = [*(words for each in self._places.values() for words in each), *self._alarm_places]
        self._reads = plan_reads(wanted, [self._words(run, run.count) for run in readable], max_read)
        self.min_interval_s, self.current_step_a = pause_s, current.resolution
        self.poll_interval_s = max(poll_interval_s, pause_s * (len(self._reads) + len(alarm_coils)))

    def read(self) -> BatteryReading:
        poll = self._poll()
        cells_v, temperatures_c = self._reported(poll, self._cells), self._reported(poll, self._temperatures)
        return BatteryReading(
            voltage_v=self._value(poll, self._voltage),
            current_a=self._value(poll, self._current),
            soc_percent=self._soc_percent(poll),
            cell_min_v=min(cells_v, default=math.nan),
            cell_max_v=max(cells_v, default=math.nan),
            temperature_c=max(temperatures_c, default=math.nan),
            heartbeat=self._value(poll, self._heartbeat),
            alarms=(*self._raised(poll), *self._raised_coils()),
        ).with_coldest(min(temperatures_c, default=math.nan))

    def _discover(self) -> None:
        self.identity = Identity("Modbus", self._model, self._serial_number(), "")
        self._survey(self._poll())
        self._raised_coils()

    def _words(self, place: Place, count: int) -> Words:
        first, odd = divmod(place.address, self._addresses_per_word)
        self._require(not odd, f"address {place.address:#x} is odd. Use the one before it, with type u8_low")
        self._require(
            (first + count) * self._addresses_per_word <= 0x10000,
            f"{count} registers from address {place.address} end past 65535. Lower the address or the count",
        )
        return Words(place.function or self._function, first, first + count)

    def _elements(self, number: Number) -> list[Words]:
        width = number.width
        function, first, end = self._words(
            number, width * (number.count if isinstance(number, Values) else 1)
        )
        return [Words(function, word, word + width) for word in range(first, end, width)]

    def _fetch(self, words: Words) -> Sequence[int]:
        address, count = words.first * self._addresses_per_word, words.end - words.first
        try:
            return self._link.read(address, count, words.function)
        except CommandError as error:
            raise CommandError(
                f"{error}. Check the map's function, addresses, readable and max_read for these {count} registers"
            ) from error

    def _poll(self) -> Poll:
        with self._link.lock:
            return {words: self._fetch(words) for words in self._reads}

    def _serial_number(self) -> str:
        words = self._fetch(self._serial) if self._serial else ()
        return text_of(words) or f"unit {self._unit}"

    def _survey(self, poll: Poll) -> None:
        if not 0 <= (soc_percent := self._soc_percent(poll)) <= 110:
            raise IdentityError(
                f"{self._link.name}: the map gives an SoC of {soc_percent:g} %. "
                "Check address, type, word_order and scale in soc, or in remaining_charge and full_charge"
            )
        if self._soc:
            self.soc_step_percent = self._soc.resolution
        elif self._remaining:
            self.soc_step_percent = 100 * self._remaining.resolution / self._value(poll, self._full)

    def _raw(self, poll: Poll, number: Number, place: Words) -> float:
        return number.raw(words_at(poll, place), self._word_order)

    def _values(self, poll: Poll, number: Number) -> list[float]:
        scale, offset = (number.scale, number.offset) if isinstance(number, Value) else (1, 0)
        return [self._raw(poll, number, place) * scale + offset for place in self._places[number]]

    def _value(self, poll: Poll, number: Number | None) -> float:
        return self._values(poll, number)[0] if number else math.nan

    def _reported(self, poll: Poll, arrays: Sequence[Values]) -> list[float]:
        return [value for array in arrays for value in self._values(poll, array) if not math.isnan(value)]

    def _soc_percent(self, poll: Poll) -> float:
        if self._soc:
            return self._value(poll, self._soc)
        full = self._value(poll, self._full)
        return 100 * self._value(poll, self._remaining) / full if full > 0 else math.nan

    def _raised(self, poll: Poll) -> Iterable[str]:
        for alarms, place in zip(self._alarms, self._alarm_places, strict=True):
            if not math.isnan(raw := self._raw(poll, alarms, place)):
                yield from (name for bit, name in alarms.bits.items() if int(raw) >> bit & 1)

    def _raised_coils(self) -> list[str]:
        states = [(coils, self._link.read_coils(coils.address, coils.count)) for coils in self._alarm_coils]
        return [name for coils, raised in states for bit, name in coils.bits.items() if raised[bit]]
