"""The load's input and the supply's output, and everything that stands ready to switch them off."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from labauto.bench.safety import power
from labauto.bench.safety.guardian import Guardian
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.safety.shutdown import Shutdown, switch_off
from labauto.bench.setup.instruments import Bench, specs_of
from labauto_drivers import Instrument

_READING_UNDER_WAY_S = 0.2


class Outputs:
    def __init__(self, bench: Bench, interlocks: Interlocks) -> None:
        self._bench, self._clock, self._interlocks = bench, bench.clock, interlocks
        self._guardian: Guardian | None = None
        self._watchdogs: dict[str, dict[str, str]] = {}
        self._switching = threading.RLock()
        self.specs = specs_of(bench.config.tables)
        self.shutdown: Shutdown | None = None
        """The outcome of the last attempt to switch off."""

    def protect(self, folder: Path, time_s: float) -> None:
        """Start the guardian, set the trips and arm the watchdogs. Energises nothing."""
        if not self._bench.lives_in_this_process:
            self._guardian = Guardian(self._bench, folder, time_s)
        power.set_protections(self._bench)
        if self._bench.buffer:
            self._bench.buffer.set_trickle(0.0)  # a killed run may have left a command behind
        for role, instrument in (("load", self._bench.load), ("supply", self._bench.supply)):
            if (before := instrument.arm_watchdog(self._bench.config.safety.watchdog_s)) is not None:
                self._watchdogs[role] = before
        if self._guardian:
            self._guardian.arm(self._watchdogs)

    def show_life(self) -> None:
        if self._guardian:
            self._guardian.show_life()

    def switch_on(self, role: str) -> None:
        with self.switching(role):
            (self._bench.load if role == "load" else self._bench.supply).switch_on()

    @contextlib.contextmanager
    def switching(self, role: str) -> Iterator[None]:
        """The block may switch this output, and must leave it on. It never starts once the run has failed."""
        self._interlocks.expected_on.discard(role)
        self._clock.wait(0)
        self.show_life()
        with self._switching:
            if self._clock.failure:
                raise self._clock.failure
            yield
        self._clock.wait(_READING_UNDER_WAY_S)  # it may still say "off"
        self._interlocks.expected_on.add(role)

    def switch_off(self) -> Shutdown:
        """Any lane may call this, so that a failure is not left waiting for a plan that is busy."""
        self._interlocks.expected_on.clear()
        # Going ahead without the lock is better than waiting on a switch-on that hangs.
        locked = self._switching.acquire(timeout=1 if self.shutdown is None else 10)
        try:
            if self.shutdown is None:
                self.shutdown = Shutdown(dict.fromkeys(("load", "supply"), "not yet tried"), None, [])
            reach = {role: self._reach(role) for role in self.specs}
            self.shutdown = switch_off(reach, self._watchdogs)
            return self.shutdown
        finally:
            if locked:
                self._switching.release()

    def _reach(self, role: str) -> Callable[[], Instrument]:
        return lambda: self._bench.instruments[role]

    def release_guardian(self) -> None:
        """After the connections are closed, since an instrument may accept only one."""
        if self._guardian:
            self._guardian.release(
                confirmed_off=self.shutdown is not None and not self.shutdown.not_confirmed
            )
