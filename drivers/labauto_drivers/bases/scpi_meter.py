"""What SCPI meters have in common: sentinels, and settings that are checked against the error queue."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

from ..connection import Connection
from ..links.scpi import ScpiLink, number
from ..roles import ChannelReading, Meter
from .scpi_instrument import ScpiInstrument, drained, error_entry

_NOT_A_NUMBER, _INFINITY = 9.91e37, 9.9e37


def reading_of(text: str, sentinels: Mapping[str, str]) -> ChannelReading:
    """Sentinels match as text or by value. SCPI's own need no listing."""
    text = text.strip()
    for sentinel, meaning in sentinels.items():
        with suppress(ValueError):
            if text.upper() == sentinel.upper() or float(text) == float(sentinel):
                return ChannelReading(math.nan, meaning)
    size = abs(float(text))
    if math.isnan(size) or size == _NOT_A_NUMBER:
        return ChannelReading(math.nan, "no data")
    return ChannelReading(math.nan, "over range") if size >= _INFINITY else ChannelReading(number(text))


class ScpiMeterBase(ScpiInstrument, Meter):
    def __init__(
        self, connection: Connection, link: ScpiLink, channels: Iterable[str], error_query: str | None
    ) -> None:
        super().__init__(connection, link)
        self.channels, self._error_query = self._channel_names(channels), error_query

    def _step(self, message: str) -> None:
        if "?" in message:
            self._link.query(message, str)
        else:
            self._link.write(message)

    def _apply(self, steps: Iterable[str]) -> None:
        with self._link.lock:
            self._errors()  # an earlier program's
            for step in steps:
                self._step(step)
                if errors := self._errors():
                    raise self._refusal(f"it refused {step}: {'; '.join(errors)}")

    def _errors(self) -> list[str]:
        query = self._error_query
        return drained(lambda: self._link.query(query, error_entry)) if query else []
