"""`traces.read` on large, oversize and tangled logs. The baseline for CSV is read_csv and to_datetime."""

import gzip
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import Ratio, seconds_of, weigh_process
from benchmarks.logs.tangles import SCREEN, SCREEN_GPU, tangles
from labauto import traces
from labauto.errors import InputError
from labauto.text_files import MAX_FILE_BYTES

GPUS = 8
_SWEEPS_AT_ONCE = 12_500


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


_READERS: dict[str, Callable[[Path], int]] = {"labauto": with_labauto, "pandas": with_pandas}


class _Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def _cost(reader: str, path: Path, rows: int) -> _Cost:
    """Each reading has a process of its own, so that its peak memory is its own."""
    done = weigh_process([sys.executable, "-m", __name__, reader, path, rows])
    wall_s, cpu_s = map(float, done.output.split())
    return _Cost(wall_s, cpu_s, done.peak_bytes / 1e6)


def _costs(path: Path, rows: int, rounds: int) -> dict[str, _Cost]:
    write_log(path, rows)
    costs = [{name: _cost(name, path, rows) for name in _READERS} for _ in range(rounds)]
    return {name: _Cost(*map(median, zip(*(each[name] for each in costs), strict=True))) for name in _READERS}


def tables(path: Path, rounds: int = 3) -> Iterator[Ratio]:
    small, large = (_costs(path, rows, rounds) for rows in (1_000_000, 10_000_000))
    ours, theirs = large["labauto"], large["pandas"]
    yield Ratio("10 M rows, labauto / pandas", ours.wall_s, theirs.wall_s, "s", at_most=1.5)
    yield Ratio("The same in CPU time", ours.cpu_s, theirs.cpu_s, "s", at_most=1.5)
    yield Ratio("CPU time, 10 M / 1 M rows", ours.cpu_s, small["labauto"].cpu_s, "s", at_most=15)
    yield Ratio("Peak memory, 10 M / 1 M rows", ours.peak_mb, small["labauto"].peak_mb, "MB", at_most=15)


def screens(path: Path) -> Iterator[Ratio]:
    """One screen of eight GPUs every second."""

    def cpu_s(count: int) -> float:
        with path.open("w", encoding="ascii") as file:
            for step in range(count):
                gpus = "".join(SCREEN_GPU.format(gpu=gpu, watts=70 + step * gpu % 600) for gpu in range(GPUS))
                file.write(SCREEN.format(time=datetime(2025, 7, 1) + timedelta(seconds=step), gpus=gpus))
        return _cost("labauto", path, count * GPUS).cpu_s

    yield Ratio("CPU time, a day of screens / a tenth", cpu_s(86_400), cpu_s(8640), "s", at_most=15)


def oversize(path: Path) -> Iterator[Ratio]:
    path.write_bytes(gzip.compress(b"1,250.5\n" * 1_250_000) * 2000)
    start = time.process_time()
    with suppress(InputError):
        traces.read(path)
        raise RuntimeError("20 GB were not refused")
    ours_s, start = time.process_time() - start, time.process_time()
    with gzip.open(path) as stream:
        stream.seek(MAX_FILE_BYTES)
    yield Ratio("Refusing 20 GB in gzip / zlib up to the limit", ours_s, time.process_time() - start, "s", 1)


def tangled(path: Path) -> Iterator[Ratio]:
    """Ten times the length takes a hundred times as long where a pattern is quadratic."""

    def slowest(length: int) -> tuple[float, str]:
        costs = []
        for name, text in tangles(length):
            path.write_text(text, encoding="utf-8")
            start = time.process_time()
            with suppress(InputError):
                traces.read(path)
            costs.append((time.process_time() - start, name))
        return max(costs)

    (short_s, _), (long_s, name) = slowest(9000), slowest(90_000)
    yield Ratio(f"Slowest tangle, 90 / 9 kB ({name})", long_s, short_s, "s", at_most=15)


def measure(folder: Path) -> Iterator[Ratio]:
    for part in (tables, screens, oversize, tangled):
        yield from part(folder / "log")


def _read_whole(reader: str, path: str, rows: str) -> None:
    if (found := _READERS[reader](Path(path))) != int(rows):
        raise RuntimeError(f"{reader} found {found} of {rows} rows")


if __name__ == "__main__":
    importlib.import_module("labauto.traces.reader")
    cpu_start_s = time.process_time()
    print(seconds_of(lambda: _read_whole(*sys.argv[1:])), time.process_time() - cpu_start_s)
