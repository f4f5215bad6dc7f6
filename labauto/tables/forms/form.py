"""What a form is given, and what it gives back."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from labauto.errors import InputError
from labauto.tables.limits import check_columns
from labauto.text_files import check_size

_HEAD_BYTES = 1 << 16
_HEAD_LINES = 500

Row = tuple[int, Sequence[str]]
"""The number of a line, from 1, and its cells."""
Record = tuple[int, dict[str, str]]
"""The number of a line, and its cells by title."""


@dataclass(frozen=True)
class Text:
    utf8: bytes
    source: str
    warnings: list[str]
    decimal: str | None
    """The decimal mark, if the user named it."""

    @cached_property
    def head(self) -> list[str]:
        """The first lines, of which there is at least one. A form recognises itself from these alone."""
        top = self.utf8[: self.utf8.find(b"\n", _HEAD_BYTES) + 1 or None]
        return top.decode(errors="ignore").lstrip("\n").split("\n")[:_HEAD_LINES]

    def lines(self, skip: int = 0) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, with its number, after the first ``skip`` of them."""
        numbered = enumerate(io.BytesIO(self.utf8), 1)
        filled = ((number, line.decode().rstrip("\n")) for number, line in numbered if not line.isspace())
        return islice(filled, skip, None)

    def rows_with(self, word: str) -> Iterator[tuple[int, str, list[str]]]:
        """Lines in the head with this cell: how many to skip to get past each, its separator and its cells."""
        for skip, line in enumerate((line for line in self.head if line.strip(" \t")), 1):
            for separator in ",;\t" if word in line else "":
                if word in (cells := split(line, separator)):
                    yield skip, separator, cells

    @cached_property
    def open_line(self) -> int:
        """The number of a last line without a line break, which may be cut short; else 0."""
        return 0 if self.utf8.endswith(b"\n") else self.utf8.count(b"\n") + 1

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {problem}")


@dataclass(frozen=True)
class Tabulation:
    form: str
    """The form's name, for people."""
    titles: Sequence[str]
    """Each as ``name [unit]``, or a name alone."""
    rows: Iterable[Row]
    decimal: str | None = None
    """The decimal mark, if the form fixes it."""
    whole: str | None = None
    """The title of a column that contains the others."""


Form = Callable[[Text], Tabulation | None]


def split(line: str, separator: str) -> list[str]:
    """The line's cells, without quotes or surrounding space."""
    cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
    return [cell.strip() for cell in cells]


def titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def in_columns(records: Iterable[Record], text: Text) -> tuple[list[str], Iterator[Row]]:
    """Titles and rows, with one column for each title that has a value somewhere."""
    kept = list(records)
    if len(kept) > 1 and kept[-1][0] == text.open_line and len(kept[-1][1]) < len(kept[-2][1]):
        kept.pop()
        text.warnings.append("Dropped the last line, which is cut short.")
    filled = {title for _, record in kept for title, cell in record.items() if cell}
    titles = list(dict.fromkeys(title for _, record in kept for title in record if title in filled))
    check_columns(len(titles), text.source)
    check_size(len(titles) * len(kept), text.source)
    return titles, ((line, [record.get(title, "") for title in titles]) for line, record in kept)
