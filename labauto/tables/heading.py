"""A column's title, parted into a name and a unit."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from labauto.tables.units import POWER_UNITS

_POWER = r"[mkuµμ]?w|(?:[mk]|milli|micro|kilo|mega)?watts?"
_SHORT_TIME = r"[mµμun]?s|(?:[mun]|milli|micro|nano)?sec(?:ond)?s?|millis|micros|nanos"
UNIT = rf"(?i:{_POWER}|{_SHORT_TIME})|min|minutes?|h|hours?"
"""The units of power and time that are recognised without brackets."""

_BRACKETED = re.compile(r"(.*?)\s*[\[(]\s*([^\[\]()]*?)\s*[\])]")
_TRAILING = re.compile(rf"(?:(.*?)(?:[\s_]+in[\s_]+|[\s_/,.-]+))?({UNIT})", re.IGNORECASE)
_INSIDE = r"(?i)(?<![^\W_])(?:in[\s_])?(?:(milli|micro|kilo|mega|nano)[\s_-](?=watt|sec))?({})(?![^\W_])"
# Leaves SoC, kW, MHz and GPUs whole.
_CAMEL_HUMP = re.compile(
    r"(?<=[Pp]ower)(?=[mku]W)|(?<=[a-z]{2})(?<![Pp]ower[mku])(?<!So)(?=[A-Z])|(?<=\d)(?=[A-Z][a-z])"
    r"|(?<=[A-Z]{2})(?=[A-Z](?!s\b)[a-z])|(?<=In)(?=[A-Z])"
)
_RATIO = re.compile(r"(?i)(?<![^\W_])(per[\s_]|w(atts?)?(/s|[\s_]h(ou)?r?s?)(?![^\W_]))")


@dataclass(frozen=True)
class Heading:
    """A column's place and title."""

    index: int
    title: str
    """As written; empty in a file without a header."""
    example: str
    """A cell from the top of the column."""

    @property
    def name(self) -> str:
        """The title without its unit, as lower-case words: ``power draw`` for ``powerDraw [W]``."""
        return " ".join(re.findall(r"[^\W_]+", _name_and_unit(self.title)[0].casefold()))

    @property
    def unit(self) -> str:
        """As written, because mW is not MW."""
        return _name_and_unit(self.title)[1]

    @property
    def unit_in_cell(self) -> str:
        """The unit of power behind the example's number, if there is one."""
        unit = self.example.lstrip("-+0123456789., ")
        return unit if unit in POWER_UNITS and unit != self.example else ""

    @property
    def label(self) -> str:
        """For a list of columns, where a title needs no quotes."""
        return self.title or str(self)

    def __str__(self) -> str:
        return f"column {self.title!r}" if self.title else f"column {self.index + 1}"


@lru_cache(maxsize=8192)
def _name_and_unit(title: str) -> tuple[str, str]:
    # On a long run of separators, the patterns would take quadratic time.
    title = re.sub(r"[\s_/,.-]{5,}", " ", unicodedata.normalize("NFKC", title))
    if not (bracketed := _BRACKETED.fullmatch(title)):
        return _without_brackets(title)
    unit = bracketed[2].replace(" ", "")
    name, again = _without_brackets(bracketed[1])
    if again and again.casefold() == unit.casefold():
        return name, unit
    if name and re.fullmatch(_POWER, again, re.IGNORECASE) and re.fullmatch(r"(?i)avg|mean|rms|\w*\d", unit):
        return f"{name} {bracketed[2]}", again
    return _CAMEL_HUMP.sub(" ", bracketed[1]), unit


def _without_brackets(title: str) -> tuple[str, str]:
    words = _CAMEL_HUMP.sub(" ", title)
    if _RATIO.search(words):  # Tokens per watt are no watts.
        return words, ""
    speaks_of_time = re.search(r"(?i)time|elapsed|epoch|(?<![^\W_])(ts?|uptime)(?![^\W_])", words)
    for units in (_POWER, _SHORT_TIME) if speaks_of_time else (_POWER,):
        if found := list(re.finditer(_INSIDE.format(units), words)):
            last = found[-1]
            unit = (last[1] + last[2]).lower() if last[1] else last[2]
            return f"{words[: last.start()]} {words[last.end() :]}".strip(), unit
    trailing = _TRAILING.fullmatch(words)
    if not trailing or re.search(r"(?i)power|pwr", words):  # power_min is not in minutes.
        return words, ""
    return trailing[1] or "", trailing[2]
