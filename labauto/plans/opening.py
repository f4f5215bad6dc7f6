"""Chooses the bench that a run uses, and asks before it is energised."""

import sys
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path

from labauto.bench.clock import RealClock
from labauto.bench.safety.stop_channel import StopListener
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.connections import output_keys
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.errors import InputError
from labauto.records.wire_log import WireLog
from labauto.system import stdin_is_a_terminal
from labauto.text import tell


class ReadBench:
    """Stands for a bench file's path, and keeps what the file said, whatever becomes of it later."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path, self.config = fspath(path), read_bench_file(Path(path))

    def __fspath__(self) -> str:
        return self._path

    __str__ = __fspath__


class BenchChoice:
    """Refuses bad options and a bad bench file at once, and connects to nothing until it is opened."""

    def __init__(
        self,
        bench: str | PathLike[str] | None,
        *,
        dry_run: bool = False,
        seed: int | None = None,
        faults: Sequence[str] = (),
        realtime: bool = False,
        emulate: Mapping[str, str] | None = None,
    ) -> None:
        faults = (faults,) if isinstance(faults, str) else tuple(faults)
        self._simulation = Simulation(seed or 0, faults, realtime, emulate or {})
        self.is_real = bench is not None and not dry_run
        self.is_virtual = not (self.is_real or realtime)
        if self.is_real and (seed is not None or faults or realtime or emulate):
            raise InputError(
                f"{bench}: --seed, --fault, --realtime and --load and its like are for the simulated bench. "
                "Drop them or --bench; "
                "to serve a faulty unit, give them to `labauto sim`."
            )
        self._origin = str(bench)
        self.file = bench if bench is None or isinstance(bench, ReadBench) else ReadBench(bench)
        self._config = self.file.config if self.file else None

    def lacks(self, role: str) -> bool:
        return self._config is not None and role not in self._config.tables

    def listen_for_stops(self) -> StopListener:
        """A simulated bench has no address by which another process could name it."""
        return StopListener(output_keys(self._config.tables) if self.is_real and self._config else ())

    def open(self, *, wire_log: bool = False) -> Bench:
        if self.is_real and self._config:
            bench = Bench(self._config, RealClock(), self._origin)
        else:
            bench = open_simulated(self._simulation, self._config)
        bench.wire_log = WireLog(bench.clock.now) if wire_log else None
        return bench


def ask(question: str) -> bool:
    """At the terminal. Without one, the answer is no."""
    if not stdin_is_a_terminal():
        return False
    tell(f"{question} [y/N] ", end="")
    return sys.stdin.readline().strip().lower() in ("y", "yes")
