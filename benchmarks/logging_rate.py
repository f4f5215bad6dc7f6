"""Rows of 8 columns handed to the operating system, where they outlive the process."""

import itertools
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pymeasure.experiment import Procedure, Results

from benchmarks.harness import Ratio, race
from labauto.records.streams import StreamWriter, read_batches

NAMES = [f"column_{number}" for number in range(8)]
ROWS = [tuple(row) for row in np.random.default_rng(0).uniform(0, 1e4, (50_000, len(NAMES))).tolist()]
_RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
_numbers = itertools.count()


def with_labauto(folder: Path, rows_a_flush: int) -> Path:
    path = folder / f"{next(_numbers)}.arrows"
    stream = StreamWriter(path, NAMES)
    for count, row in enumerate(ROWS, start=1):
        stream.append(row)
        if count % rows_a_flush == 0:
            stream.flush()
    stream.close()
    return path


def with_pymeasure(folder: Path) -> None:
    """As its Recorder writes them, less the queue in between."""
    path = folder / f"{next(_numbers)}.csv"
    results = Results(type("Logging", (Procedure,), {"DATA_COLUMNS": NAMES})(), str(path))
    handler = logging.FileHandler(path)
    handler.setFormatter(results.formatter)
    for record in _RECORDS:
        handler.handle(record)  # type: ignore[arg-type]
    handler.close()


def measure(folder: Path) -> Iterator[Ratio]:
    if sum(len(batch[NAMES[0]]) for batch in read_batches(with_labauto(folder, 250))) != len(ROWS):
        raise RuntimeError("rows were lost")
    rivals = {str(rows): partial(with_labauto, folder, rows) for rows in (250, 1)}
    seconds = race({**rivals, "PyMeasure": partial(with_pymeasure, folder)}, rounds=3)
    rate = {name: len(ROWS) / total for name, total in seconds.items()}
    # A run flushes four times a second, which is every 250 rows at 1,000 rows/s and more rarely above.
    yield Ratio("Flushed every 250 rows / PyMeasure", rate["250"], rate["PyMeasure"], "rows/s", at_least=3)
    yield Ratio("Flushed every row, as PyMeasure does / PyMeasure", rate["1"], rate["PyMeasure"], "rows/s")
