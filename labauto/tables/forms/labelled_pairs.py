"""Rows in which each value follows its label, as SPEC PTDaemon writes: ``Time,…,Watts,767.4,Volts,…``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.tables.forms.form import Record, Tabulation, in_columns
from labauto.tables.layout import split_line
from labauto.tables.text import Text

_LABEL = re.compile(r"[^\W\d][^,;\t]*+")
_VALUE = re.compile(r"[-+]?\.?\d")
_CHANNEL = re.compile(r"Ch\d++")
_TITLES = {"Watts": "Watts [W]", "Volts": "Volts [V]", "Amps": "Amps [A]"}


def read(text: Text) -> Tabulation | None:
    filled = text.filled_head
    for separator in ",;\t":
        rows = (split_line(line, separator) for line in filled if separator in line)
        labels = [found for cells in rows if (found := _first_labels(cells))]
        # Under a header, such rows are a table with two columns of words.
        if labels and labels.count(labels[0]) > len(filled) / 2 and not _has_header(filled, separator):
            titles, paired = in_columns(_records(text, separator, labels[0]), text)
            whole = _TITLES["Watts"] if any(title.startswith("Ch1 ") for title in titles) else None
            return Tabulation("labelled pairs", titles, paired, whole=whole)
    return None


def _first_labels(cells: list[str]) -> tuple[str, str] | None:
    cells = cells[:4]
    paired = (
        len(cells) == 4 and all(map(_LABEL.fullmatch, cells[::2])) and all(map(_VALUE.match, cells[1::2]))
    )
    return (cells[0], cells[2]) if paired else None


def _has_header(lines: list[str], separator: str) -> bool:
    first = next(i for i, line in enumerate(lines) if _first_labels(split_line(line, separator)))
    above, row = (split_line(lines[at], separator) for at in (first - 1, first))
    return first > 0 and len(above) == len(row) and above[0] != row[0] and any(above[1:])


def _records(text: Text, separator: str, labels: tuple[str, str]) -> Iterator[Record]:
    others, failed = [], []
    for number, cells in text.rows(0, separator):
        if tuple(cells[:3:2]) != labels:
            others.append(number)
            continue
        record, channel, rest = {}, "", iter(cells)
        for label in rest:
            if _CHANNEL.fullmatch(label):  # An analyser's channels follow their sum.
                channel = f"{label} "
            elif (value := next(rest, None)) is not None:
                record[channel + _TITLES.get(label, label)] = value
        if re.fullmatch(r"-1(\.0*+)?", record.get(_TITLES["Watts"], "")):  # PTDaemon's failed reading.
            record[_TITLES["Watts"]] = ""
            failed.append(number)
        yield number, record
    text.warn_of_dropped(others, "without these labels")
    if failed:
        text.warnings.append(f"Took {len(failed)} reading(s) of -1 W as missing, from line {failed[0]}.")
