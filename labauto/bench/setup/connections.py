"""Connections to instruments. Light to import, since the guardian needs it ready."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from labauto.bench.setup.lock import address_key
from labauto_drivers import (
    Connection,
    IdentityError,
    Instrument,
    InstrumentError,
    PowerInstrument,
    driver_class,
)
from labauto_drivers.connection import LINK_SETTINGS

Spec = Mapping[str, Any]
"""``driver``, ``options`` and the fields of a ``Connection``: all that another process needs."""

OUTPUTS = ("load", "supply")
"""In the order in which they go off."""
RELAYS = MAIN, PRECHARGE, DISCHARGE = "main contactor", "precharge relay", "discharge relay"
"""A relay's spec is its board's, with its ``line`` and whether that is on in the safe state: ``safe_on``."""
_CLOSING_S = 4.0


def key_of(spec: Spec) -> str:
    """The key under which an output is stopped, and its notices are kept."""
    return address_key(spec["address"])


def keys_of(specs: Mapping[str, Spec]) -> dict[str, str]:
    """Of the outputs and the relays, by role. Relays on one board share a key."""
    return {role: key_of(specs[role]) for role in (*OUTPUTS, *RELAYS) if role in specs}


class _Addressed(Protocol):
    @property
    def address(self) -> str: ...


def output_keys(instruments: Mapping[str, _Addressed]) -> list[str]:
    """Under which other processes know a bench. From a bench file's tables, or a manifest's instruments."""
    return [address_key(instruments[role].address) for role in OUTPUTS if role in instruments]


class NewConnection:
    """Reaches an instrument from outside its run, to switch it off. Calling it connects, or raises.

    An output that does not answer is sent "off" blind, unless something else has answered in its place.
    """

    def __init__(
        self,
        spec: Spec,
        longest_timeout_s: float,
        *,
        identity: Sequence[str] | None = None,
        stranger: str | None = None,
    ) -> None:
        self._spec, self._identity, self.stranger = spec, identity, stranger
        self._timeout_s = min(spec["timeout_s"], longest_timeout_s)
        self._instrument: Instrument | None = None
        self._is_open = False
        self._library: object = None
        self._heard = -math.inf
        self._lock = threading.Lock()

    @property
    def is_answering(self) -> bool:
        return time.monotonic() - self._heard < self._timeout_s

    def warm_up(self) -> None:
        """Import and load now what connecting will need, so that it costs no time then."""
        import pyvisa

        with contextlib.suppress(Exception):
            self._instrument = self._build()
            self._library = pyvisa.ResourceManager(self._spec["visa_library"])

    def __call__(self) -> Instrument:
        with self._lock:
            return self._connect()

    def _connect(self) -> Instrument:
        instrument = self._instrument = self._instrument or self._build()
        if self._is_open:
            self.stranger = getattr(instrument, "stranger", None)
            return instrument
        try:
            instrument.open()
            self._check_identity(instrument)
        except Exception as error:
            self._fall_back(instrument, error)
            raise
        self._is_open, self.stranger = True, None
        return instrument

    def close(self) -> None:
        if self._instrument and self._is_open:
            self._is_open = False
            with contextlib.suppress(Exception):
                self._instrument.close()

    def _build(self) -> Instrument:
        spec = self._spec
        connection = Connection(
            spec["address"],
            self._timeout_s,
            spec["visa_library"],
            on_bytes=self._hear,
            on_notice=lambda _: None,  # switching off matters more than what is unverified
            **{key: spec[key] for key in LINK_SETTINGS if key in spec},
        )
        driver: Callable[..., Instrument] = driver_class(spec["driver"])
        return driver(connection, **spec["options"])

    def _hear(self, direction: str, data: bytes) -> None:
        if direction == "<":
            self._heard = time.monotonic()

    def _check_identity(self, instrument: Instrument) -> None:
        found = getattr(instrument, "identity", None)
        if self._identity and found and tuple(found[:3]) != tuple(self._identity[:3]):
            raise IdentityError(f"this was {' '.join(self._identity[:3])}, but now {found[:3]!r} answers")

    def _fall_back(self, instrument: Instrument, error: Exception) -> None:
        with contextlib.suppress(Exception):
            instrument.close()
        try:
            if isinstance(error, IdentityError):
                raise error
            self._check_identity(instrument)  # it may have fallen silent just after naming itself
        except IdentityError as mistaken:
            self.stranger, self._instrument = str(mistaken), None  # a driver clings to the first that it met
        if isinstance(instrument, PowerInstrument) and not self.stranger:
            with contextlib.suppress(InstrumentError, OSError):
                instrument.switch_off_blind()
            self.stranger = instrument.stranger


def share_boards(reach: dict[str, NewConnection], specs: Mapping[str, Spec]) -> dict[str, NewConnection]:
    """Relays on one board get one connection, since it may accept no more."""
    boards: dict[str, NewConnection] = {}
    return {
        role: boards.setdefault(specs[role]["board"], each) if role in RELAYS else each
        for role, each in reach.items()
    }


def close_all(instruments: list[Instrument]) -> None:
    """Side by side and with a deadline, since a link that hangs still holds its lock."""
    threads = [threading.Thread(target=instrument.close, daemon=True) for instrument in instruments]
    deadline = time.monotonic() + _CLOSING_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
