"""How to reach an instrument."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    now = staticmethod(time.perf_counter)
    sleep = staticmethod(time.sleep)


class Wire(Protocol):
    """A byte stream to one instrument. Failures raise ``OSError``; silence raises ``TimeoutError``."""

    def open(self) -> None: ...

    def close(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read_line(self, timeout_s: float) -> bytes:
        """Up to and including the next line feed, all within the time-out."""

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        """This many bytes, whatever they are, all within the time-out."""


@dataclass(frozen=True)
class Connection:
    address: str
    """A VISA resource, or ``modbus-tcp://``, ``modbus-rtu://`` or ``modbus-rtu-tcp://`` and a place."""
    timeout_s: float = 1.0
    visa_library: str = "@py"
    clock: Clock = field(default_factory=SystemClock)
    wire: Wire | None = None
    """Carries the bytes instead of pyvisa or pymodbus. The address still chooses the framing."""
    on_bytes: Callable[[str, bytes], None] | None = None
    """Hears ``">"`` and each message sent, ``"<"`` and each reply."""
    on_notice: Callable[[str], None] = warnings.warn
    """Hears when a feature that rests on an unverified command is used."""
    query_delay_s: float = 0.0
    """SCPI: between a query and the reading of its reply."""
    message_gap_s: float = 0.0
    """From each message or reply to the next message, and before the first."""
    pause_after_s: Mapping[str, float] = field(default_factory=dict, hash=False)
    """SCPI: the silence after a command, by its header as the driver sends it."""
    local_echo: bool = False
    """Modbus RTU: the adapter hands each request back ahead of its reply."""


LINK_SETTINGS = ("local_echo", "query_delay_s", "message_gap_s", "pause_after_s")
"""Fields of a ``Connection`` that are keys of a bench file too."""
