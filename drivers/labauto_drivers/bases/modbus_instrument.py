"""What Modbus instruments have in common: text and numbers in registers."""

import struct
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..links.modbus import ModbusLink
from .linked import LinkedInstrument

if TYPE_CHECKING:  # its tables take a while to build, and only the mapped drivers need them
    from .register_map import Words

Poll = Mapping["Words", Sequence[int]]
"""What each read of one poll brought."""


def text_of(words: Sequence[int]) -> str:
    """Two characters a register, up to the first NUL."""
    return struct.pack(f">{len(words)}H", *words).partition(b"\0")[0].decode(errors="replace").strip()


def words_at(poll: Poll, place: "Words") -> Sequence[int]:
    """Both words of a value come from the same read, even where reads overlap."""
    read = next(
        r for r in poll if r.function == place.function and r.first <= place.first < place.end <= r.end
    )
    return poll[read][place.first - read.first : place.end - read.first]


class ModbusInstrument(LinkedInstrument):
    _link: ModbusLink
