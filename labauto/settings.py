"""The base of every table of settings, and its errors in plain words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from labauto.errors import InputError, choices

M = TypeVar("M", bound=BaseModel)


class Settings(BaseModel):
    """Immutable, and strict about keys: a misspelt limit must not fall back to its default."""

    # Before 2.10, pydantic would warn of the limit model_match at every start.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )


def validated(model: type[M], document: Mapping[str, Any], path: Path) -> M:
    """Refuses the document of this file with all of its problems at once."""
    try:
        return model.model_validate(document, strict=True)
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in explain(error, model))) from None


def explain(error: ValidationError, model: type[BaseModel]) -> list[str]:
    """One line for each problem: its place, its cause, and where there is one, its remedy."""
    lines = []
    for problem in error.errors():
        place = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            known = _keys_at(model, problem["loc"][:-1])
            lines.append(f"{place}: unknown key. {choices(str(problem['loc'][-1]), known)}")
        elif problem["type"] == "missing":
            lines.append(f"{place}: missing. Add it.")
        elif problem["type"] == "value_error":
            lines.append(f"{place}: {problem['ctx']['error']}".removeprefix(": "))
        elif problem["type"] in ("model_type", "dict_type"):
            lines.append(f"{place}: should be a table, not {problem['input']!r}.")
        else:
            lines.append(f"{place}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}.")
    return lines


def _keys_at(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for key in place:
        if field := model.model_fields.get(str(key)):
            kinds = (field.annotation, *get_args(field.annotation))
            model = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), model)
    return list(model.model_fields)
