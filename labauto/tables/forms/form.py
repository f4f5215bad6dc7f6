"""What a form gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from labauto.tables.limits import check_columns
from labauto.tables.text import CUT_SHORT, Row, Text
from labauto.text_files import check_size

Record = tuple[int, dict[str, str]]
"""The number of a line, and its cells by title."""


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


def titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def in_columns(records: Iterable[Record], text: Text) -> tuple[list[str], Iterator[Row]]:
    """Titles and rows, with one column for each title that has a value somewhere."""
    kept = list(records)
    if len(kept) > 1 and kept[-1][0] == text.open_line and len(kept[-1][1]) < len(kept[-2][1]):
        kept.pop()
        text.warnings.append(CUT_SHORT)
    filled = {title for _, record in kept for title, cell in record.items() if cell}
    titles = list(dict.fromkeys(title for _, record in kept for title in record if title in filled))
    check_columns(len(titles), text.source)
    check_size(len(titles) * len(kept), text.source)
    return titles, ((line, [record.get(title, "") for title in titles]) for line, record in kept)
