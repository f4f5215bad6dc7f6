"""Opens the simulated bench. No other module knows that there is one."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labauto.bench.clock import RealClock, VirtualClock
from labauto.bench.setup.config import FORMAT, BenchFile
from labauto.bench.setup.instruments import Bench
from labauto.design import Design
from labauto.errors import InputError
from labauto.records.files import replace_text
from labauto.sim import InProcessWire, SimServer, SimulatedBench, is_emulated, parse_faults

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


def open_simulated(simulation: Simulation, like: BenchFile | None = None) -> Bench:
    """With ``like``, the simulated bench takes that bench's roles, design, limits and other settings."""
    clock = RealClock() if simulation.realtime else VirtualClock()
    design = like.design if like else Design()
    own = (
        {role: table.driver for role, table in like.tables.items() if is_emulated(role, table.driver)}
        if like
        else {}
    )
    models = {**own, **simulation.models}
    sim = SimulatedBench(design, clock.now, simulation.seed, parse_faults(simulation.faults), models)
    roles = [role for role in sim.models if like is None or role in like.tables]
    cleanup = ExitStack()
    if simulation.realtime:
        addresses, wires = cleanup.enter_context(SimServer(sim)).addresses, {}
    else:
        addresses = {role: sim.address(role) for role in roles}
        wires = {role: InProcessWire(sim.instruments[role], clock) for role in roles}
    settings = {name: value for name, value in like if name not in like.tables} if like else {}
    tables = _tables(sim, {role: addresses[role] for role in roles})
    if like and like.buffer:
        tables["buffer"]["max_trickle_w"] = like.buffer.max_trickle_w
    config = BenchFile.model_validate({**settings, **tables})
    return Bench(config, clock, "simulated bench", wires, simulation.seed, simulation.faults, cleanup=cleanup)


@contextmanager
def serve(simulation: Simulation, design: Design, log: Path | None = None) -> Iterator[str]:
    """Serve the simulated bench on loopback ports. Yields the text of a bench file for it."""
    faults = parse_faults(simulation.faults)
    sim = SimulatedBench(design, time.perf_counter, simulation.seed, faults, simulation.models)
    with SimServer(sim, log) as server:
        tables = _tables(sim, server.addresses)
        if changed := design.model_dump(exclude_defaults=True):
            tables["design"] = changed
        lines = [_HEADING, f"format = {FORMAT}"]
        for name, table in tables.items():
            lines += ["", f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
        yield "\n".join(lines) + "\n"


def write_bench_file(path: Path, text: str) -> None:
    if path.exists() and path.stat().st_size and not path.read_bytes().startswith(_HEADING.encode()):
        raise InputError(
            f"{path}: exists and was not written by `labauto sim`. Choose another name, or remove it."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_text(path, text)


def _tables(sim: SimulatedBench, addresses: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    return {
        role: {"driver": sim.models[role], "address": address, **sim.instruments[role].driver_options}
        for role, address in addresses.items()
    }


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{json.dumps(str(key))} = {_toml(each)}" for key, each in value.items()) + " }"
        )
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)
