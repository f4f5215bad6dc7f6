"""Times `traces.read` against plain pandas on nvidia-smi logs: ``python -m benchmarks.trace_reading``.

Each reading has a process of its own, so that its peak memory is its own.
"""

import argparse
import importlib
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from labauto import traces

GPUS = 8
MOST_TIME_AGAINST_PANDAS = 1.5
MOST_GROWTH_PER_ROW = 1.5
_SWEEPS_AT_ONCE = 12_500


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float
    """Above the peak after the imports. NaN on Windows."""


def write_log(path: Path, rows: int) -> None:
    """Eight GPUs without an index, read in a burst every 100 ms."""
    rng = np.random.default_rng(0)
    with path.open("w", encoding="ascii") as file:
        file.write("timestamp, power.draw [W], utilization.gpu [%], memory.used [MiB]\n")
        for first in range(0, rows // GPUS, _SWEEPS_AT_ONCE):
            sweep = np.arange(first, min(first + _SWEEPS_AT_ONCE, rows // GPUS))
            milliseconds = (100 * sweep[:, None] + np.arange(GPUS)).ravel().astype("timedelta64[ms]")
            stamps = np.datetime_as_string(np.datetime64("2025-07-01") + milliseconds).tolist()
            power_w = rng.uniform(70, 700, len(stamps)).tolist()
            text = "".join(map("{}, {:.2f} W, 98 %, 71234 MiB\n".format, stamps, power_w))
            file.write(text.replace("-", "/").replace("T", " "))


def with_labauto(path: Path) -> int:
    trace = traces.read(path)
    return trace.devices * len(trace.time_s)


def with_pandas(path: Path) -> int:
    return len(pd.to_datetime(pd.read_csv(path)["timestamp"]))


def _peak_bytes() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _cost(read: Callable[[Path], int], path: Path, rows: int) -> Cost:
    importlib.import_module("labauto.traces.reader")
    before, start = _peak_bytes(), time.perf_counter()
    if (found := read(path)) != rows:
        raise RuntimeError(f"{read.__name__} found {found} of {rows} rows")
    return Cost(time.perf_counter() - start, _peak_bytes() - before)


def measure(read: Callable[[Path], int], path: Path, rows: int) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        return child.submit(_cost, read, path, rows).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rows", type=int, default=10_000_000, help="of the larger log; the other has a tenth"
    )
    small = parser.parse_args().rows // (10 * GPUS) * GPUS
    ours, theirs = [], []
    for rows in (small, 10 * small):
        with tempfile.TemporaryDirectory() as folder:
            write_log(path := Path(folder, "log.csv"), rows)
            ours.append(measure(with_labauto, path, rows))
            theirs.append(measure(with_pandas, path, rows))
        for name, cost in (("labauto", ours[-1]), ("pandas", theirs[-1])):
            print(f"{rows:>12,} rows  {name:<8}{cost.seconds:7.2f} s {cost.peak_bytes / 1e9:6.2f} GB")
        print(f"{'':19}time against pandas: {ours[-1].seconds / theirs[-1].seconds:.2f}")
    growth = np.divide(ours[1], ours[0])
    print(f"Ten times the rows take {growth[0]:.1f} times the time and {growth[1]:.1f} times the memory.")
    slow = ours[1].seconds > MOST_TIME_AGAINST_PANDAS * theirs[1].seconds
    return int(slow or (growth > 10 * MOST_GROWTH_PER_ROW).any())


if __name__ == "__main__":
    sys.exit(main())
