"""A simulated bench: the buffer's physics behind instruments that speak the real protocols."""

from typing import TYPE_CHECKING

from labauto.sim.bench import SimulatedBench, is_emulated
from labauto.sim.faults.catalog import Faults, parse_faults
from labauto.sim.instruments.probes import PROBES
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.plant import Sample
from labauto.sim.wire import InProcessWire

if TYPE_CHECKING:
    from labauto.sim.server import SimServer

__all__ = [
    "PROBES",
    "Faults",
    "InProcessWire",
    "Parameters",
    "Sample",
    "SimServer",
    "SimulatedBench",
    "is_emulated",
    "parse_faults",
]


def __getattr__(name: str) -> "type[SimServer]":
    if name != "SimServer":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from labauto.sim.server import SimServer  # a run in virtual time serves nothing

    return SimServer
