"""Reads a grid rule from a file: a shipped one, or the user's."""

from os import PathLike
from pathlib import Path

from labauto.bench.setup.toml_files import read_toml
from labauto.errors import InputError, choices
from labauto.settings import validated
from labauto.studies.site.rules import Rule

FORMAT = 1
SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}


def read_rule(name_or_file: str | PathLike[str]) -> Rule:
    path = SHIPPED.get(str(name_or_file).lower(), Path(name_or_file))
    if not path.is_file():
        raise InputError(f"{path}: neither a rule's name nor a file. {choices(str(path), SHIPPED)}")
    document = read_toml(path)
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this labauto reads. Upgrade labauto.")
    return validated(Rule, document, path)
