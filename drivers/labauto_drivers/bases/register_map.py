"""The tables in which a bench file describes registers, and the fewest reads that cover them."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..errors import RangeError

Function = Literal[3, 4]
WordOrder = Literal["high_first", "low_first"]

_FORMATS = {
    "u8_high": ">Bx",
    "u8_low": ">xB",
    "u16": ">H",
    "i16": ">h",
    "u32": ">I",
    "i32": ">i",
    "f32": ">f",
}


@dataclass(frozen=True, kw_only=True)
class Place:
    address: int
    """As on the wire, counted from zero."""
    function: Function | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.address <= 0xFFFF:
            raise RangeError(f"address must be from 0 to 65535, not {self.address}.")


@dataclass(frozen=True, kw_only=True)
class Run(Place):
    """Registers in a row."""

    count: int

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_count(self.count)


@dataclass(frozen=True, kw_only=True)
class Number(Place):
    type: Literal["u8_high", "u8_low", "u16", "i16", "u32", "i32", "f32"] = "u16"
    word_order: WordOrder | None = None
    missing: int | None = None
    """The raw value, or its bit pattern, that means "not reported"."""

    @property
    def width(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def raw(self, words: Sequence[int], default_order: WordOrder) -> float:
        ordered = words if (self.word_order or default_order) == "high_first" else words[::-1]
        data = struct.pack(f">{self.width}H", *ordered)
        number: float = struct.unpack(_FORMATS[self.type], data)[0]
        pattern = number if self.type.startswith("u") else int.from_bytes(data)
        return number if math.isfinite(number) and self.missing not in (number, pattern) else math.nan


@dataclass(frozen=True, kw_only=True)
class Value(Number):
    """The quantity is raw × scale + offset."""

    scale: float = 1.0
    offset: float = 0.0
    step: float | None = None
    """The quantity's resolution, where that is not one count."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale == 0:
            raise RangeError("scale must not be zero. Give what one count is worth.")
        if self.step is not None and self.step <= 0:
            raise RangeError(f"step must be above zero, not {self.step:g}.")

    @property
    def resolution(self) -> float:
        """Zero where it is not known."""
        return self.step or (0.0 if self.type == "f32" else abs(self.scale))


@dataclass(frozen=True, kw_only=True)
class Values(Value):
    count: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_count(self.count)


@dataclass(frozen=True, kw_only=True)
class Alarms(Number):
    bits: Mapping[int, str]
    """Bit 0 is the lowest. Bits without a name are ignored."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.type[0] != "u":
            raise RangeError(f"type {self.type} holds no alarm bits. Use u8_high, u8_low, u16 or u32.")
        size = 8 if self.type.startswith("u8") else 16 * self.width
        if outside := [bit for bit in self.bits if not 0 <= bit < size]:
            raise RangeError(
                f"type {self.type} has no bit {outside[0]}. Use 0 to {size - 1}, or a wider type."
            )


@dataclass(frozen=True, kw_only=True)
class Coils:
    """Alarms that one request of function 1 brings."""

    address: int
    count: int
    bits: Mapping[int, str]
    """Bit 0 is the coil at ``address``."""

    def __post_init__(self) -> None:
        if not (1 <= self.count <= 2000 and 0 <= self.address <= 0x10000 - self.count):
            raise RangeError("give a count from 1 to 2000, and keep the coils within addresses 0 to 65535.")
        if outside := [bit for bit in self.bits if not 0 <= bit < self.count]:
            raise RangeError(f"{self.count} coils have no bit {outside[0]}. Count from 0, or raise count.")


def _check_count(count: int) -> None:
    if not 1 <= count <= 0x10000:
        raise RangeError(f"count must be from 1 to 65536, not {count}.")


class Words(NamedTuple):
    """Registers from ``first`` up to, but not including, ``end``."""

    function: Function
    first: int
    end: int


def plan_reads(wanted: Iterable[Words], readable: Sequence[Words], most: int) -> list[Words]:
    """No value is split between reads, and no read touches a register that is not declared."""
    wanted = sorted(set(wanted))
    declared = {(run.function, word) for run in (*wanted, *readable) for word in range(run.first, run.end)}
    reads: list[Words] = []
    for run in wanted:
        last = reads[-1] if reads else None
        if (
            last
            and last.function == run.function
            and run.end - last.first <= most
            and all((run.function, word) in declared for word in range(last.end, run.first))
        ):
            reads[-1] = last._replace(end=max(last.end, run.end))
        else:
            reads.append(run)
    return reads
