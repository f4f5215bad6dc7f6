"""Finds and reads the profile that a table of a bench file names."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.toml_files import read_toml, toml_text
from labauto.errors import InputError, choices
from labauto.settings import explain
from labauto_drivers.profiles import shipped_profiles

if TYPE_CHECKING:  # the models take a while to build, so a bench without a profile never imports them
    from labauto_drivers.profiles.schema import Profile

PROFILE_DRIVERS = ("scpi-load", "scpi-supply")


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


def read_profiles(bench: BenchFile, bench_file: Path) -> list[str]:
    """Makes each profile's name a ``ReadProfile``, and returns all mistakes."""
    problems = []
    for role, table in bench.tables.items():
        if table.driver not in PROFILE_DRIVERS or not (keys := table.model_extra):
            continue
        given, place = keys["profile"], f"{role}.profile."
        try:
            if isinstance(given, str):
                path = locate(given, bench_file)
                keys["profile"] = read = ReadProfile(given if given in shipped_profiles() else path)
                read.document = given = read_toml(path)
                place = f"{role}.profile: {path}: "
            ratings = {"ratings": keys["ratings"]} if keys.get("ratings") else {}
            _form(table.driver).model_validate(given | ratings)
        except ValidationError as error:
            problems += [place + line for line in explain(error, _form(table.driver))]
        except InputError as error:
            problems.append(f"{role}.profile: {error}")
    return problems


def profiles_of(bench: BenchFile) -> dict[str, dict[str, Any]]:
    """What the profile files held, by role."""
    given = {role: table.options.get("profile") for role, table in bench.tables.items()}
    return {role: each.document for role, each in given.items() if isinstance(each, ReadProfile)}


def options_to_switch_off(table: dict[str, Any], bench_file: Path) -> dict[str, Any]:
    """Whatever of a table's profile has no mistake."""
    from labauto_drivers.families.scpi_profile import ONLY_OFF
    from labauto_drivers.profiles.schema import OffProfile

    if not isinstance(given := table.get("profile"), dict):
        try:
            given = _readable_part(toml_text(locate(str(given), bench_file)).splitlines())
        except InputError:
            return {"profile": str(given)}
    return {"profile": {ONLY_OFF: OffProfile.salvage(given)}}


def _form(driver: str) -> "type[Profile]":
    from labauto_drivers.profiles.schema import LoadProfile, SupplyProfile

    return LoadProfile if driver == "scpi-load" else SupplyProfile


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
