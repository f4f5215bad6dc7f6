"""A simulated bench: the buffer's physics behind instruments that speak the real protocols."""

from labauto.sim.bench import SimulatedBench, is_emulated
from labauto.sim.faults.catalog import Faults, parse_faults
from labauto.sim.instruments.probes import PROBES
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.plant import Sample
from labauto.sim.server import SimServer
from labauto.sim.wire import InProcessWire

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
