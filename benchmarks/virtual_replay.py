"""The whole `labauto replay` command on the simulated bench, report included, against real time."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import LABAUTO, Ratio, race, run_process
from benchmarks.trace_reading import GPUS, write_log
from labauto import traces

_LIKE_THE_H100_LOG = 6950 * GPUS


def measure(folder: Path) -> Iterator[Ratio]:
    """``TRACE`` names a log. Without it, 695 s of eight GPUs at 10 Hz are generated."""
    if not (log := os.environ.get("TRACE", "")):
        write_log(folder / "log.csv", _LIKE_THE_H100_LOG)
    path = Path(log or folder / "log.csv")
    command = partial(run_process, [*LABAUTO, "replay", path, "--out", folder], folder / "bytecode")
    seconds = race({"ours": command})["ours"]
    yield Ratio(
        f"Length of {path.name} / the command", traces.read(path).duration_s, seconds, "s", at_least=140
    )
