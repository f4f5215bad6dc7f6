"""A column of text cells that remembers where they came from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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
        return encoded[-1].dictionary, np.concatenate([chunk.indices.to_numpy() for chunk in encoded])
