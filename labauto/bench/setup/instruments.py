"""Opens the instruments of a bench."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import cast

from labauto.bench.clock import Clock
from labauto.bench.setup.bench_file import driver_options
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.connections import OUTPUTS, close_all
from labauto.bench.setup.lock import address_key, holding
from labauto.errors import InputError
from labauto.records.wire_log import WireLog
from labauto.system import names_a_pseudo_terminal
from labauto_drivers import (
    Bms,
    Buffer,
    Connection,
    Instrument,
    InstrumentError,
    Load,
    Meter,
    Scope,
    Supply,
    Wire,
    driver_class,
)
from labauto_drivers.connection import LINK_SETTINGS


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
    notices: list[str] = field(default_factory=list)
    """What the drivers have said about unverified commands, until someone takes it."""
    wire_log: WireLog | None = None
    locked: set[str] = field(default_factory=set)
    _prepared: set[str] = field(default_factory=set, init=False)
    cleanup: ExitStack = field(default_factory=ExitStack)

    @property
    def lives_in_this_process(self) -> bool:
        """Then it dies with this process too, and needs neither lock nor guardian."""
        return self.seed is not None

    def connect(self, role: str) -> Instrument:
        table = self.config.tables[role]
        self._lock(address_key(table.address, (table.model_extra or {}).get("unit")), role)
        on_bytes = self.wire_log.listener(role) if self.wire_log else None
        connection = Connection(
            table.address,
            table.timeout_s,
            table.visa_library,
            self.clock,
            self.wires.get(role),
            on_bytes,
            self.notices.append,
            **table.model_dump(include=set(LINK_SETTINGS)),
        )
        driver: Callable[..., Instrument] = driver_class(table.driver)
        instrument = driver(connection, **driver_options(table))
        try:
            instrument.open()
        except BaseException:
            instrument.close()
            raise
        self.instruments[role] = instrument
        if role in OUTPUTS and not self.is_emulated(role):
            self._lock(" ".join(instrument.identity[:3]), role)  # it may have more than one address
        return instrument

    def _lock(self, key: str, role: str) -> None:
        if not (self.lives_in_this_process or key in self.locked):
            what = f"{self.origin}: the {role} at {self.config.tables[role].address}"
            self.cleanup.enter_context(holding(key, what))
            self.locked.add(key)

    def connect_all(self, on_connected: Callable[[str, Instrument], None] | None = None) -> None:
        problems = []
        for role in self.config.tables:
            try:
                instrument = self.connect(role)
                if on_connected:
                    on_connected(role, instrument)
            except InstrumentError as error:
                problems.append(f"{self.origin}: [{self.config.place_of(role)}] {error}")
        if problems:
            remedy = "Check each address and driver, the cables, and that the instruments are switched on."
            raise InputError("\n".join([*problems, remedy]))

    def disconnect(self) -> None:
        close_all(list(self.instruments.values()))

    def close(self) -> None:
        """Disconnect, and release the locks."""
        self.disconnect()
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

    @property
    def meters(self) -> dict[str, Meter]:
        """The further instruments that have channels and are connected, by name."""
        names = (name for name, table in self.config.instruments.items() if table.channels)
        return {name: cast(Meter, self.instruments[name]) for name in names if name in self.instruments}

    def prepared_meter(self, name: str) -> Meter:
        meter = self.meters[name]
        if name not in self._prepared:
            meter.prepare()
            self._prepared.add(name)
        return meter

    def is_emulated(self, role: str) -> bool:
        """By the instrument's own word, and only on this machine: a bench file cannot claim it."""
        address = self.config.tables[role].address
        on_loopback = any(host in address for host in ("127.0.0.1", "localhost"))
        local = role in self.wires or on_loopback or names_a_pseudo_terminal(address)
        return local and self.instruments[role].identity.serial.startswith("SIM")

    @property
    def simulated(self) -> bool:
        """One emulator among real instruments already makes the verdict no measurement."""
        return any(map(self.is_emulated, self.instruments))

    @property
    def needs_consent(self) -> bool:
        return not (self.is_emulated("load") and self.is_emulated("supply"))
