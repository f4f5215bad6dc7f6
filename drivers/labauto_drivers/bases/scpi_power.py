"""What SCPI loads and supplies have in common: switching and settings that are read back."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import ClassVar

from ..connection import Connection
from ..errors import InstrumentError, LinkError, RangeError
from ..links.scpi import ScpiLink, number
from ..roles import PowerInstrument, PowerReading, Protection
from .scpi_instrument import ScpiInstrument, drained

_CONFIRM_PAUSE_S = 0.02  # writes act after a varying delay
_QUANTITIES = (("overvoltage", "V"), ("overcurrent", "A"), ("overpower", "W"))


def is_on(reply: str) -> bool:
    if reply.upper() not in ("ON", "1", "OFF", "0"):
        raise ValueError(f"expected on or off, got {reply[:80]!r}")
    return reply.upper() in ("ON", "1")


def error_entries(reply: str) -> str:
    """Empty for "no error", however that is spelt."""
    if not re.fullmatch(r'(?:[-+]?\d+, ?"[^"]*"(?:, ?)?)+', reply):
        raise ValueError(f"expected error entries, got {reply[:80]!r}")
    return "" if int(reply.partition(",")[0]) == 0 else reply


def named_bits(status: int, names: Mapping[int, str]) -> tuple[str, ...]:
    return tuple(name for bit, name in names.items() if status >> bit & 1)


class ScpiPower(ScpiInstrument, PowerInstrument):
    _ON: str
    _OFF: tuple[str, ...]
    """Takes control if that is needed, and switches off."""
    _HAND_BACK: ClassVar[str | None] = None

    def __init__(self, connection: Connection, link: ScpiLink) -> None:
        super().__init__(connection, link)
        self._timeout_s = connection.timeout_s
        self._in_control = False

    @abstractmethod
    def _learn_ratings(self) -> None:
        """Set ``ratings`` and ``resolution``."""

    @abstractmethod
    def _is_on(self) -> bool: ...

    @abstractmethod
    def _causes(self) -> list[str]:
        """All that the instrument says is wrong."""

    def _discover(self) -> None:
        super()._discover()
        self._learn_ratings()

    def close(self) -> None:
        with self._link.lock:
            if self._in_control and self._HAND_BACK:
                with suppress(InstrumentError):
                    self._link.write(self._HAND_BACK)
                    self._is_on()  # so that the write is not lost with the connection
            self._in_control = False
            self._link.close()

    def switch_on(self) -> None:
        with self._link.lock:
            self._link.write(self._ON)
            self._confirm(self._is_on, "DC did not switch on")

    def switch_off(self) -> None:
        def switched_off() -> bool:
            for command in self._OFF:
                self._link.write(command)
            return not self._is_on()

        with self._link.lock:
            self._in_control = True
            for last_try in (False, True):  # a connection can die unnoticed, and "off" is safe to repeat
                try:
                    return self._confirm(switched_off, "DC is STILL ON; switch it off by hand")
                except LinkError:
                    if last_try:
                        self._link.write_blind(*self._OFF)
                        raise
        return None

    @property
    def stranger(self) -> str | None:
        return self._link.stranger

    def switch_off_blind(self) -> None:
        self._link.call_blind(*self._OFF)

    def _check(self, what: str, value: float, highest: float, unit: str) -> float:
        if not 0 <= value <= highest:
            raise RangeError(f"{self._link.name}: {what} must be 0 to {highest:g} {unit}, not {value:g}")
        return abs(value)  # -0.0 would be sent with its sign

    def _check_protection(self, protection: Protection) -> None:
        for (name, unit), level, highest in zip(_QUANTITIES, protection, self.highest_trips, strict=True):
            self._check(f"the {name} trip", level, highest, unit)

    def _set_number(self, header: str, value: float, tolerance: float) -> None:
        with self._link.lock:
            self._link.write(f"{header} {value:.3f}")
            self._confirm(
                lambda: abs(self._link.query(f"{header}?", number) - value) <= tolerance,
                f"{header} {value:g} was not taken",
            )

    def _confirm(self, done: Callable[[], bool], otherwise: str) -> None:
        deadline_s = self._clock.now() + self._timeout_s
        while not done():
            if self._clock.now() >= deadline_s:
                raise self._refusal("; ".join([otherwise, *self._causes()]))
            self._clock.sleep(_CONFIRM_PAUSE_S)


class HostGuarded(ScpiPower):
    """An instrument with an error queue, but no known watchdog and no command for some of its trips.

    The driver stands in for those trips at each reading.
    """

    def __init__(self, connection: Connection, link: ScpiLink) -> None:
        super().__init__(connection, link)
        self._host_levels: dict[int, float] = {}
        self._host_trips: tuple[str, ...] = ()

    @abstractmethod
    def _trips(self) -> tuple[str, ...]:
        """The instrument's own."""

    def arm_watchdog(self, timeout_s: int) -> dict[str, str] | None:
        self._notice("no link watchdog is known for it, so it stays on if this PC or the cable fails.")
        return None

    def _measure(self) -> tuple[float, float, float]:
        volts, amperes = (self._link.query(f"MEAS:{name}?", number) for name in ("VOLT", "CURR"))
        return volts, amperes, volts * amperes

    def read(self) -> PowerReading:
        with self._link.lock:
            values = self._measure()
            on = self._is_on()
            if on and (passed := [i for i, level in self._host_levels.items() if values[i] > level]):
                self._host_trips = tuple(f"{_QUANTITIES[i][0]} (seen by the driver)" for i in passed)
                self.switch_off()
                on = False
            trips = self._trips() + self._host_trips
            self._raise_queued_errors()
        return PowerReading(*values, on, trips)

    def switch_on(self) -> None:
        with self._link.lock:
            if self._host_trips:
                raise self._refusal(f"it has tripped: {', '.join(self._host_trips)}")
            super().switch_on()

    def _guard(self, protection: Protection, *quantities: int) -> None:
        """A level at the rating is left to the instrument, or noise would trip a run at full power."""
        self._host_levels = {i: protection[i] for i in quantities if protection[i] < self.ratings[i]}
        self._host_trips = ()
        names = " or ".join(_QUANTITIES[i][0] for i in quantities)
        self._notice(
            f"no command is known that sets its {names} trip. "
            "Levels below its rating are checked at each reading instead, which is slower."
        )

    def _errors(self) -> list[str]:
        return drained(lambda: self._link.query("SYST:ERR?", error_entries) or None)

    def _causes(self) -> list[str]:
        return [*self._trips(), *self._errors()]

    def _raise_queued_errors(self) -> None:
        if errors := self._errors():
            raise self._refusal(f"a command was refused: {'; '.join(errors)}")
