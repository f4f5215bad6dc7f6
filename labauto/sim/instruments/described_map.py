"""Registers laid out as a bench file's table for ``modbus-map`` or ``modbus-meter`` describes them."""

import struct
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

Entry = Mapping[str, Any]

_RANGES = {
    "u8_high": (0, 0xFF),
    "u8_low": (0, 0xFF),
    "u16": (0, 0xFFFF),
    "i16": (-0x8000, 0x7FFF),
    "u32": (0, 0xFFFF_FFFF),
    "i32": (-0x8000_0000, 0x7FFF_FFFF),
}


class Registers:
    """One moment's image. What the map does not name reads as zero."""

    def __init__(self, table: Entry) -> None:
        self._table = table
        self._stride = 2 if table.get("byte_addressing") else 1
        self._words: defaultdict[tuple[int, int], int] = defaultdict(int)

    def read(self, function: int, address: int, count: int) -> list[int]:
        return [self._words.get((function, address // self._stride + i), 0) for i in range(count)]

    def holds(self, function: int, address: int, count: int) -> bool:
        """Whether something was put into each of these registers."""
        return all((function, address // self._stride + i) in self._words for i in range(count))

    def function_of(self, entry: Entry) -> int:
        return int(entry.get("function", self._table.get("function", 3)))

    def put(self, entry: Entry, value: float, index: int = 0) -> None:
        """A quantity, in the entry's steps."""
        if step := entry.get("step"):
            value = round(value / step) * step
        self.put_raw(entry, (value - entry.get("offset", 0.0)) / entry.get("scale", 1.0), index)

    def put_raw(self, entry: Entry, raw: float, index: int = 0) -> None:
        """A number that does not fit stays at the end of the register's range."""
        kind = entry.get("type", "u16")
        if kind == "f32":
            pattern = int.from_bytes(struct.pack(">f", raw))
        else:
            low, high = _RANGES[kind]
            pattern = min(max(round(raw), low), high) << (8 if kind == "u8_high" else 0)
        words = [pattern >> 16 & 0xFFFF, pattern & 0xFFFF] if kind.endswith("32") else [pattern & 0xFFFF]
        if entry.get("word_order", self._table.get("word_order")) == "low_first":
            words.reverse()
        self.put_words(entry, words, index * len(words))

    def put_each(self, entries: Sequence[Entry], values: Sequence[float]) -> None:
        for (entry, index), value in zip(slots(entries), values, strict=True):
            self.put(entry, value, index)

    def put_words(self, entry: Entry, words: Sequence[int], skip: int = 0) -> None:
        function = self.function_of(entry)
        for address, word in enumerate(words, entry["address"] // self._stride + skip):
            self._words[function, address] |= word  # two bytes may share a register


def slots(entries: Sequence[Entry]) -> list[tuple[Entry, int]]:
    return [(entry, index) for entry in entries for index in range(entry.get("count", 1))]


def largest_count(entry: Entry) -> int:
    return _RANGES.get(entry.get("type", "u16"), (0, 2**24))[1]


def raised_bits(entry: Entry, table: Entry, alarms: Collection[str]) -> set[int]:
    """A map's names are its owner's, so an alarm that it does not name alike raises the map's first bit."""
    entries = [each for each in (*table.get("alarms", ()), *table.get("alarm_coils", ())) if each["bits"]]
    bits = {int(bit) for bit, name in entry["bits"].items() if name in alarms}
    named = {name for each in entries for name in each["bits"].values()}
    if entries and entry is entries[0] and not named.issuperset(alarms):
        bits.add(min(map(int, entry["bits"])))
    return bits
