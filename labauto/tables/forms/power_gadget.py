"""Intel Power Gadget: a table, and below it totals as ``name = value``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.tables.forms.form import Row, Tabulation, Text


def read(text: Text) -> Tabulation | None:
    titles = _cells(text.head[0])
    if titles[:2] != ["System Time", "RDTSC"]:
        return None
    # PL1 to PL4 are the package's power limits.
    return Tabulation("Intel Power Gadget", [re.sub(r"\b(?=PL\d)", "limit ", t) for t in titles], _rows(text))


def _cells(line: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(",")]


def _rows(text: Text) -> Iterator[Row]:
    return ((number, _cells(line)) for number, line in text.lines(skip=1) if " = " not in line)
