"""Commas that both part the cells and mark decimals, so that rows have more cells than there are titles."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from labauto.tables.forms.form import Tabulation
from labauto.tables.text import Row, Text

_WHOLE = re.compile(r" *+[-+]?(?:0|[1-9]\d*+)|.*:\d\d:\d\d")
_FRACTION = re.compile(r"\d++(?:[eE][-+]?\d++)? *+[^\W\d]*+ *+")


def read(text: Text) -> Tabulation | None:
    head = text.filled_head
    first = next((i for i, line in enumerate(head) if re.match(r" *+[-+]?\d", line)), 0)
    if not first or text.decimal == "." or any(re.search(r'[;\t|"]', line) for line in head[first - 1 :]):
        return None
    titles = [title.strip() for title in head[first - 1].lstrip("# ").split(",")]
    longer = sum(line.rstrip(", ").count(",") >= len(titles) for line in head[first:])
    if len(titles) < 2 or longer <= (0 if text.decimal else (len(head) - first) / 2):
        return None
    if any(re.search(r"(?:^|,) *+[-+]?\d++\.\d++ *+(?:,|$)", line) for line in head[first:]):
        return None
    if (marks := _decimal_marks(text, first, len(titles))) is None:
        return None
    if not text.decimal:
        raise text.error(
            next(text.lines(first))[0],
            f"rows have more cells than the {len(titles)} column names. "
            "If commas also mark decimals, give --decimal comma. If not, name every column.",
        )
    return Tabulation("a table with unquoted decimal commas", titles, _rows(text, first, marks), decimal=",")


def _decimal_marks(text: Text, skip: int, columns: int) -> dict[int, list[int]] | None:
    """For each length of row, the cells that a fraction follows. None if no choice fits."""
    possible: dict[int, list[int]] = {}
    examples: dict[int, tuple[int, list[str]]] = {}
    for number, line in text.lines(skip):
        if len(cells := line.split(",")) > columns and not line.startswith("#"):
            examples.setdefault(len(cells), (number, cells))
            fits = _places(cells, len(cells) - columns)
            possible[len(cells)] = sorted(fits.intersection(possible.get(len(cells), fits)))
    marks = {}
    for length, places in possible.items():
        surplus, (number, cells) = length - columns, examples[length]
        early, late = _apart(places)[:surplus], sorted(_apart(reversed(places))[:surplus])
        if len(early) < surplus or (early != late and not text.decimal):
            return None
        if early != late:
            one, other = (" | ".join(_joined(cells, each))[:80] for each in (early, late))
            raise text.error(
                number,
                f"with decimal commas, it reads as {one!r} and as {other!r}. "
                "Export it again with semicolons between the cells, or name every column.",
            )
        marks[length] = early
    return marks


def _places(cells: list[str], surplus: int) -> set[int]:
    """Where a fraction may follow. A clock takes one only if the row's numbers cannot take them all."""
    places = [
        at
        for at in range(len(cells) - 1)
        if _WHOLE.fullmatch(cells[at]) and _FRACTION.fullmatch(cells[at + 1])
    ]
    plain = [at for at in places if ":" not in cells[at]]
    return set(plain if len(_apart(plain)) >= surplus else places)


def _apart(places: Iterable[int]) -> list[int]:
    """As many as can be taken in this order, since a fraction takes no fraction."""
    taken: list[int] = []
    for at in places:
        if not taken or abs(at - taken[-1]) > 1:
            taken.append(at)
    return taken


def _joined(cells: list[str], marks: list[int]) -> list[str]:
    cells = cells.copy()
    for at in reversed(marks):
        cells[at : at + 2] = [f"{cells[at]},{cells[at + 1]}"]
    return cells


def _rows(text: Text, skip: int, marks: dict[int, list[int]]) -> Iterator[Row]:
    for number, line in text.lines(skip):
        cells = line.split(",")
        if number == text.open_line and len(cells) < min(marks, default=0):
            text.warnings.append("Dropped the last line, which may be cut short.")
        else:
            yield number, _joined(cells, marks.get(len(cells), []))
