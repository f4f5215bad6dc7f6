"""Hears every stop that comes from outside the run: signals, and requests of the user's other processes.

Python runs a signal's handler only in the main thread, and only between two bytecodes. So a thread of its
own listens as well, and the bench goes off while the plan is still in a long call.
"""

import contextlib
import signal
import socket
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

from labauto import system
from labauto.bench.clock import Clock
from labauto.bench.safety.outputs import Outputs
from labauto.bench.safety.stop_channel import StopListener
from labauto.errors import AbortError
from labauto.system import NUDGE, STOP_SIGNALS

_POLL_S = 0.05
_LIFE_S = 0.25
_RETRY_S = 1.0
_NUDGE_AFTER_S = 0.5
_CLOSING_S = 4.0
"""Within the 5 s that Windows gives a process whose window is closed."""
_REPEAT_S = 1.0
"""A signal that follows another sooner is only recorded: the first is still on its way out of the plan."""


class Interrupted(KeyboardInterrupt):
    """A KeyboardInterrupt, so that ``except Exception`` in a plan cannot swallow it."""


class Interrupts:
    """Owns the signal handlers during a run."""

    def __init__(self, clock: Clock, outputs: Outputs, requests: StopListener) -> None:
        self._clock, self._outputs, self._requests = clock, outputs, requests
        self._before: dict[int, Any] = {}
        self._wakeup_before: int | None = None
        self._raised_at = -_REPEAT_S
        self._asked_at: float | None = None
        self._done, self._of_the_system = threading.Event(), contextlib.ExitStack()
        self._thread = threading.Thread(target=self._watch, name="labauto stops", daemon=True)
        self.shutting_down = False
        """From now on nothing is raised in the main thread."""
        self.impatient = False
        """A signal came while shutting down."""

    def install(self) -> None:
        self._signals, self._wakeup = socket.socketpair()
        self._signals.settimeout(_POLL_S)  # not select, which refuses a process with many open files
        self._wakeup.setblocking(False)
        if threading.current_thread() is threading.main_thread():
            # Under nohup the user has asked for the run to outlive its terminal.
            wanted = [n for n in STOP_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
            self._wakeup_before = signal.set_wakeup_fd(self._wakeup.fileno(), warn_on_full_buffer=False)
            self._before = {number: signal.signal(number, self._handle) for number in wanted}
            self._before[NUDGE] = signal.signal(NUDGE, self._take_nudge)
            _installed.append(self._give_back_signals)
        if not self._clock.virtual:
            self._of_the_system.enter_context(system.on_closing_window(self._last_words))
            self._of_the_system.enter_context(system.awake_and_punctual())
        self._thread.start()

    def restore(self) -> None:
        self._done.set()
        with contextlib.suppress(OSError):
            self._wakeup.send(b"\0")
        self._thread.join(2)
        self.hear_requests()
        self._answer()
        if self._before:
            _installed.remove(self._give_back_signals)
            self._give_back_signals()
        self._of_the_system.close()
        self._signals.close()
        self._wakeup.close()

    def hear_requests(self) -> None:
        if self._asked_at is None and (cause := self._requests.heard()):
            self._asked_at = time.monotonic()
            self._clock.note(AbortError(cause))
            self._requests.answer(None)

    def _give_back_signals(self) -> None:
        while self._before:
            number, handler = self._before.popitem()
            signal.signal(number, handler or signal.SIG_DFL)
        if self._wakeup_before is not None:
            with contextlib.suppress(OSError, ValueError):  # its owner has closed it meanwhile
                signal.set_wakeup_fd(-1)
                signal.set_wakeup_fd(self._wakeup_before)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        error = self._note(number)
        self.impatient |= self.shutting_down
        # While the clock waits it may be running a lane, which must not be cut in the middle of a write.
        if not (self.shutting_down or time.monotonic() - self._raised_at < _REPEAT_S):
            self._raised_at = time.monotonic()
            if not self._clock.waiting:
                raise error

    def _take_nudge(self, number: int, frame: FrameType | None) -> None:
        clock = self._clock
        if clock.failure and not (self.shutting_down or clock.waiting or clock.failure_was_raised):
            clock.raise_failure()

    def _last_words(self) -> None:
        """The process ends when this returns. What it has not switched off by then is the guardian's."""
        self._clock.note(Interrupted("its window was closed"))
        self._done.wait(_CLOSING_S)

    def _note(self, number: int) -> Interrupted:
        error = Interrupted(f"interrupted by {signal.Signals(number).name}")
        self._clock.note(error)
        return error

    def _watch(self) -> None:
        clock, cutting = self._clock, threading.Thread()
        life_due = cut_due = 0.0
        answered = nudged = False
        while not self._done.is_set():
            self._hear_signals()
            self.hear_requests()
            now = time.monotonic()
            if now >= life_due:
                life_due = now + _LIFE_S
                self._outputs.show_life()
            # In virtual time the instruments belong to the main thread, and stand still while it is busy.
            if cutting.is_alive():
                cut_due = now + _RETRY_S
            elif clock.failure and now >= cut_due and not (clock.virtual or self._outputs.is_settled):
                # Not in this thread, whose silence the guardian would take for a frozen process.
                cutting = threading.Thread(target=self._cut, name="labauto cut", daemon=True)
                cutting.start()
            answered = answered or self._answer()
            if self._asked_at and self._before and not nudged and now - self._asked_at > _NUDGE_AFTER_S:
                nudged = True
                system.nudge_main_thread()

    def _hear_signals(self) -> None:
        with contextlib.suppress(TimeoutError):
            numbers = self._signals.recv(256)
            for number in set(numbers) & set(self._before) - {NUDGE}:
                self._note(number)

    def _cut(self) -> None:
        if self._outputs.shutdown is None:
            self._clock.on_failure()
        elif not self.shutting_down:  # a run that is ending must not keep the guardian waiting
            self._outputs.switch_off()

    def _answer(self) -> bool:
        if self._asked_at is None or (shutdown := self._outputs.shutdown) is None:
            return False
        self._requests.answer(shutdown)
        return not shutdown.not_confirmed


_installed: list[Callable[[], None]] = []


def _leave_child_alone() -> None:
    """A signal to a plan's worker, as when its pool ends, is not one to the run."""
    while _installed:
        _installed.pop()()


system.signals_held_while_forking(in_child=_leave_child_alone)
