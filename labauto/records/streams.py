"""Time-stamped samples as Arrow IPC streams, which stay readable when they are cut short."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from labauto import system

Columns = dict[str, NDArray[Any]]

BATCH_ROWS = 1 << 16


class StreamWriter:
    """One thread may append while another flushes."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.names = list(names)
        self._file = path.open("xb", buffering=0)
        self._has_schema = self._torn = False
        self._rows: list[Sequence[float]] = []
        self.append = self._rows.append

    def write(self, columns: Sequence[NDArray[Any]]) -> None:
        for first in range(0, max(len(columns[0]), 1), BATCH_ROWS):
            arrays = [_to_arrow(column[first : first + BATCH_ROWS]) for column in columns]
            batch = pa.RecordBatch.from_arrays(arrays, names=self.names)
            if not self._has_schema:
                self._put(batch.schema.serialize())
                self._has_schema = True
            self._put(batch.serialize())

    def _put(self, data: Any) -> None:
        # Bytes written after a torn batch would be read as the rest of it: wrong values that look good.
        if self._torn:
            return
        rest, self._torn = memoryview(data), True
        while rest:
            rest = rest[self._file.write(rest) :]
        self._torn = False

    def flush(self) -> None:
        """Hand the appended rows to the operating system, where they outlive this process."""
        count = len(self._rows)
        if count or not self._has_schema:
            values = np.fromiter(chain.from_iterable(self._rows[:count]), float)
            self.write(list(values.reshape(count, len(self.names)).T))
            del self._rows[:count]

    def sync(self) -> None:
        """Make what was flushed outlive a power cut too."""
        system.sync(self._file)

    def close(self) -> None:
        with self._file:
            self.flush()
            self.sync()


# pa.array and Array.to_numpy import pandas, which would slow every command's start.
def _to_arrow(column: NDArray[Any]) -> Any:
    data = np.ascontiguousarray(column)
    return pa.Array.from_buffers(pa.from_numpy_dtype(data.dtype), len(data), [None, pa.py_buffer(data)])


def _to_numpy(array: Any) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1] or b"", f"<f{array.type.byte_width}", len(array))


def read_batches(path: Path) -> Iterator[Columns]:
    """Every whole batch. A missing file has none, and a cut one has those before the cut."""
    try:
        with pa.OSFile(os.fsencode(path)) as file:  # Arrow refuses a str that is not UTF-8.
            reader = pa.ipc.open_stream(file)
            names = reader.schema.names
            for batch in reader:
                yield dict(zip(names, map(_to_numpy, batch.columns), strict=True))
    except (OSError, pa.ArrowInvalid):
        return


def join(batches: Sequence[Mapping[str, NDArray[Any]]]) -> Columns:
    if not batches:
        return {"time_s": np.empty(0)}
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def with_derived(columns: Columns) -> Columns:
    """Add each power that is not stored but whose voltage and current are, and the cells' spread."""
    if "cell_max_v" in columns and "cell_min_v" in columns:
        columns["cell_spread_v"] = columns["cell_max_v"] - columns["cell_min_v"]
    for side in ("grid", "rack", "battery"):
        volts, amperes = columns.get(f"{side}_voltage_v"), columns.get(f"{side}_current_a")
        if volts is not None and amperes is not None and f"{side}_power_w" not in columns:
            columns[f"{side}_power_w"] = volts * amperes
    return columns


class Cursor:
    """Reads a stream forwards by time, holding only the stretch that was asked for."""

    def __init__(self, path: Path) -> None:
        self._batches = read_batches(path)
        self._held: list[Columns] = []

    def take(self, start_s: float, end_s: float) -> Columns:
        """The samples from start to end and one more on each side. ``start_s`` must never go back."""
        held = self._held
        while True:
            while len(held) > 1 and held[1]["time_s"][0] <= start_s:
                del held[0]
            if held and held[-1]["time_s"][-1] >= end_s:
                break
            batch = next(self._batches, None)
            if batch is None:
                break
            if len(batch["time_s"]):
                held.append(batch)
        if not held:
            return join(held)
        first = max(int(np.searchsorted(held[0]["time_s"], start_s, side="right")) - 1, 0)
        held[0] = {name: column[first:] for name, column in held[0].items()}
        columns = join(held)
        stop = np.searchsorted(columns["time_s"], end_s) + 1
        return with_derived({name: column[:stop] for name, column in columns.items()})
