"""Finds the separator, the header and the first row of data from the top of a file."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass

from labauto.errors import InputError
from labauto.tables.heading import UNIT, Heading
from labauto.tables.limits import check_columns

# In order of preference: where another one splits the rows too, commas are decimal commas.
_SEPARATORS = "\t;|, "
_VALUE = re.compile(r"[-+−]?[.,]?\d|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}|\w{3} \w{3} +\d\d? \d\d:")
_SPACE_IN_A_CELL = re.compile(
    r"(?m) (?:(?<=^# )|(?=[\[(][\w%°]{1,4}[\])])|(?<=\d )(?=(?:[mkKMuµμ]?W|%|MiB|MHz)(?!\S)))"
)


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: tuple[Heading, ...]
    lines_above_data: int


def find_layout(lines: list[str], source: str, decimal: str | None = None) -> Layout:
    # Outside quotes, a comma cannot both part cells and mark decimals.
    head = "\n".join(lines)
    commas_split = decimal != "," or '"' in head
    separators = [each for each in _SEPARATORS if each in f"{head} " and (commas_split or each != ",")]
    splits = {separator: _split_lines(head, separator) for separator in separators}
    counts = {separator: sum(map(_is_data, rows)) for separator, rows in splits.items()}
    if not any(counts.values()):
        return _with_one_value_a_row(splits, source)
    separator = next(each for each in separators if counts[each] > max(counts.values()) / 2)
    rows = splits[separator]
    width = Counter(len(row) for row in rows if _is_data(row)).most_common(1)[0][0]
    first = next(index for index, row in enumerate(rows) if _is_data(row) and len(row) == width)
    check_columns(width, source)
    titles, lines_above_data = _find_header(rows[:first], width)
    if separator == " " and len(titles) == width - 1:
        # One title stands over a date and a time, which the space between them splits.
        clock = next((i for i, cell in enumerate(rows[first]) if i and re.match(r"\d\d?:\d\d", cell)), None)
        if clock:
            titles.insert(clock - 1, "date")
    if titles and any(_VALUE.match(cell) for cell in rows[first][len(titles) :]):
        raise InputError(
            f"{source}, line {first + 1}: {width} cells stand under {len(titles)} column names. "
            "Name every column, and put numbers with decimal commas in quotes."
        )
    titles += [""] * width
    headings = tuple(Heading(index, titles[index], cell) for index, cell in enumerate(rows[first]))
    return Layout(separator, headings, lines_above_data)


def _with_one_value_a_row(splits: dict[str, list[list[str]]], source: str) -> Layout:
    """A list of readings, alone or beside columns of words."""
    for separator, rows in splits.items():
        data = [i for i, row in enumerate(rows) if _count_values(row) and not row[0].startswith("#")]
        if len(data) >= 2 and (len(rows[data[0]]) > 1 or separator == " "):
            cells = rows[data[0]]
            check_columns(len(cells), source)
            above = [row for row in rows[: data[0]] if any(row)]
            titles = above[-1] if above and len(above[-1]) == len(cells) else [""] * len(cells)
            headings = tuple(Heading(i, titles[i].lstrip("# "), cell) for i, cell in enumerate(cells))
            return Layout(separator, headings, data[0])
    raise InputError(
        f"{source}: no row near the top holds two values, such as a time and a reading. "
        "Save the data as columns separated by commas, semicolons or tabs."
    )


def single_spaced(text: str) -> str:
    """Space-aligned text with one space between cells, and none before a unit."""
    text = re.sub(r"(?m)^ +| (?= |$)", "", text.replace("\t", " "))
    return _SPACE_IN_A_CELL.sub("", text)


def _split_lines(text: str, separator: str) -> list[list[str]]:
    lines = (single_spaced(text) if separator == " " else text).split("\n")
    return [split_line(line, separator) for line in lines]


def split_line(line: str, separator: str) -> list[str]:
    """The line's cells, without quotes or surrounding space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator), [])
    except csv.Error:  # A cell too long to be a value.
        return []
    return [cell.strip().strip('"') for cell in cells]


def _count_values(row: list[str]) -> int:
    return sum(map(bool, map(_VALUE.match, row)))


def _is_data(row: list[str]) -> bool:
    return _count_values(row) >= 2 and not row[0].startswith("#")


def _find_header(rows: list[list[str]], width: int) -> tuple[list[str], int]:
    """The last row of names above the data, joined with a row of units, and the lines up to there."""
    named = [i for i, row in enumerate(rows) if sum(map(bool, row)) >= 2 and not _count_values(row)]
    named = [i for i in named if len(rows[i]) == width] or named
    if not named:
        return [], len(rows)
    titles = rows[named[-1]]
    if named[-1] - 1 in named and _is_units(titles):
        units = [cell.strip("#[]()-") for cell in titles]
        names = rows[named[-1] - 1]
        titles = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)]
    return [title.lstrip("# ") for title in titles], named[-1] + 1


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("[]()") for cell in row]
    names_a_quantity = any(re.search(r"time|power", cell, re.IGNORECASE) for cell in cells)
    return not names_a_quantity and any(re.fullmatch(rf"{UNIT}|-", cell) for cell in cells)
