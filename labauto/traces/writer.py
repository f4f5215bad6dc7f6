"""Saves a trace as a table that reads back without options."""

from __future__ import annotations

from pathlib import Path

from labauto.traces.shaping import unlooped
from labauto.traces.trace import Trace


def write(trace: Trace, path: str | Path) -> None:
    """Save as CSV with the columns ``time_s`` and ``power_w``, and every pass of a looped trace."""
    import pyarrow as pa
    from pyarrow import csv

    from labauto.arrow import to_arrow

    trace = unlooped(trace)
    with Path(path).open("wb") as file:
        file.write(b"time_s,power_w\n")
        table = pa.Table.from_arrays([to_arrow(trace.time_s), to_arrow(trace.power_w)], ["time_s", "power_w"])
        csv.write_csv(table, file, csv.WriteOptions(include_header=False))
