"""Starting a process, against one that imports PyMeasure's instruments."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import LABAUTO, Ratio, race, run_process

_PYTHON = [sys.executable, "-c"]
_OURS = {
    "labauto --help": [*LABAUTO, "--help"],
    "import labauto_drivers": [*_PYTHON, "import labauto_drivers"],
}
_WITH_A_DRIVER = [*_PYTHON, "import labauto_drivers.families.ea, labauto_drivers.links.visa"]


def measure(folder: Path) -> Iterator[Ratio]:
    commands = {**_OURS, "driver": _WITH_A_DRIVER, "peer": [*_PYTHON, "import pymeasure.instruments"]}
    seconds = race({name: partial(run_process, each, folder) for name, each in commands.items()}, rounds=9)
    peer_ms = 1e3 * seconds["peer"]
    for name in _OURS:
        yield Ratio(f"{name} / PyMeasure", 1e3 * seconds[name], peer_ms, "ms", at_most=1)
    yield Ratio(
        "The same with a driver and pyvisa loaded / PyMeasure", 1e3 * seconds["driver"], peer_ms, "ms"
    )
