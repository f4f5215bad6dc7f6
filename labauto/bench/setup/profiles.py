"""Finds and reads the profile that a table of a bench file names."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from labauto.errors import InputError, choices
from labauto.settings import explain
from labauto.text import read_text
from labauto_drivers.families.scpi_profile import ONLY_OFF
from labauto_drivers.profiles import shipped_profiles
from labauto_drivers.profiles.schema import LoadProfile, OffProfile, Profile, SupplyProfile

FORMS: dict[str, type[Profile]] = {"scpi-load": LoadProfile, "scpi-supply": SupplyProfile}


class ReadProfile(str):
    """A profile's name or absolute path, with what it held when it was read.

    The run and its guardian use that, whatever becomes of the file.
    """

    document: dict[str, Any]


def locate(name: str, bench_file: Path) -> Path:
    shipped = shipped_profiles()
    with suppress(OSError, ValueError):
        if (path := shipped.get(name) or (bench_file.parent / name).resolve()).is_file():
            return path
    raise InputError(
        f"{name!r} is neither a file beside the bench file nor a shipped profile. {choices(name, list(shipped))}"
    )


def read_profile(driver: str, name: str, ratings: object, bench_file: Path) -> ReadProfile:
    path, form = locate(name, bench_file), FORMS[driver]
    try:
        document = tomllib.loads(_text(path))
        form.model_validate({**document, "ratings": ratings} if ratings else document)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes, single ones round a backslash."
        ) from None
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, form))) from None
    profile = ReadProfile(name if name in shipped_profiles() else path)
    profile.document = document
    return profile


def options_to_switch_off(table: dict[str, Any], bench_file: Path) -> dict[str, Any]:
    """Whatever of a table's profile has no mistake."""
    if isinstance(table.get("profile"), dict):
        return {"profile": {ONLY_OFF: OffProfile.salvage(table["profile"])}}
    try:
        text = _text(locate(str(table.get("profile")), bench_file))
    except InputError:
        return {"profile": str(table.get("profile"))}
    return {"profile": {ONLY_OFF: OffProfile.salvage(_readable_part(text.splitlines()))}}


def _text(path: Path) -> str:
    return read_text(path).replace("\N{NO-BREAK SPACE}", " ")


def _readable_part(lines: list[str]) -> dict[str, Any]:
    """Leaves out each line that starts no valid TOML statement."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads("\n".join(lines))
    kept: list[str] = []
    start = 0
    while start < len(lines):
        for end in range(start + 1, min(start + 30, len(lines)) + 1):
            with suppress(tomllib.TOMLDecodeError):
                tomllib.loads("\n".join(kept + lines[start:end]))
                kept, start = kept + lines[start:end], end
                break
        else:
            start += 1
    return tomllib.loads("\n".join(kept))
