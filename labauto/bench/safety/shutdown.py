"""Switches outputs off. Light to import, since the guardian needs it ready."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from labauto.bench.setup.connections import OUTPUTS, close_all
from labauto_drivers import Buffer, Connection, Instrument, PowerInstrument, driver_class

_HEAD_START_S = 0.7
_DEADLINE_S = 8.0
_ATTEMPTS = 4
_RETRY_PAUSE_S = 0.1


class Shutdown(NamedTuple):
    not_confirmed: dict[str, str]
    """What went wrong, by role."""
    remaining_v: float | None
    notes: list[str]


def switch_off(
    reach: Mapping[str, Callable[[], Instrument]],
    watchdogs: Mapping[str, Mapping[str, str]] | None = None,
    *,
    within_s: float | None = None,
) -> Shutdown:
    """Switch the load and then the supply off, read back, and zero the buffer's trickle command.

    Each step has a thread and a deadline, so one that hangs or fails delays the next briefly and stops nothing.
    A watchdog is put back only where "off" is confirmed; elsewhere it is the last line of defence.
    """
    not_confirmed = {role: "no answer in time" for role in reach if role in OUTPUTS}
    notes = {role: f"The {role}'s watchdog is still armed." for role in watchdogs or {}}
    if "buffer" in reach:
        notes["buffer"] = "The trickle command may not be zero. Clear it before the next power-up."
    volts: list[float] = []

    def step(role: str) -> None:
        for _ in range(_ATTEMPTS):
            try:
                instrument = reach[role]()
                if isinstance(instrument, Buffer):
                    instrument.set_trickle(0.0)
                elif isinstance(instrument, PowerInstrument):
                    if role in not_confirmed:
                        instrument.switch_off()
                        del not_confirmed[role]
                    if watchdogs and role in notes:
                        instrument.restore_watchdog(watchdogs[role])
                notes.pop(role, None)
                if isinstance(instrument, PowerInstrument):
                    volts.append(instrument.read().voltage_v)
                return
            except Exception as error:
                if role in not_confirmed:
                    not_confirmed[role] = str(error)
                time.sleep(_RETRY_PAUSE_S)

    deadline, threads = time.monotonic() + (within_s or _DEADLINE_S), []
    for role in (role for role in (*OUTPUTS, "buffer") if role in reach):
        threads.append(threading.Thread(target=step, args=(role,), daemon=True))
        threads[-1].start()
        threads[-1].join(_HEAD_START_S)
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return Shutdown(dict(not_confirmed), max(volts, default=None), list(notes.values()))


def switch_off_afresh(
    specs: Mapping[str, Mapping[str, Any]],
    watchdogs: Mapping[str, Mapping[str, str]] | None = None,
    *,
    within_s: float | None = None,
) -> Shutdown:
    """The same over new connections. A spec has ``driver``, ``options`` and the fields of a ``Connection``."""
    opened: dict[str, Instrument] = {}

    def reach(role: str) -> Callable[[], Instrument]:
        def connect() -> Instrument:
            if role not in opened:
                spec = specs[role]
                connection = Connection(
                    spec["address"], spec["timeout_s"], spec["visa_library"], on_notice=_ignore
                )
                driver: Callable[..., Instrument] = driver_class(spec["driver"])
                instrument = driver(connection, **spec["options"])
                instrument.open()
                opened[role] = instrument
            return opened[role]

        return connect

    shutdown = switch_off({role: reach(role) for role in specs}, watchdogs, within_s=within_s)
    close_all([instrument for role, instrument in list(opened.items()) if role not in shutdown.not_confirmed])
    return shutdown


def _ignore(notice: str) -> None:
    """Switching off matters more than what is unverified."""


def shout(shutdown: Shutdown, specs: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Say on standard error which outputs may still be on. Returns the same lines."""
    lines = [
        f"DANGER: the {role} ({specs[role]['driver']} at {specs[role]['address']}) MAY STILL BE ON. "
        f"Switch it off by hand. Cause: {cause}"
        for role, cause in shutdown.not_confirmed.items()
    ]
    for line in lines:
        with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
            print(line, file=sys.stderr, flush=True)
    return lines
