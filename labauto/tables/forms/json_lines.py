"""One JSON object a line, such as MLPerf's logs."""

from __future__ import annotations

import json
import re

from labauto.errors import InputError
from labauto.tables.forms.form import Tabulation, in_columns
from labauto.tables.text import Text

_OBJECT = re.compile(r'(?:[^\s{,;"]++ ++)?(\{ *+".*)')


def read(text: Text) -> Tabulation | None:
    if re.match(rb'\s*+\[\s*+\{\s*+"', text.utf8):
        raise InputError(f"{text.source}: it is one JSON array. Save one object a line, or save it as CSV.")
    objects = sum(bool(_OBJECT.match(line)) for line in text.head)
    if not objects or objects <= sum(bool(re.search(r"\d", line)) for line in text.head) / 2:
        return None
    records = [(number, _record(line)) for number, line in text.lines()]
    text.warn_of_dropped([number for number, record in records if record is None], "without a JSON object")
    titles, rows = in_columns(((number, record) for number, record in records if record), text)
    if not titles:
        raise InputError(f"{text.source}: no line holds a JSON object with a reading. Save the data as CSV.")
    return Tabulation("JSON lines", titles, rows)


def _record(line: str) -> dict[str, str] | None:
    match = _OBJECT.match(line)
    try:
        fields = json.loads(match[1]) if match else None
    except (ValueError, RecursionError):
        return None
    if fields is None:
        return None
    if {"key", "value"} <= fields.keys():  # An event: its key names the column.
        key, value = str(fields.pop("key")), fields.pop("value")
        if not re.match(r"[-+]?\d", str(value)):
            return {}
        fields[key] = value
    return {
        " ".join(name.split()): " ".join(str(value).split())
        for name, value in fields.items()
        if isinstance(value, str | int | float)
    }
