"""``dcgmi dmon``, whose first column holds two words and whose two lines of titles come again and again."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.tables.forms.form import Tabulation
from labauto.tables.text import CUT_SHORT, Row, Text

_TITLES = re.compile(r"(.*?)# ?Entity\s(.*)")
_GPU = re.compile(r"(.*?)\bGPU (\d+)\s(.*)")


def read(text: Text) -> Tabulation | None:
    if not (titles := _TITLES.match(text.head[0])):
        return None
    # The line of units skips the fields that have none, so it cannot be matched to the titles.
    fields = ["POWER [W]" if name == "POWER" else name for name in titles[2].split()]
    stamped = bool(titles[1].strip())
    return Tabulation("dcgmi dmon", ["timestamp"] * stamped + ["gpu", *fields], _rows(text, stamped))


def _rows(text: Text, stamped: bool) -> Iterator[Row]:
    for number, line in text.lines():
        if number == text.open_line:
            text.warnings.append(CUT_SHORT)
        elif row := _GPU.match(line):
            yield number, [row[1].strip(" \t[]")] * stamped + [row[2], *row[3].split()]
