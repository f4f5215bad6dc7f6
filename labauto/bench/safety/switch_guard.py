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
    """For the sequences that know the order of the relays, and what they call."""
    before, _thread.is_trusted = _thread.is_trusted, True
    try:
        yield
    finally:
        _thread.is_trusted = before


def guarded(method: Callable[..., object], check: Callable[..., bool]) -> Callable[..., object]:
    """``check`` gets the call's arguments. It raises to refuse, and returns whether to send."""

    def call(*values: object, **named: object) -> object:
        return method(*values, **named) if _thread.is_trusted or check(*values, **named) else None

    return call
