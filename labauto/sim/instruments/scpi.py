"""SCPI syntax: headers in short and long form, chains, numbers and keywords."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple

from labauto.sim.instruments.emulator import Emulator

_UNIT = re.compile(r'(?:"[^"]*"?|[^;"])+')
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_NODE = re.compile(r"(\[?):?([*\w]+):?\]?")


class Cause(Enum):
    """Why a command is refused. Some makers have their own numbers for these."""

    UNKNOWN_HEADER = auto()
    MISSING_ARGUMENT = auto()
    UNWANTED_ARGUMENT = auto()
    NOT_A_NUMBER = auto()
    ILLEGAL_KEYWORD = auto()
    OUT_OF_RANGE = auto()
    CONFLICT = auto()
    CANNOT_EXECUTE = auto()


STANDARD_ERRORS = {
    Cause.UNKNOWN_HEADER: '-113,"Undefined header"',
    Cause.MISSING_ARGUMENT: '-109,"Missing parameter"',
    Cause.UNWANTED_ARGUMENT: '-108,"Parameter not allowed"',
    Cause.NOT_A_NUMBER: '-104,"Data type error"',
    Cause.ILLEGAL_KEYWORD: '-224,"Illegal parameter value"',
    Cause.OUT_OF_RANGE: '-222,"Data out of range"',
    Cause.CONFLICT: '-221,"Settings conflict"',
    Cause.CANNOT_EXECUTE: '-200,"Execution error"',
}


class RefusedError(Exception):
    def __init__(self, cause: Cause) -> None:
        self.cause = cause


class Command(NamedTuple):
    """What a header does with an argument, as a query, and on its own."""

    write: Callable[[str], None] | None = None
    query: Callable[[], str | bytes | None] | None = None
    act: Callable[[], None] | None = None
    query_about: Callable[[str], str] | None = None
    """A query that takes an argument."""


class Unit(NamedTuple):
    """One command of a chain."""

    header: str
    is_query: bool
    argument: str


class CommandTable:
    """Headers as manuals write them: ``[SOURce:]VOLTage`` has an optional node, and VOLT for short."""

    def __init__(self, commands: Mapping[str, Command]) -> None:
        self._entries = {
            spelling: (pattern, command)
            for pattern, command in commands.items()
            for spelling in _spellings(pattern)
        }

    def find(self, header: str) -> tuple[str, Command]:
        try:
            return self._entries[header]
        except KeyError:
            raise RefusedError(Cause.UNKNOWN_HEADER) from None


class ScpiEmulator(Emulator):
    """An instrument that takes lines of text on a raw socket."""

    def address(self, host: str, port: int) -> str:
        return f"TCPIP::{host}::{port}::SOCKET"

    def message_length(self, received: bytes) -> int:
        return received.find(b"\n") + 1

    def describe(self, message: bytes) -> str:
        return message.decode("latin-1").rstrip("\r\n")


@lru_cache(maxsize=256)
def split(message: bytes) -> tuple[Unit, ...]:
    text = message.decode("latin-1")
    return tuple(filter(None, map(_unit, _UNIT.findall(text) if '"' in text else text.split(";"))))


@lru_cache(maxsize=256)
def _unit(text: str) -> Unit | None:
    if not (words := text.split(None, 1)):
        return None
    header = words[0].upper()
    return Unit(header.removesuffix("?"), header[-1] == "?", words[1].strip() if len(words) > 1 else "")


def execute(command: Command, unit: Unit) -> str | bytes | None:
    if unit.is_query:
        if command.query_about and unit.argument:
            return command.query_about(unit.argument)
        if command.query is None:
            raise RefusedError(Cause.UNKNOWN_HEADER)
        if unit.argument:
            raise RefusedError(Cause.UNWANTED_ARGUMENT)
        return command.query()
    if command.write and unit.argument:
        command.write(unit.argument)
    elif command.act and not unit.argument:
        command.act()
    elif command.write or command.act:
        raise RefusedError(Cause.MISSING_ARGUMENT if command.write else Cause.UNWANTED_ARGUMENT)
    else:
        raise RefusedError(Cause.UNKNOWN_HEADER)
    return None


def number(text: str, suffixes: Mapping[str, float] | None = None) -> float:
    """A finite decimal, times the factor of its suffix if it has one."""
    if not (match := _NUMBER.fullmatch(text.upper())):
        raise RefusedError(Cause.NOT_A_NUMBER)
    digits, suffix = match.groups()
    value = float(digits)
    if suffix:
        if not suffixes or suffix not in suffixes:
            raise RefusedError(Cause.NOT_A_NUMBER)
        value *= suffixes[suffix]
    if not math.isfinite(value):
        raise RefusedError(Cause.OUT_OF_RANGE)
    return value


def within(text: str, low: float, high: float) -> float:
    value = number(text)
    if not low <= value <= high + 1e-9:
        raise RefusedError(Cause.OUT_OF_RANGE)
    return value + 0.0  # without the sign of -0


def whole(text: str, low: int, high: int) -> int:
    if (value := within(text, low, high)) % 1:
        raise RefusedError(Cause.OUT_OF_RANGE)
    return int(value)


def clamped(text: str, low: float, high: float) -> float:
    return min(max(number(text), low), high)


def keyword(text: str, *choices: str) -> str:
    """The choice that the text spells, in its short or long form."""
    for choice in choices:
        if text.upper() in (choice.upper(), short_form(choice)):
            return choice
    raise RefusedError(Cause.ILLEGAL_KEYWORD)


def boolean(text: str) -> bool:
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def short_form(pattern: str) -> str:
    return re.sub("[a-z]", "", pattern)


@cache
def _spellings(pattern: str) -> list[str]:
    nodes = [
        {name.upper(), short_form(name), *([""] if optional else [])}
        for optional, name in _NODE.findall(pattern)
    ]
    return [":".join(filter(None, names)) for names in itertools.product(*nodes)]
