"""NVIDIA Jetson's tegrastats, which writes each rail as ``NAME now/average``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.errors import InputError
from labauto.tables.forms.form import Record, Tabulation, in_columns, titled
from labauto.tables.text import Text

_MEMORY = re.compile(r"\bRAM \d++/\d++MB \(lfb ")
_MONTH_FIRST = re.compile(r"(\d\d)-(\d\d)-(\d{4})")
# Older releases leave the unit out.
_RAIL = re.compile(r"(?<!\S)([A-Z]\w*+) (\d++)(?:mW)?(?:/\d++(?:mW)?)++(?!\S)")
_MODULE_INPUTS = ("VDD_IN [mW]", "POM_5V_IN [mW]")


def read(text: Text) -> Tabulation | None:
    if not any(map(_MEMORY.search, text.head[:20])):
        return None
    titles, rows = in_columns(_records(text), text)
    if not any(title.endswith("[mW]") for title in titles):
        raise InputError(
            f"{text.source}: this tegrastats log holds no power rails. Record it again with sudo."
        )
    whole = next((title for title in titles if title in _MODULE_INPUTS), None)
    return Tabulation("tegrastats", titles, rows, whole=whole)


def _records(text: Text) -> Iterator[Record]:
    others = []
    for number, line in text.lines():
        if memory := _MEMORY.search(line):
            stamp = _MONTH_FIRST.sub(r"\3-\1-\2", line[: memory.start()].strip(" \t[]:,"))
            rails = {titled(name, "mW"): now for name, now in _RAIL.findall(line, memory.end())}
            yield number, {"timestamp": stamp} | rails
        else:
            others.append(number)
    text.warn_of_dropped(others, "that hold no sample")
