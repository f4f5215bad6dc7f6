"""Opens the instruments of a bench."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import cast

from labauto.bench.bench_file import driver_options
from labauto.bench.clock import Clock
from labauto.bench.config import BenchFile
from labauto.errors import InputError
from labauto_drivers import (
    Bms,
    Buffer,
    Connection,
    Instrument,
    InstrumentError,
    Load,
    Scope,
    Supply,
    Wire,
    driver_class,
)


@dataclass
class Bench:
    """A bench file's drivers on one clock."""

    config: BenchFile
    clock: Clock
    origin: str
    """Names the bench in messages."""
    wires: Mapping[str, Wire] = field(default_factory=dict)
    seed: int | None = None
    faults: tuple[str, ...] = ()
    instruments: dict[str, Instrument] = field(default_factory=dict)
    """Those that are connected, by role."""
    cleanup: ExitStack = field(default_factory=ExitStack)

    def connect(self, role: str, on_bytes: Callable[[str, bytes], None] | None = None) -> Instrument:
        table = self.config.tables[role]
        connection = Connection(
            table.address, table.timeout_s, table.visa_library, self.clock, self.wires.get(role), on_bytes
        )
        driver: Callable[..., Instrument] = driver_class(table.driver)
        instrument = driver(connection, **driver_options(table))
        self.cleanup.callback(instrument.close)
        instrument.open()
        self.instruments[role] = instrument
        return instrument

    def connect_all(self) -> None:
        problems = []
        for role in self.config.tables:
            try:
                self.connect(role)
            except InstrumentError as error:
                problems.append(f"{self.origin}: [{role}] {error}")
        if problems:
            remedy = "Check each address and driver, the cables, and that the instruments are switched on."
            raise InputError("\n".join([*problems, remedy]))

    def close(self) -> None:
        self.cleanup.close()

    @property
    def load(self) -> Load:
        return cast(Load, self.instruments["load"])

    @property
    def supply(self) -> Supply:
        return cast(Supply, self.instruments["supply"])

    @property
    def scope(self) -> Scope | None:
        return cast(Scope | None, self.instruments.get("scope"))

    @property
    def bms(self) -> Bms | None:
        return cast(Bms | None, self.instruments.get("bms"))

    @property
    def buffer(self) -> Buffer | None:
        return cast(Buffer | None, self.instruments.get("buffer"))

    def is_emulated(self, role: str) -> bool:
        """By the instrument's own word, and only on this machine: a bench file cannot claim it."""
        address = self.config.tables[role].address
        local = role in self.wires or any(host in address for host in ("127.0.0.1", "localhost", "/dev/pts/"))
        return local and self.instruments[role].identity.serial.startswith("SIM")

    @property
    def simulated(self) -> bool:
        """One emulator among real instruments already makes the verdict no measurement."""
        return any(map(self.is_emulated, self.instruments))

    @property
    def needs_consent(self) -> bool:
        return not (self.is_emulated("load") and self.is_emulated("supply"))
