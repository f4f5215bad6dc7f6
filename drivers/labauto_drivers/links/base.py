"""What every link has: a lock, a pace, and the knowledge of whether it is in step with its instrument."""

import math
import re
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from ..connection import Connection, Wire
from ..errors import LinkError

_REST_S = 0.25


class Link(ABC):
    """An exchange clears ``_in_step`` first and sets it last.

    Whatever cuts the exchange short, even Ctrl-C, thus leaves the link due to resynchronise.
    """

    def __init__(self, connection: Connection, wire: Wire, label: str, min_interval_s: float) -> None:
        self.name = f"{label} at {connection.address}"
        self.lock = threading.RLock()
        """Held for each exchange. Hold it over several that belong together."""
        self._wire = wire
        self._clock = connection.clock
        self._timeout_s = connection.timeout_s
        self._on_bytes = connection.on_bytes
        self._min_interval_s = min_interval_s
        self._last_s = -math.inf
        self._gap_s, self._query_delay_s = connection.message_gap_s, connection.query_delay_s
        self._pauses_s = {key.upper().lstrip(":").encode(): s for key, s in connection.pause_after_s.items()}
        self._ready_s = -math.inf
        self._is_open = False
        self._in_step = False

    @abstractmethod
    def _resynchronise(self) -> None:
        """Reconnect, and get rid of every reply to an earlier request."""

    def open(self) -> None:
        with self.lock:
            self._is_open = True
            self._hold(self._gap_s)  # another connection may just have spoken
            try:
                self._recover()
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        with self.lock, suppress(OSError):
            self._is_open = self._in_step = False
            if (wait_s := self._ready_s - self._clock.now()) > 0:
                self._clock.sleep(wait_s)  # the next connection knows nothing of a pause
            self._hang_up()

    def _hang_up(self) -> None:
        self._wire.close()

    def _recover(self) -> None:
        if not self._is_open:
            raise LinkError(f"{self.name}: the connection is closed; open it first")
        self._in_step = False
        try:
            self._resynchronise()
        except OSError as error:
            raise LinkError(
                f"{self.name}: cannot reach it ({error}). Check the address, the cable and its power, "
                "and that no other program is connected to it"
            ) from error
        self._in_step = True

    def _reconnect(self) -> None:
        with suppress(OSError):
            self._wire.close()
        self._wire.open()

    def _rest(self) -> None:
        """An instrument that takes one connection at a time may be slow to free the last."""
        with suppress(OSError):
            self._wire.close()
        self._clock.sleep(_REST_S)

    def _send(self, data: bytes, asking: bool = False) -> None:
        now_s = self._clock.now()
        if now_s < self._last_s + self._min_interval_s or now_s < self._ready_s:
            self._clock.sleep(max(self._last_s + self._min_interval_s, self._ready_s) - now_s)
            now_s = self._clock.now()
        self._last_s = now_s
        try:
            self._wire.write(data)
        finally:
            if self._gap_s:
                self._hold(self._gap_s)
            if self._pauses_s:
                for header in re.findall(rb"(?:^|;)[\s:]*([^\s;]+)", data.upper()):
                    self._hold(self._pauses_s.get(header, 0.0))
        if self._on_bytes:
            self._on_bytes(">", data)
        if asking and self._query_delay_s:
            self._clock.sleep(self._query_delay_s)

    def _hold(self, seconds: float) -> None:
        if seconds:
            self._ready_s = max(self._ready_s, self._clock.now() + seconds)

    def _heard(self, data: bytes) -> bytes:
        if self._gap_s:
            self._hold(self._gap_s)
        if self._on_bytes:
            self._on_bytes("<", data)
        return data

    def _failure(self, request: str, error: OSError | ValueError) -> LinkError:
        if isinstance(error, TimeoutError):
            return LinkError(f"{self.name}: no complete reply in time to {request}")
        if isinstance(error, OSError):
            return LinkError(f"{self.name}: the connection failed during {request} ({error})")
        return LinkError(f"{self.name}: cannot trust the reply to {request}: {error}")
