"""Tells a plan's calls to a switch from labauto's own. Light to import."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol, runtime_checkable


@runtime_checkable
class HasWatchdog(Protocol):
    def arm_watchdog(self, timeout_s: float, safe_states: Mapping[int, bool]) -> None: ...

    def disarm_watchdog(self) -> None: ...


class _Thread(threading.local):
    is_trusted = False


_thread = _Thread()


@contextlib.contextmanager
def trusted() -> Iterator[None]:
    """For the sequences that know the order of the relays, and for a driver's calls to itself."""
    before, _thread.is_trusted = _thread.is_trusted, True
    try:
        yield
    finally:
        _thread.is_trusted = before


def guarded(method: Callable[..., object], check: Callable[..., bool]) -> Callable[..., object]:
    """``check`` gets the call's arguments. It raises to refuse, and returns whether to send."""

    def call(*values: object, **named: object) -> object:
        if not (_thread.is_trusted or check(*values, **named)):
            return None
        with trusted():
            return method(*values, **named)

    return call
