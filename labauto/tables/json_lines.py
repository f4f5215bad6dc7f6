"""Turns a log with one JSON object a line, such as MLPerf's, into a text table."""

from __future__ import annotations

import csv
import io
import json
import re

from labauto.errors import InputError
from labauto.tables.limits import check_columns
from labauto.text import check_size

_OBJECT = re.compile(r'^(?:[^\s{,;"]+ +)?(\{ *".*)', re.MULTILINE)
_HEAD_CHARACTERS = 1 << 14


def is_json_lines(text: str) -> bool:
    head = text[:_HEAD_CHARACTERS]
    return len(_OBJECT.findall(head)) > len(re.findall(r"(?m)^.*\d", head)) / 2


def tabulate(text: str, source: str, warnings: list[str]) -> str:
    """A header, then one row for each line of the log."""
    lines = text.split("\n")
    records = [_record(line) for line in lines]
    if unread := [row + 1 for row, record in enumerate(records) if record is None and lines[row].strip()]:
        warnings.append(f"Dropped {len(unread)} line(s) without a JSON object, from line {unread[0]}.")
    names = list(dict.fromkeys(name for record in records for name in record or ()))
    if not names:
        raise InputError(f"{source}: no line holds a JSON object with a reading. Save the data as CSV.")
    check_columns(len(names), source)
    check_size(len(names) * len(records), source)
    table = io.StringIO()
    writer = csv.DictWriter(table, names, delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows(record or {} for record in records)
    return table.getvalue().encode(errors="replace").decode()  # JSON can spell half a character.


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
