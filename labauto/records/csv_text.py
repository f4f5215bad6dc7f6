"""Columns of readings as CSV, a piece at a time."""

import csv
import io
from collections.abc import Iterable

import pyarrow as pa
from pyarrow import csv as arrow_csv

from labauto.records.streams import Columns
from labauto.text import one_line

_EXACT = ("time_s", "simulated")


def csv_header(titles: Iterable[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_as_text, titles))
    return line.getvalue().encode()


def csv_rows(columns: Columns) -> bytes:
    """NaN becomes an empty cell. A reading has seven digits, which is finer than any instrument."""
    arrays = [
        pa.array(values if name in _EXACT else values.astype("f4"), from_pandas=True)
        for name, values in columns.items()
    ]
    rows, table = io.BytesIO(), pa.table(arrays, names=list(map(str, range(len(arrays)))))
    arrow_csv.write_csv(table, rows, arrow_csv.WriteOptions(include_header=False))
    return rows.getvalue()


def _as_text(title: str) -> str:
    """A spreadsheet would run a title that starts like a formula."""
    title = one_line(title)
    return f"'{title}" if title.lstrip().startswith(("=", "+", "-", "@")) else title
