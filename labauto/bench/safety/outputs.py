"""The load's input and the supply's output, and everything that stands ready to switch them off."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from labauto.bench.safety import notices, power
from labauto.bench.safety.gate import Gate
from labauto.bench.safety.guardian import Guardian
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.safety.shutdown import Shutdown, switch_off
from labauto.bench.safety.specs import bench_specs
from labauto.bench.setup.connections import OUTPUTS, keys_of
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError
from labauto_drivers import Instrument

_READING_UNDER_WAY_S = 0.2


class Outputs:
    def __init__(self, bench: Bench, gate: Gate, interlocks: Interlocks) -> None:
        self._bench, self._clock, self._gate, self._interlocks = bench, bench.clock, gate, interlocks
        self._guardian: Guardian | None = None
        self._watchdogs: dict[str, dict[str, str]] = {}
        self._cutting = threading.Lock()
        self.specs = bench_specs(bench.config)
        self.energised = self.is_cut = self._released = False
        self.shutdown: Shutdown | None = None
        """What has come of switching off so far."""

    @property
    def _is_confirmed_off(self) -> bool:
        return self.shutdown is not None and not self.shutdown.not_confirmed

    @property
    def is_settled(self) -> bool:
        """Whether nothing is left for this process to switch off."""
        return self._is_confirmed_off or self._released or not self.energised

    def protect(self, folder: Path, time_s: float) -> None:
        """Start the guardian, set the trips and arm the watchdogs. Energises nothing."""
        if not self._bench.lives_in_this_process:
            self._guardian = Guardian(self._bench, folder, time_s)
        self._gate.open()
        for role in OUTPUTS:
            power.protect(self._bench, role)
        if self._bench.buffer:
            self._bench.buffer.set_trickle(0.0)  # a killed run may have left a command behind
        for role, instrument in (("load", self._bench.load), ("supply", self._bench.supply)):
            if (before := instrument.arm_watchdog(self._bench.config.safety.watchdog_s)) is not None:
                self._watchdogs[role] = before
        if self._guardian:
            self._guardian.arm(self._watchdogs)

    def show_life(self) -> None:
        """A guardian that has acted or gone ends the run."""
        try:
            if (guardian := self._guardian) and not self.is_settled:
                guardian.show_life()
        except AbortError as error:
            if not self.is_settled:
                self._clock.note(error)

    def switch_on(self, role: str) -> None:
        with self.switching(role):
            (self._bench.load if role == "load" else self._bench.supply).switch_on()

    @contextlib.contextmanager
    def switching(self, role: str) -> Iterator[None]:
        """The block may switch this output, and must leave it on."""
        self._interlocks.expected_on.discard(role)
        self._clock.wait(0)
        yield
        self._clock.wait(_READING_UNDER_WAY_S)  # it may still say "off"
        self._interlocks.expected_on.add(role)

    def cut(self) -> None:
        """Any thread may call this, so that a failure is not left waiting for a plan that is busy."""
        if not self.is_cut:
            self.switch_off()

    def switch_off(self) -> Shutdown:
        """Tries once more, unless another thread has just done so."""
        self.is_cut = True
        self._gate.close()
        self._interlocks.stand_down()
        before = self.shutdown
        with self._cutting:
            if self.shutdown is not None and (self.shutdown is not before or self._released):
                return self.shutdown
            reach = {role: self._reach(role) for role in self.specs}
            self.shutdown = shutdown = switch_off(reach, self._watchdogs, specs=self.specs).after(before)
            if not shutdown.not_confirmed and not self._bench.lives_in_this_process:
                if self._guardian:
                    self._guardian.disarm()
                notices.settle(keys_of(self.specs).values())
            return shutdown

    def _reach(self, role: str) -> Callable[[], Instrument]:
        return lambda: self._bench.instruments[self.specs[role].get("board", role)]

    def hand_over(self) -> None:
        """Close the connections, since an instrument may accept only one. What is left is the guardian's."""
        self._gate.close()
        try:
            with self._cutting:
                self._bench.disconnect()
                self._released = True
        finally:
            if self._guardian:
                self._guardian.release(confirmed_off=self._is_confirmed_off)
