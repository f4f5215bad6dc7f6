"""Turns Ctrl-C and its kin into an orderly abort."""

import signal
import threading
from types import FrameType
from typing import Any

from labauto.bench.clock import Clock

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


class Interrupted(KeyboardInterrupt):
    """A KeyboardInterrupt, so that ``except Exception`` in a plan cannot swallow it."""


class Interrupts:
    """Owns the signal handlers during a run. Only the first signal counts, and none counts while shutting down."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._before: dict[int, Any] = {}
        self.shutting_down = False

    def install(self) -> None:
        if threading.current_thread() is threading.main_thread():
            # Under nohup the user has asked for the run to outlive its terminal.
            wanted = [n for n in _SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
            self._before = {number: signal.signal(number, self._handle) for number in wanted}

    def restore(self) -> None:
        while self._before:
            number, handler = self._before.popitem()
            signal.signal(number, handler or signal.SIG_DFL)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.shutting_down or isinstance(self._clock.failure, Interrupted):
            return
        self._clock.failure = Interrupted(f"interrupted by {signal.Signals(number).name}")
        # While the clock waits it may be running a lane, which must not be cut in the middle of a write.
        if not self._clock.waiting:
            raise self._clock.failure
