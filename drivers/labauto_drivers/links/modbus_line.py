"""What the Modbus units on one RS-485 line share: the wire, the right to speak, and the gap between frames."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary, WeakValueDictionary

from .modbus_address import Route
from .system import in_forked_children


class Line:
    """Its times are real ones, since the links that share it need not share a clock."""

    def __init__(self, route: Route) -> None:
        self.wire, self.settings = route.wire, route.settings
        self.in_step = False
        """It is open, and the last exchange on it ended well."""
        self.owing: dict[int, float] = {}
        """Units whose last exchange was cut short, and when."""
        self.may_lag: set[int] = set()
        """Units of which a reply never came, so that the next to arrive may be that one."""
        self._gaps_s: WeakKeyDictionary[object, float] = WeakKeyDictionary()
        """The open links, and the silence that each needs before a request."""
        self._queue: deque[object] = deque()
        self._moved = threading.Condition()
        self._used_s, self._gap_s = -math.inf, 0.0

    @property
    def is_shared(self) -> bool:
        return len(self._gaps_s) > 1

    @contextmanager
    def turn(self) -> Iterator[None]:
        """First come, first served: with a plain lock, a unit that is polled could keep a relay waiting."""
        ticket = object()
        try:
            with self._moved:
                self._queue.append(ticket)
                self._moved.wait_for(lambda: self._queue[0] is ticket)
            yield
        finally:
            with self._moved:
                self._used_s = time.perf_counter()
                if ticket in self._queue:
                    self._queue.remove(ticket)
                self._moved.notify_all()

    def await_gap(self) -> None:
        """Every unit hears every frame, so the slowest sets the gap."""
        if self._gap_s and (wait_s := self._used_s + self._gap_s - time.perf_counter()) > 0:
            time.sleep(wait_s)

    def join(self, link: object, route: Route, gap_s: float) -> "Line":
        """The line that this process has to the route's port, or else this one."""
        with _lock:
            line = _lines.setdefault(route.port(), self) if route.port else self
            if not line._gaps_s:
                line.wire, line.settings, line.in_step = route.wire, route.settings, False
            elif line.settings != route.settings:
                raise ValueError(f"it has {route.settings}, but its port is open with {line.settings}")
            line._gaps_s[link] = gap_s
            line._gap_s = max(line._gaps_s.values()) if line.is_shared else 0.0  # alone, a link paces itself
            return line

    def leave(self, link: object) -> None:
        with _lock:
            self._gaps_s.pop(link, None)
            if not self._gaps_s:
                self.in_step = False
                self.wire.close()


_lines: WeakValueDictionary[str, Line] = WeakValueDictionary()
_lock = threading.RLock()


def _forget() -> None:
    """A forked child's copies of the wires lead nowhere."""
    global _lock
    _lock = threading.RLock()
    _lines.clear()


in_forked_children(_forget)
