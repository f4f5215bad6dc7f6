"""What a release offered must keep working. ``python tests/test_released_api.py`` adds what is new to the list."""

import inspect
from pathlib import Path

import typer

import labauto
import labauto_drivers
from labauto.cli import app

LIST = Path(__file__).with_name("released") / "api.txt"
MODULES = (labauto, labauto.checks, labauto.measure, labauto.traces, labauto_drivers)


def signature_lines(name, function):
    """A line per parameter, with its place if it can be passed by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions have none
        return
    for place, each in enumerate(parameters):
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name != "self":
            yield f"{name}({'' if each.kind is each.KEYWORD_ONLY else f'{place}: '}{each.name})"


def offered():
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isclass(value) and hasattr(value, "model_rebuild"):
                value.model_rebuild()  # a model has no signature until it is built, which another test may do
            if callable(value):
                yield from signature_lines(path, value)
            for key, member in vars(value).items() if inspect.isclass(value) else ():
                if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
                    yield f"{path}.{key}"
                    yield from signature_lines(f"{path}.{key}", member) if callable(member) else ()
    for name, command in typer.main.get_command(app).commands.items():
        yield f"$ labauto {name}"
        for parameter in command.params:
            yield from (f"$ labauto {name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def released():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_released_has_gone():
    assert sorted(released() - set(offered())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(offered()) - released()) == []


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(released() | set(offered()))), encoding="utf-8")
