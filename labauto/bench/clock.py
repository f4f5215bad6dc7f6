"""All waiting goes through one clock, which also runs the lanes of work.

A lane is a generator that does one piece of work and yields the absolute time of its next.
"""

import gc
import heapq
import itertools
import re
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from labauto.errors import AbortError
from labauto.system import seconds_now

Lane = Iterator[float]

_SLICE_S = 0.05
_MOST_CAUSES = 1000
_TURN_S = 1e-4
"""How long a lane that is due waits for a busy thread, such as the live view's. Python's default is 5 ms."""


class StoppedError(AbortError):
    """A command was refused because the run has stopped. It follows from a cause, and is none itself."""


class Cause(NamedTuple):
    at: float
    error: BaseException


class Clock(ABC):
    virtual: bool

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        """Why the run must end: the first error of any lane, or an interruption."""
        self.failure_was_raised = False
        self._causes: list[Cause] = []
        self.on_failure: Callable[[], object] = lambda: None
        self.waiting = False
        """The main thread is in ``wait_until``, and will see a failure by itself."""
        self._waited: float | None = None

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def sleep(self, seconds: float) -> None:
        """A short pause inside one exchange. Use ``wait`` for anything else."""

    @abstractmethod
    def start(self, name: str, lane: Lane) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """End every lane."""

    @abstractmethod
    def _pass_time(self, deadline: float) -> None: ...

    def wait_until(self, deadline: float) -> None:
        """Let the lanes work until the deadline. Raises as soon as the run has failed."""
        self.waiting = True
        try:
            self._pass_time(deadline)
        finally:
            self._waited, self.waiting = self.now(), False
        self.raise_failure()

    def raise_failure(self) -> None:
        if self.failure:
            self.failure_was_raised = True
            raise self.failure

    @property
    def unattended_s(self) -> float:
        """How long the main thread has been busy elsewhere."""
        return 0.0 if self.waiting or self._waited is None else self.now() - self._waited

    def wait(self, seconds: float) -> None:
        self.wait_until(self.now() + seconds)

    @property
    def causes(self) -> list[Cause]:
        """In order. Of those that differ only in their figures, the first."""
        kinds: dict[str, Cause] = {}
        for cause in list(self._causes):
            kinds.setdefault(re.sub(r"[\d.]+| \(.*", "", repr(cause.error)), cause)
        return list(kinds.values())

    def note(self, error: BaseException) -> None:
        """End the run, and leave switching off to another. Takes no lock, so a signal's handler may call it."""
        if not (isinstance(error, StoppedError) and self.failure) and len(self._causes) < _MOST_CAUSES:
            self._causes.append(Cause(self.now(), error))
            self.failure = self._causes[0].error

    def fail(self, error: BaseException) -> None:
        self.note(error)
        self.on_failure()


class RealClock(Clock):
    """Each lane has a thread, so a slow instrument delays no other. Setting the PC's date changes nothing."""

    virtual = False

    def __init__(self) -> None:
        super().__init__()
        self._threads: list[threading.Thread] = []
        self._stopped = False
        self._usual_turn_s = sys.getswitchinterval()

    def now(self) -> float:
        return seconds_now()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def start(self, name: str, lane: Lane) -> None:
        thread = threading.Thread(target=self._work, args=(lane,), name=f"labauto {name}", daemon=True)
        gc.freeze()  # or a full collection would hold every lane for a tenth of a second
        sys.setswitchinterval(_TURN_S)
        self._threads.append(thread)
        thread.start()

    def stop(self) -> None:
        self._stopped = True
        deadline = self.now() + 2
        for thread in self._threads:
            thread.join(max(deadline - self.now(), 0))
        gc.unfreeze()
        sys.setswitchinterval(self._usual_turn_s)

    def _work(self, lane: Lane) -> None:
        try:
            for deadline in lane:
                # time.sleep is precise on Windows too, where waiting on an event is not.
                while not self._stopped and (left_s := deadline - seconds_now()) > 0:
                    time.sleep(min(left_s, _SLICE_S))
                if self._stopped:
                    return
        except StoppedError:
            pass
        except Exception as error:
            if not self._stopped:
                self.fail(error)

    def _pass_time(self, deadline: float) -> None:
        while not self.failure and (left_s := deadline - self.now()) > 0:
            time.sleep(min(left_s, _SLICE_S))


class VirtualClock(Clock):
    """The same lanes in deadline order, on one thread: fast and repeatable."""

    virtual = True

    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0
        self._due: list[tuple[float, int, Lane]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._now += seconds

    def start(self, name: str, lane: Lane) -> None:
        heapq.heappush(self._due, (self._now, next(self._order), lane))

    def stop(self) -> None:
        self._due.clear()

    def _pass_time(self, deadline: float) -> None:
        due = self._due
        while due and due[0][0] <= deadline and not self.failure:
            when, order, lane = due[0]
            if when > self._now:
                self._now = when
            try:
                heapq.heapreplace(due, (next(lane), order, lane))
            except (StopIteration, StoppedError):
                heapq.heappop(due)
            except Exception as error:
                self.note(error)
        if self.failure:
            self.on_failure()
        else:
            self._now = max(self._now, deadline)


def every(clock: Clock, period_s: Callable[[], float], work: Callable[[], object]) -> Lane:
    """Work on a fixed grid of deadlines. Those that were missed are skipped, not made up."""
    deadline = clock.now()
    while True:
        work()
        deadline = next_deadline(deadline, period_s(), clock.now())
        yield deadline


def next_deadline(last: float, period_s: float, now: float) -> float:
    if now - last < period_s:
        return last + period_s
    return last + period_s * (1 + (now - last) // period_s)
