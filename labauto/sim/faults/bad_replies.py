"""What each passing fault does to one reply."""

import re
from collections.abc import Callable
from itertools import pairwise
from random import Random
from typing import NamedTuple

from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.modbus import crc
from labauto.sim.instruments.scope import block

_NOISE = b"\xb5\xff\xfe"
_MOST_DRIPS = 40
_BLOCK = re.compile(rb"#([1-9])")
_PREAMBLE = re.compile(rb"(PRE(AMBLE)?|WFMO(UTPRE)?(:\w+)?)\?", re.IGNORECASE)
_READS = (1, 3, 4)


class Exchange(NamedTuple):
    request: bytes
    reply: bytes
    framing: str
    """``scpi``, ``tcp`` or ``rtu``."""

    def pdu(self, frame: bytes) -> bytes:
        """A Modbus frame's function code and data."""
        return frame[1:-2] if self.framing == "rtu" else frame[7:]

    def with_pdu(self, pdu: bytes) -> bytes:
        """The reply, correctly framed around other contents."""
        if self.framing == "rtu":
            return self.reply[:1] + pdu + crc(self.reply[:1] + pdu)
        return self.reply[:4] + (1 + len(pdu)).to_bytes(2) + self.reply[6:7] + pdu

    @property
    def is_modbus_read(self) -> bool:
        return self.framing != "scpi" and int.from_bytes(self.pdu(self.reply)[:1]) in _READS

    @property
    def block(self) -> bytes | None:
        """The data, if the reply is a definite-length block."""
        if self.framing != "scpi" or not (header := _BLOCK.match(self.reply)):
            return None
        start = 2 + int(header[1])
        return self.reply[start : start + int(self.reply[2:start])]


Damage = Callable[[Exchange, float, Random], list[Reply] | None]
"""Gives None for a reply that it cannot strike."""


def _partial(exchange: Exchange, seconds: float, random: Random) -> list[Reply]:
    cut = random.randrange(1, max(len(exchange.reply), 2))
    return [Reply(exchange.reply[:cut]), Reply(exchange.reply[cut:], seconds)]


def _drip(exchange: Exchange, seconds: float, random: Random) -> list[Reply]:
    size = len(exchange.reply)
    count = min(size, _MOST_DRIPS)
    edges = (size * i // count for i in range(count + 1))
    return [Reply(exchange.reply[start:end], seconds / count) for start, end in pairwise(edges)]


def _garbage(exchange: Exchange, seconds: float, random: Random) -> list[Reply]:
    # Nothing could reveal noise inside a block or a Modbus TCP frame; TCP's own checksum keeps it out.
    unchecked = exchange.framing == "tcp" or exchange.block is not None
    at = 0 if unchecked else random.randrange(len(exchange.reply))
    return [Reply(exchange.reply[:at] + _NOISE + exchange.reply[at:])]


def _short_reply(exchange: Exchange, seconds: float, random: Random) -> list[Reply] | None:
    if not exchange.is_modbus_read:
        return None
    pdu = exchange.pdu(exchange.reply)
    data = pdu[2:-2]
    return [Reply(exchange.with_pdu(bytes([pdu[0], len(data)]) + data))]


def _wrong_function(exchange: Exchange, seconds: float, random: Random) -> list[Reply] | None:
    if not exchange.is_modbus_read:
        return None
    # Another table's registers hold other values.
    function, size = exchange.pdu(exchange.reply)[:2]
    return [Reply(exchange.with_pdu(bytes([3 if function == 4 else 4, size]) + random.randbytes(size)))]


def _bad_crc(exchange: Exchange, seconds: float, random: Random) -> list[Reply]:
    frame = bytearray(exchange.reply)
    frame[random.randrange(len(frame))] ^= 1 << random.randrange(8)
    return [Reply(bytes(frame))]


def _empty_preamble(exchange: Exchange, seconds: float, random: Random) -> list[Reply] | None:
    return [Reply(b"+0\n")] if _PREAMBLE.search(exchange.request) else None


def _to_block(change: Callable[[bytes], bytes]) -> Damage:
    return lambda exchange, *_: None if (data := exchange.block) is None else [Reply(change(data))]


BAD_REPLIES: dict[str, Damage] = {
    "late": lambda exchange, seconds, _: [Reply(exchange.reply, seconds)],
    "partial": _partial,
    "drip": _drip,
    "missing": lambda *_: [],
    "garbage": _garbage,
    "short-reply": _short_reply,
    "wrong-function": _wrong_function,
    "bad-crc": _bad_crc,
    "cut-block": _to_block(lambda data: block(data)[: -len(data) // 2] + b"\n"),
    "short-block": _to_block(lambda data: block(data[: len(data) // 8 * 4]) + b"\n"),
    "empty-block": _to_block(lambda data: block(b"") + b"\n"),
    "indefinite-block": _to_block(lambda data: b"#0" + data + b"\n"),
    "unterminated-block": _to_block(block),
    "empty-preamble": _empty_preamble,
}
