"""Reads a bench file, and refuses a bad one with all of its problems at once."""

import dataclasses
import inspect
import typing
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, PydanticUserError, ValidationError, create_model

from labauto.bench.setup.config import FORMAT, BenchFile, FurtherTable, InstrumentTable
from labauto.bench.setup.profiles import ReadProfile, read_profiles
from labauto.bench.setup.toml_files import read_toml
from labauto.design import Design, Limits
from labauto.errors import InputError, choices
from labauto.settings import Settings, explain, validated
from labauto_drivers import InstrumentError, driver_class, driver_names

_OPTION = "option_"
"""Keeps a driver's option names apart from pydantic's own attributes."""


def read_bench_file(path: Path) -> BenchFile:
    document = read_toml(path)
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this labauto reads ({FORMAT}). Upgrade labauto."
        )
    bench = validated(BenchFile, document, path)
    problems = [line for role, table in bench.tables.items() for line in _driver_problems(role, table)]
    if problems := problems or read_profiles(bench, path):
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems))
    return bench


class DesignTables(Settings):
    """A file's other tables are left aside."""

    model_config = ConfigDict(extra="ignore")

    design: Design = Design()
    limits: Limits = Limits()


def read_design(path: Path | None) -> tuple[Design, Limits]:
    """From a bench file, or a file with only these tables. Without one, the prototype's."""
    tables = validated(DesignTables, read_toml(path), path) if path else DesignTables()
    return tables.design, tables.limits


def driver_options(table: InstrumentTable) -> dict[str, Any]:
    """The table's other keys, as the types that its driver asks for."""
    options = _options_model(table).model_validate(table.options)
    read = {
        key: each.document for key, each in (table.model_extra or {}).items() if type(each) is ReadProfile
    }
    return {name.removeprefix(_OPTION): value for name, value in options} | read


def _options_model(table: InstrumentTable) -> type[Settings]:
    driver = driver_class(table.driver)
    types = typing.get_type_hints(driver.__init__)
    fields: dict[str, Any] = {
        _OPTION + name: (
            types.get(name, Any),
            Field(... if each.default is each.empty else each.default, alias=name),
        )
        for name, each in inspect.signature(driver).parameters.items()
        if each.kind is each.KEYWORD_ONLY
    }
    return create_model("Options", __base__=Settings, **fields)


def _driver_problems(role: str, table: InstrumentTable) -> list[str]:
    kind = role
    if isinstance(table, FurtherTable):
        is_switch = table.driver in driver_names("switch")
        role, kind = f"instruments.{role}", "switch" if is_switch else "meter"
    try:
        driver_class(table.driver, kind)
    except KeyError:
        remedy = choices(table.driver, driver_names(kind))
        return [f"{role}.driver: {table.driver!r} is no {kind} driver. {remedy} Or install its package."]
    except InstrumentError as error:
        return [f"{role}.driver: {error}"]
    try:
        return [f"{role}.{problem}" for problem in _option_problems(table)]
    except (NameError, PydanticUserError) as error:
        cause = str(error).partition(". ")[0]
        return [f"{role}.driver: {table.driver!r} has an unusable type hint ({cause}). Correct its options."]


def _option_problems(table: InstrumentTable) -> list[str]:
    options, given = _options_model(table), table.options
    hints = {name.removeprefix(_OPTION): field.annotation for name, field in options.model_fields.items()}
    known = [*type(table).model_fields, *hints]
    problems = [f"{key}: unknown key. {choices(key, known)}" for key in given if key not in known]
    try:
        options.model_validate({key: value for key, value in given.items() if key in known})
    except ValidationError as error:
        for problem, line in zip(error.errors(), explain(error, options), strict=True):
            place = ".".join(map(str, problem["loc"]))
            if problem["type"] == "unexpected_keyword_argument":
                *path, key = problem["loc"]
                line = f"{place}: unknown key. {choices(str(key), _nested_keys(hints, path))}"
            elif problem["type"] == "dataclass_type":
                line = f"{place}: should be a table, not {problem['input']!r}."
            elif problem["type"] in ("is_instance_of", "list_type", "tuple_type", "sequence_str"):
                line = f"{place}: should be a list, not {problem['input']!r}. Put it in square brackets."
            problems.append(line)
    return problems


def _nested_keys(hints: dict[str, Any], path: list[int | str]) -> list[str]:
    """The keys of the dataclass at this place among a driver's options."""
    for key in path:
        kinds = [hints.get(str(key))]
        for kind in kinds:
            if dataclasses.is_dataclass(kind):
                hints = typing.get_type_hints(kind)
                break
            kinds += typing.get_args(kind)
    return list(hints)
