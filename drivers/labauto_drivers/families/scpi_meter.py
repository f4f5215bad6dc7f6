"""Any SCPI meter, from the queries that the bench file gives."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..bases.scpi_meter import ScpiMeterBase, reading_of
from ..connection import Connection
from ..errors import RangeError
from ..links.scpi import ScpiLink
from ..roles import ChannelReading


@dataclass(frozen=True, kw_only=True)
class Query:
    """The quantity is the reply's number × scale + offset."""

    query: str
    field: int | None = None
    """Which of several values in the reply, from 1."""
    suffix: str = ""
    """A unit that follows the number."""
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if "?" not in self.query:
            raise RangeError(f"{self.query!r} is no query. Give one with a question mark, such as MEAS:TEMP?")
        if self.field is not None and self.field < 1:
            raise RangeError(f"field counts from 1, so it cannot be {self.field}.")
        if not (0 < abs(self.scale) < math.inf and math.isfinite(self.offset)):
            raise RangeError("scale and offset must be finite, and scale not zero.")


def _identity_pattern(identity: str, sentinels: Iterable[str]) -> str:
    """An identity of any shape. Unlike a late reading, it starts with neither a number nor a sentinel."""
    if identity[:1].isdigit():
        return f"(?<![^;]){re.escape(identity)}"
    words = "|".join(map(re.escape, ("NAN", "INF", *sentinels)))
    return rf"(?<![^;])(?=[^;]*{re.escape(identity)})(?!\s*(?:[-+.\d]|(?:{words})\s*(?:[,;]|$)))[^,;]"


class ScpiMeter(ScpiMeterBase):
    evidence = "IEEE 488.2 and SCPI's numbers."
    unverified = "Every command but `*IDN?` and `*STB?`: the bench file gives them."

    def __init__(
        self,
        connection: Connection,
        *,
        channels: Mapping[str, Query],
        identity: str = "",
        setup: Sequence[str] = (),
        before_reading: Sequence[str] = (),
        error_query: str | None = None,
        sentinels: Mapping[str, str] | None = None,
    ) -> None:
        link = ScpiLink(connection, "meter", _identity_pattern(identity, sentinels or ()), any_fields=True)
        super().__init__(connection, link, channels, error_query)
        for text in (*setup, *before_reading, error_query or "", *(c.query for c in channels.values())):
            if not (text.isascii() and text.isprintable()):
                raise RangeError(f"{self._link.name}: {text!r} must be one line of printable ASCII")
        self._queries, self._setup, self._before = dict(channels), setup, before_reading
        self._sentinels = dict(sentinels or {})

    def prepare(self) -> None:
        self._apply(self._setup)

    def measure(self) -> Mapping[str, ChannelReading]:
        readings: dict[str, ChannelReading] = {}
        with self._link.lock:
            for step in self._before:
                self._step(step)
            for query in dict.fromkeys(channel.query for channel in self._queries.values()):
                readings |= self._ask(query)
        return {name: readings[name] for name in self.channels}

    def _ask(self, query: str) -> dict[str, ChannelReading]:
        def parse(reply: str) -> dict[str, ChannelReading]:
            return {name: self._pick(c, reply) for name, c in self._queries.items() if c.query == query}

        return self._link.query(query, parse)

    def _pick(self, channel: Query, reply: str) -> ChannelReading:
        fields = re.split("[,;]", reply)
        if channel.field is None and len(fields) > 1:
            raise ValueError(f"{reply[:80]!r} holds {len(fields)} values; say which with the key field")
        if (place := channel.field or 1) > len(fields):
            raise ValueError(f"{reply[:80]!r} has no field {place}")
        reading = reading_of(fields[place - 1].strip().removesuffix(channel.suffix), self._sentinels)
        return reading._replace(value=reading.value * channel.scale + channel.offset)
