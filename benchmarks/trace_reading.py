"""`traces.read` on nvidia-smi logs of 1 and 10 million rows, against read_csv and to_datetime of pandas."""

import importlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.harness import Ratio, seconds_of, weigh_process
from labauto import traces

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


def _costs(path: Path, rows: int) -> dict[str, tuple[float, float]]:
    """Median seconds and megabytes. Each reading has a process of its own, so that its peak memory is its own."""
    write_log(path, rows)
    command = [sys.executable, "-m", __name__]
    rounds = [{name: weigh_process([*command, name, path, rows]) for name in _READERS} for _ in range(3)]
    return {
        name: (
            median(float(each[name].output) for each in rounds),
            median(each[name].peak_bytes for each in rounds) / 1e6,
        )
        for name in _READERS
    }


def measure(folder: Path) -> Iterator[Ratio]:
    small, large = (_costs(folder / "log.csv", rows) for rows in (1_000_000, 10_000_000))
    yield Ratio("10 M rows, labauto / pandas", large["labauto"][0], large["pandas"][0], "s", at_most=1.5)
    yield Ratio("Time, 10 M / 1 M rows", large["labauto"][0], small["labauto"][0], "s", at_most=15)
    yield Ratio("Peak memory, 10 M / 1 M rows", large["labauto"][1], small["labauto"][1], "MB", at_most=15)


def _read_whole(reader: str, path: str, rows: str) -> None:
    if (found := _READERS[reader](Path(path))) != int(rows):
        raise RuntimeError(f"{reader} found {found} of {rows} rows")


if __name__ == "__main__":
    importlib.import_module("labauto.traces.reader")
    print(seconds_of(lambda: _read_whole(*sys.argv[1:])))
