"""Decides what a column is, from its title and a sample of its cells, for traces and recordings alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

from labauto.tables.heading import Heading
from labauto.tables.units import POWER_UNITS, TIME_UNITS


class Kind(StrEnum):
    TIME = "time"
    POWER = "power"
    VOLTAGE = "voltage"
    CURRENT = "current"
    SOC = "state of charge"
    DEVICE = "device"
    ROW_COUNTER = "row counter"
    METRIC_NAME = "metric name"
    LIMIT = "limit"
    OTHER = "other"


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    unit: str = ""
    """As written, in the title or the cells."""
    side: str | None = None
    """``grid``, ``rack`` or ``battery``, where the title says so."""


_KIND_OF_UNIT = {
    Kind.POWER: re.compile("|".join([*POWER_UNITS, "mw", "Mw"])),
    Kind.VOLTAGE: re.compile(r"(?i)[mk]?v(dc|ac|rms)?|volts?"),
    Kind.CURRENT: re.compile(r"(?i)[mk]?a(dc|ac|rms)?|amp(ere)?s?"),
}
_ELEMENT = r"( ?(e|ch|l)? ?\d+| sigma\w?| sum| total)*"  # An analyser's P-E1, Urms1, P_SIGMA
_KIND_OF_NAME = {
    Kind.POWER: re.compile(rf"power|\bpwr|^p{_ELEMENT}$"),
    Kind.VOLTAGE: re.compile(rf"\bvolt(age|s)?\b|^[uv](rms|dc)?{_ELEMENT}$| v$"),
    Kind.CURRENT: re.compile(rf"\b(current|curr|amps?|amperes?)\b|^i(rms|dc)?{_ELEMENT}$| a$"),
}
_SOC = re.compile(r"\b(soc\d*|state of charge|charge (level|state)|batt\w* (level|charge))\b")
_LIMIT = re.compile(r"\b(limit|cap|max|min|maximum|minimum|tdp|tgp|pl\d|budget|setpoint|rated|threshold)\b")
_ABOUT_POWER = re.compile(
    r"\b(management|state|status|mode|factor|reactive|apparent|reasons?|violation|energy|per|std|stddev"
    r"|percent|pct|temp|temperature|efficiency|samples|source|throttle|wh|kwh|kvar|var|kva|va)\b"
)
TIME_WORD = re.compile(r"\b(time|timestamp|datetime|epoch|elapsed|ts?)\d*\b")
_THING = r"(gpu|device|dev|card|node|host|server|socket|psu|pdu|outlet|entity|instance|rank|accelerator|chip)"
_TAG = r"(id|idx|index|no|nr|num|number|name|uuid|serial|bus id)"
_DEVICE = re.compile(
    rf"((local|global|cuda|nvml) )?{_THING} ?{_TAG}?|(meter|sensor|rack|machine|worker) ?{_TAG}"
    r"|uuid|pci bus id|serial|index|idx|minor number"
)
_DAY_OR_MONTH = r"(?:0?[1-9]|[12]\d|3[01]|[^\W\d]{3})"
_DATE = re.compile(
    rf"\d{{4}}([-/.]){_DAY_OR_MONTH}\1{_DAY_OR_MONTH}|{_DAY_OR_MONTH}([-/.]){_DAY_OR_MONTH}\2(\d\d){{1,2}}"
)
_SIDES = {
    "grid": re.compile(r"\b(grid|mains|utility)\b"),
    "rack": re.compile(r"\brack\b"),
    "battery": re.compile(r"\b(battery|batt?|bms|pack)\b"),
}
_QUANTITY_WORD = re.compile(r"\b(temp\w*|util\w*|clock|clk|freq\w*|mem\w*|fan|energy|volt\w*|current|pf)\b")


def meaning(heading: Heading, cells: Sequence[str] = ()) -> Meaning:
    """``cells`` are consecutive cells from the top of the column, if they are at hand."""
    unit = heading.unit_in_cell or heading.unit
    sides = [side for side, words in _SIDES.items() if words.search(heading.name)]
    return Meaning(_kind(heading.name, unit, cells), unit, sides[0] if len(sides) == 1 else None)


def _kind(name: str, unit: str, cells: Sequence[str]) -> Kind:
    by_unit = next((kind for kind, units in _KIND_OF_UNIT.items() if units.fullmatch(unit)), None)
    if by_unit is None:
        if _SOC.search(name) and "power" not in name and not _QUANTITY_WORD.search(name):
            return Kind.SOC
        if len(set(cells)) <= len(cells) / 1.5 and names_metrics(cells):
            return Kind.METRIC_NAME
        if _DEVICE.fullmatch(name) and unit.lower() in ("", "idx", "id") and not _are_readings(cells):
            return Kind.DEVICE
        if "power" not in name and (TIME_WORD.search(name) or unit.lower() in TIME_UNITS):
            return Kind.TIME
    kind = by_unit or next((kind for kind, words in _KIND_OF_NAME.items() if words.search(name)), None)
    if kind is None:
        if not unit and not _QUANTITY_WORD.search(name) and _are_epoch_times(cells):
            return Kind.TIME
        return Kind.ROW_COUNTER if counts_rows(cells) else Kind.OTHER
    if kind is Kind.POWER and (_ABOUT_POWER.search(name) or re.fullmatch(r"(?i)%|k?(var?|wh|j)", unit)):
        return Kind.OTHER
    return Kind.LIMIT if kind is Kind.POWER and _LIMIT.search(name) else kind


def date_beside(time: Heading, others: Sequence[Heading]) -> Heading | None:
    """The column of dates that goes with a column of times of day."""
    titled = [each for each in others if each.name == "date" and ":" not in each.example]
    dates = titled or [each for each in others if _DATE.fullmatch(each.example)]
    return dates[0] if dates and re.match(r"\d+:", time.example) else None


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether whole numbers go up by one in every row."""
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    return all(int(after) == int(before) + 1 for before, after in pairwise(cells))


def names_a_quantity(heading: Heading) -> bool:
    """Whether the title is that of some measurement, such as a temperature or a share."""
    words = _QUANTITY_WORD.search(heading.name) or _ABOUT_POWER.search(heading.name)
    return bool(heading.unit or words or "%" in heading.title)


def _are_epoch_times(cells: Sequence[str]) -> bool:
    """Seconds to nanoseconds since 1970, from 2014 to 2036, that move on by less than a month."""
    if len(set(cells)) < 2 or not all(
        re.fullmatch(r"(1[4-9]|20)\d{8}(\d{3}){0,3}([.,]\d+)?", c) for c in cells
    ):
        return False
    seconds = [int(cell[:10]) for cell in cells]
    onward = sum(before <= after for before, after in pairwise(seconds))
    return max(seconds) - min(seconds) < 3e6 and onward > 0.8 * (len(cells) - 1)


def _are_readings(cells: Sequence[str]) -> bool:
    """A column called GPU may hold its watts or its load, and no device is called 93.4."""
    return any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells)


def metric_kind(metric: str) -> Kind:
    """What the rows hold that a long table labels so."""
    heading = Heading(0, metric, "")
    return _kind(heading.name, heading.unit, ())


def names_metrics(cells: Sequence[str]) -> bool:
    """Whether the cells name different quantities, and not devices or the phases of a job."""
    names = set(cells)
    if not all(re.match(r"[^\W\d]", name) for name in names if name):
        return False
    powers = {name for name in names if metric_kind(name) is Kind.POWER}
    others = [
        name
        for name in names - powers
        if names_a_quantity(Heading(0, name, "")) or metric_kind(name) is Kind.LIMIT
    ]
    in_watts = all(Heading(0, name, "").unit or "power" in name.lower().split("_") for name in powers)
    return len(others) >= (1 if powers else 2) or (bool(powers) and powers == names - {""} and in_watts)
