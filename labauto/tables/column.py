"""A column of text cells that remembers where they came from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from labauto.arrow import to_arrow, to_numpy, to_scalar
from labauto.errors import InputError
from labauto.tables.heading import Heading


@dataclass(frozen=True)
class Column:
    source: str
    heading: Heading
    cells: pa.ChunkedArray
    """Strings without surrounding space."""
    lines: NDArray[np.int64]
    """The line of the file that holds each cell, from 1."""
    comma_is_decimal: bool
    """The file's separator is the semicolon, as in locales that write 1.234,5."""
    decimal: str | None = None
    """The decimal mark, if the user named it."""

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file, line and column, quotes the cell and goes on with ``problem``."""
        cell = self.cells[row].as_py()[:60]
        return InputError(f"{self.source}, line {self.lines[row]}, {self.heading}: {cell!r} {problem}")

    def distinct(self) -> tuple[pa.Array, NDArray[np.int32]]:
        """The different cells in order of appearance, and which of them each row holds."""
        encoded = self.cells.dictionary_encode().chunks  # They share one dictionary.
        return encoded[-1].dictionary, np.concatenate([to_numpy(chunk.indices) for chunk in encoded])

    def holds(self, text: str) -> NDArray[np.bool_]:
        """The rows whose cell is this text."""
        return to_numpy(pc.equal(self.cells, to_scalar(text)))

    def at(self, rows: NDArray[np.intp]) -> list[str]:
        return list(self.cells.take(to_arrow(rows)).to_pylist())

    def only(self, rows: NDArray[np.bool_]) -> Column:
        if rows.all():
            return self
        return replace(self, cells=self.cells.filter(to_arrow(rows)), lines=self.lines[rows])

    def after(self, date: Column) -> Column:
        """Times of day, each with its date before it."""
        return replace(self, cells=pc.binary_join_element_wise(date.cells, self.cells, to_scalar(" ")))
