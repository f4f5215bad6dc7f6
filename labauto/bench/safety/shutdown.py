"""Switches outputs off, for a run, ``labauto safe`` and the guardian alike. Light to import."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from labauto.bench.safety import notices
from labauto.bench.safety.switch_guard import HasWatchdog, trusted
from labauto.bench.setup.connections import (
    DISCHARGE,
    MAIN,
    OUTPUTS,
    PRECHARGE,
    RELAYS,
    NewConnection,
    Spec,
    key_of,
    share_boards,
)
from labauto.text import one_line, tell
from labauto_drivers import Buffer, Instrument, PowerInstrument
from labauto_drivers.roles import Switch

Reach = Mapping[str, Callable[[], Instrument]]
Watchdogs = Mapping[str, Mapping[str, str]]

_HEAD_START_S = 0.2
_OUTPUTS_FIRST_S = 1.0
"""How long a contactor waits for the current to stop. Then it breaks it."""
_RELEASE_S = 0.1
"""For a contactor's contacts to follow its coil."""
_DEADLINE_S = 8.0
_AFRESH_DEADLINE_S = 3.6
_AFRESH_TIMEOUT_S = 1.5
"""Two of them fit in the deadline, which is what it takes to send "off" to a mute instrument."""
_ATTEMPTS = 4
_RETRY_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 0.5


class Shutdown(NamedTuple):
    not_confirmed: dict[str, str]
    """What went wrong, by role."""
    remaining_v: float | None
    notes: list[str]

    def after(self, earlier: "Shutdown | None") -> "Shutdown":
        """Both attempts as one: what either has confirmed is off."""
        if earlier is None:
            return self
        return Shutdown(
            {role: why for role, why in self.not_confirmed.items() if role in earlier.not_confirmed},
            earlier.remaining_v if self.remaining_v is None else self.remaining_v,
            [note for note in self.notes if note in earlier.notes],
        )


class SwitchingOff:
    """Switches the load and then the supply off, reads back, zeroes the trickle and makes the relays safe.

    Each instrument has a thread that retries, so one that hangs or fails delays the next briefly and stops
    nothing. A watchdog is put back only where "off" is confirmed; elsewhere it is the last line of defence.
    """

    def __init__(
        self,
        reach: Reach,
        watchdogs: Watchdogs | None,
        attempts: float = math.inf,
        specs: Mapping[str, Spec] | None = None,
    ) -> None:
        self._specs = specs or {}
        self._reach, self._watchdogs, self._attempts = reach, watchdogs or {}, attempts
        self._not_confirmed = {role: "no answer in time" for role in (*OUTPUTS, *RELAYS) if role in reach}
        self._notes = {role: f"The {role}'s watchdog is still armed." for role in self._watchdogs}
        if "buffer" in reach:
            self._notes["buffer"] = "The trickle command may not be zero. Clear it before the next power-up."
        self._volts: list[float] = []
        self._stopped = threading.Event()
        self._ended = {role: threading.Event() for role in (*OUTPUTS, "buffer", *RELAYS) if role in reach}
        self.failures = dict.fromkeys(self._ended, 0)
        """How many attempts have failed, by role."""
        for role in self._ended:
            threading.Thread(target=self._persist, args=(role,), name=f"off-{role}", daemon=True).start()

    def wait(self, seconds: float) -> bool:
        """Whether nothing is left to try."""
        deadline = time.monotonic() + seconds
        return all(ended.wait(max(deadline - time.monotonic(), 0)) for ended in self._ended.values())

    def so_far(self) -> Shutdown:
        # Behind an open contactor, the supply's reading says nothing of the filter.
        volts = None if MAIN in self._reach else max(self._volts, default=None)
        return Shutdown(dict(self._not_confirmed), volts, list(self._notes.values()))

    def finish(self, within_s: float) -> Shutdown:
        self.wait(within_s)
        self._stopped.set()
        return self.so_far()

    def _persist(self, role: str) -> None:
        spare = _ATTEMPTS
        try:
            for attempt in itertools.count(1):
                try:
                    return self._try(role, in_turn=attempt == 1 or role in self._not_confirmed)
                except Exception as error:
                    if role in self._not_confirmed:
                        self._not_confirmed[role] = str(error) or repr(error)
                self.failures[role] = attempt
                if not self._not_confirmed:  # what is left may have lost its power with the bench
                    spare -= 1
                pause_s = _RETRY_PAUSE_S if attempt <= _ATTEMPTS else _LONGEST_PAUSE_S
                if not spare or attempt >= self._attempts or self._stopped.wait(pause_s):
                    break
        finally:
            # An output that may be on is not handed back to its panel, which could disarm its watchdog.
            reach = self._reach[role]
            if isinstance(reach, NewConnection) and not any(
                self._reach[left] is reach for left in list(self._not_confirmed)
            ):
                reach.close()
            self._ended[role].set()

    def _try(self, role: str, *, in_turn: bool) -> None:
        instrument = self._reach[role]()
        if role in RELAYS:
            self._make_safe(role, instrument)
            return
        for earlier in itertools.takewhile(role.__ne__, self._ended if in_turn else ()):
            self._ended[earlier].wait(_HEAD_START_S)
        if isinstance(instrument, Buffer):
            instrument.set_trickle(0.0)
            self._notes.pop(role, None)
        elif isinstance(instrument, PowerInstrument):
            if role in self._not_confirmed:
                instrument.switch_off()
                del self._not_confirmed[role]
            if role in self._notes:
                instrument.restore_watchdog(self._watchdogs[role])
                del self._notes[role]
            self._volts.append(instrument.read().voltage_v)

    def _make_safe(self, role: str, board: Instrument) -> None:
        if not isinstance(board, Switch):
            raise TypeError("its instrument is no switch")
        if role == DISCHARGE:
            sources = [self._ended[each] for each in ("supply", MAIN, PRECHARGE) if each in self._ended]
            while not self._is_unfed():
                self._not_confirmed[role] = why = "left alone, since the supply may be on and connected"
                if (
                    all(each.is_set() for each in sources) or self._stopped.wait(0.02)
                ) and not self._is_unfed():
                    raise TimeoutError(why)
            if "supply" in self._not_confirmed:
                time.sleep(_RELEASE_S)
        elif not self.failures[role]:
            deadline = time.monotonic() + _OUTPUTS_FIRST_S
            while any(map(self._not_confirmed.__contains__, OUTPUTS)) and time.monotonic() < deadline:
                time.sleep(0.005)
        spec = self._specs[role]
        with trusted():
            board.set_line(spec["line"], spec["safe_on"])
            self._not_confirmed.pop(role, None)
            left = [self._specs[each].get("board") for each in list(self._not_confirmed) if each in RELAYS]
            if isinstance(board, HasWatchdog) and spec["board"] not in left:
                board.disarm_watchdog()

    def _is_unfed(self) -> bool:
        def is_safe(role: str) -> bool:
            return role in self._reach and role not in self._not_confirmed

        return is_safe("supply") or (is_safe(MAIN) and PRECHARGE not in self._not_confirmed)


def switch_off(
    reach: Reach,
    watchdogs: Watchdogs | None = None,
    *,
    within_s: float | None = None,
    specs: Mapping[str, Spec] | None = None,
) -> Shutdown:
    """Over a run's own connections. It tries only a few times, since the guardian comes after it."""
    return SwitchingOff(reach, watchdogs, _ATTEMPTS, specs).finish(
        _DEADLINE_S if within_s is None else within_s
    )


def switch_off_afresh(specs: Mapping[str, Spec], *, within_s: float | None = None) -> Shutdown:
    """The same over new connections, until the time is up. A slow output that is answering gets longer."""
    strangers = notices.strangers()
    reach = {
        role: NewConnection(spec, _AFRESH_TIMEOUT_S, stranger=strangers.get(key_of(spec)))
        for role, spec in specs.items()
    }
    reach = share_boards(reach, specs)
    work, last_deadline = SwitchingOff(reach, None, specs=specs), time.monotonic() + _DEADLINE_S
    work.wait(_AFRESH_DEADLINE_S if within_s is None else within_s)
    while time.monotonic() < last_deadline and any(
        reach[role].is_answering and not work.failures[role] for role in work.so_far().not_confirmed
    ):
        work.wait(_RETRY_PAUSE_S)
    return work.finish(0)


def dangers_of(shutdown: Shutdown, specs: Mapping[str, Spec]) -> dict[str, str]:
    """A line for each output that may still be on, by role."""
    return {
        role: f"DANGER: the {role} ({specs[role]['driver']} at {specs[role]['address']}) "
        + (
            "MAY NOT BE IN ITS SAFE STATE. Isolate the bench"
            if role in RELAYS
            else "MAY STILL BE ON. Switch it off"
        )
        + f" by hand. Cause: {cause}"
        for role, cause in shutdown.not_confirmed.items()
    }


def shout(shutdown: Shutdown, specs: Mapping[str, Spec]) -> None:
    """Say on standard error which outputs may still be on."""
    for line in dangers_of(shutdown, specs).values():
        tell(one_line(line))
