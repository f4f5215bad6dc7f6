"""Opens the simulated bench. No other module knows that there is one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labauto.bench.clock import RealClock, VirtualClock
from labauto.bench.setup.bench_file import DesignTables, read_bench_file
from labauto.bench.setup.config import (
    FORMAT,
    ROLES,
    BenchFile,
    InstrumentTable,
    Safety,
    Sampling,
    ScopeTable,
)
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.stand_ins import PROVES, further_stand_ins, power_stand_in
from labauto.bench.setup.toml_files import read_toml, toml_lines
from labauto.design import Design
from labauto.errors import InputError
from labauto.records.files import replace_text
from labauto.settings import Settings, validated
from labauto.sim import PROBES, InProcessWire, SimulatedBench, is_emulated, parse_faults
from labauto.sim.faults.timed import VXI11_ONLY
from labauto.text import one_line

_HEADING = "# A simulated bench. These addresses answer while `labauto sim` runs."


@dataclass(frozen=True)
class Simulation:
    seed: int = 0
    faults: tuple[str, ...] = ()
    realtime: bool = False
    models: Mapping[str, str] = field(default_factory=dict)
    """Driver names by role, where they are not the defaults."""

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"The seed must be zero or more, not {self.seed}.")
        parse_faults(self.faults)


class _Rehearsal:
    """A simulated bench after a bench file.

    It starts from the whole file and replaces only what it must, so that a key it has never heard of is kept.
    """

    def __init__(
        self, simulation: Simulation, like: Settings | None, now: Callable[[], float], link: str = "socket"
    ) -> None:
        self._document = like.model_dump(exclude_unset=True, exclude_none=True) if like else {}
        self.differences: list[str] = []
        """Where the emulators cannot be what the file describes."""
        own: dict[str, InstrumentTable] = {}
        models = dict(simulation.models)
        if isinstance(like, BenchFile):
            own = {role: table for role, table in like.tables.items() if role in ROLES}
            for role, table in own.items():
                self._choose_model(role, table, like.design, models)
            for name, table in like.instruments.items():
                self._choose_further(name, table.driver, like)
        self._further: dict[str, dict[str, Any]] = self._document.pop("instruments", {})
        if isinstance(like, BenchFile) and like.scope:
            self._fit_channels(like.scope)
        tables = {role: self._document[role] for role in own}
        design, faults = getattr(like, "design", Design()), parse_faults(simulation.faults)
        for kind in sorted({fault.kind for fault in faults.timed_faults}.intersection(VXI11_ONLY)):
            if link != "vxi11":
                self.differences.append(f"The fault {kind} acts only under `labauto sim --link vxi11`.")
        self.sim = SimulatedBench(
            design,
            now,
            simulation.seed,
            faults,
            models,
            tables=tables,
            further=self._further,
            switches=self._document.get("switches", {}),
        )
        self.roles = [role for role in self.sim.models if not own or role in own or role in self._further]

    def document(self, addresses: Mapping[str, str]) -> dict[str, Any]:
        """The simulated bench's own file."""
        tables = {}
        for role in self.roles:
            emulator = self.sim.instruments[role]
            place = {"driver": self.sim.models[role], "address": addresses[role]}
            stated = self._further.get(role) or self._document.get(role, {})
            tables[role] = {**place, **emulator.driver_options, **stated, **place}
            if emulator.errors.accuracy:
                tables[role]["accuracy"] = emulator.errors.accuracy
        if self._further:
            tables["instruments"] = {name: tables.pop(name) for name in self._further}
        rest = {name: value for name, value in self._document.items() if name not in tables}
        return {"format": FORMAT, **tables, **rest}

    def _choose_model(
        self, role: str, table: InstrumentTable, design: Design, models: dict[str, str]
    ) -> None:
        if role not in models and is_emulated(role, table.driver):
            models[role] = table.driver
        if models.get(role) == table.driver:
            return
        options = list(table.options)
        for option in options:
            self._document[role].pop(option, None)
        if role in OUTPUTS and role not in models:
            keys, notice = power_stand_in(role, table, design)
            self._document[role] |= keys
            models[role] = keys["driver"]
        else:
            notice = (
                f"Another model stands in for the {role} {table.driver!r}, so its commands, ranges and timing "
                f"are not rehearsed{', nor its options ' + ', '.join(options) if options else ''}. {PROVES}"
            )
        self.differences.append(notice)

    def _choose_further(self, name: str, driver: str, like: BenchFile) -> None:
        has_emulator = is_emulated("meter", driver) or is_emulated("switch", driver)
        if not has_emulator:
            further_stand_ins(name, self._document, like)
        if not has_emulator or driver in ("scpi-meter", "modbus-meter"):
            self.differences.append(f"A generic model stands in for {name} ({driver!r}). {PROVES}")

    def _fit_channels(self, scope: ScopeTable) -> None:
        channels = {name: getattr(scope, name).channel for name in PROBES}
        free = (channel for channel in range(1, len(PROBES) + 1) if channel not in channels.values())
        for name, channel in channels.items():
            if channel > len(PROBES):
                self._document["scope"][name]["channel"] = instead = next(free)
                self.differences.append(
                    f"The simulated scope has {len(PROBES)} channels, so {name} is on {instead}, not on {channel}."
                )


def open_simulated(simulation: Simulation, like: BenchFile | None = None) -> Bench:
    """With ``like``, the simulated bench keeps all of that file but its addresses."""
    clock = RealClock() if simulation.realtime else VirtualClock()
    rehearsal = _Rehearsal(simulation, like, clock.now)
    sim, cleanup = rehearsal.sim, ExitStack()
    if simulation.realtime:
        from labauto.sim import SimServer

        addresses, wires = cleanup.enter_context(SimServer(sim)).addresses, {}
    else:
        addresses = {role: sim.address(role) for role in rehearsal.roles}
        wires = {role: InProcessWire(sim.instruments[role], clock) for role in rehearsal.roles}
    config = BenchFile.model_validate(rehearsal.document(addresses))
    seed, faults, notices = simulation.seed, simulation.faults, rehearsal.differences
    return Bench(config, clock, "simulated bench", wires, seed, faults, notices=notices, cleanup=cleanup)


class _Unwired(DesignTables):
    """A file that names no instruments."""

    safety: Safety = Safety()
    sampling: Sampling = Sampling()


def read_like(path: Path) -> Settings:
    """A bench file, or a file with only some of its other tables, such as the design."""
    document = read_toml(path)
    return read_bench_file(path) if document.keys() & set(ROLES) else validated(_Unwired, document, path)


@contextmanager
def serve(
    simulation: Simulation, like: Settings | None = None, log: Path | None = None, link: str = "socket"
) -> Iterator[tuple[str, list[str]]]:
    """Serve the simulated bench on loopback ports. Yields its bench file, and where it differs from ``like``."""
    from labauto.sim import SimServer

    rehearsal = _Rehearsal(simulation, like, time.perf_counter, link)
    with SimServer(rehearsal.sim, log, link) as server:
        lines = [_HEADING, *(f"# {one_line(difference)}" for difference in rehearsal.differences)]
        lines += toml_lines(rehearsal.document(server.addresses))
        yield "\n".join(lines) + "\n", rehearsal.differences


def write_bench_file(path: Path, text: str) -> None:
    if path.exists() and path.stat().st_size and not path.read_bytes().startswith(_HEADING.encode()):
        raise InputError(
            f"{path}: exists and was not written by `labauto sim`. Choose another name, or remove it."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_text(path, text)
