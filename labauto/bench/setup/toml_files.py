"""TOML as users write it, with its mistakes in plain words, and as the simulated bench writes it."""

import json
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from labauto.errors import InputError
from labauto.settings import explain
from labauto.text import STEERING
from labauto.text_files import read_text

M = TypeVar("M", bound=BaseModel)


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


def validated(model: type[M], document: Mapping[str, Any], path: Path) -> M:
    """Refuses the document of this file with all of its problems at once."""
    try:
        return model.model_validate(document, strict=True)
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, model))) from None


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
