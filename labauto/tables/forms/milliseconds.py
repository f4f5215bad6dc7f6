"""A clock in whole seconds with its milliseconds in the next column, as power analysers store it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.tables.forms.form import Tabulation
from labauto.tables.layout import split_line
from labauto.tables.text import Row, Text

_TITLE = re.compile(
    r"(?:^|[,;\t]) *+\"?(?:milli_?sec(?:ond)?s?|millis|msecs?|ms)\"? *+([,;\t])", re.IGNORECASE
)
_CLOCK = re.compile(r"(\d:\d\d:\d\d)( ?[AP]M)?$")
_THOUSANDTHS = re.compile(r"\d{1,3}")


def read(text: Text) -> Tabulation | None:
    head = text.filled_head
    for above, line in enumerate(head[:-1]):
        if match := _TITLE.search(line):
            separator = match[1]
            titles, at = split_line(line, separator), len(split_line(line[: match.start(1)], separator)) - 1
            rows = [row for each in head[above + 1 : -1] if len(row := split_line(each, separator)) > at]
            timed = [row for row in rows if _CLOCK.search(row[at - 1])]
            # Elapsed milliseconds pass 999, and are a time of their own.
            if at and timed and all(_is_split(row, at) for row in timed):
                del titles[at]
                form = "a table with a column of milliseconds"
                return Tabulation(form, titles, _rows(text, above + 1, separator, at))
            break
    return None


def _is_split(cells: list[str], at: int) -> bool:
    return bool(_CLOCK.search(cells[at - 1]) and _THOUSANDTHS.fullmatch(cells[at]))


def _rows(text: Text, skip: int, separator: str, at: int) -> Iterator[Row]:
    for number, cells in text.rows(skip, separator):
        if len(cells) > at:
            if _is_split(cells, at):
                cells[at - 1] = _CLOCK.sub(rf"\1.{cells[at]:0>3}\2", cells[at - 1])
            elif _CLOCK.search(cells[at - 1]) and number != text.open_line:
                raise text.error(number, f"{cells[at][:20]!r} is not 0 to 999 milliseconds. Correct it.")
            del cells[at]
        yield number, cells
