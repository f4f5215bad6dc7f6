"""TOML as users write it, and as the simulated bench writes it. Light to import."""

import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from labauto.errors import InputError
from labauto.text import STEERING
from labauto.text_files import read_text


def toml_text(path: Path) -> str:
    return read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a page


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(toml_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. "
            "Text needs straight quotes, single ones round a backslash, and numbers a decimal point."
        ) from None


def sound_tables(path: Path) -> dict[str, Any]:
    """Of a file that is no valid TOML. A table with a mistake is left out whole: a default may be another unit."""
    kept = ""
    for table in re.split(r"(?m)^(?=[ \t]*\[)", toml_text(path)):
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads(kept + table)
            kept += table
    return tomllib.loads(kept)


def toml_lines(document: Mapping[str, Any]) -> list[str]:
    """Tables within tables are written inline."""
    tables = {name: value for name, value in document.items() if isinstance(value, Mapping)}
    lines = [_pair(key, value) for key, value in document.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{_key(name)}]", *(_pair(key, value) for key, value in table.items())]
    return lines


def _pair(key: object, value: object) -> str:
    return f"{_key(str(key))} = {_toml(value)}"


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(key, each) for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return STEERING.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))
