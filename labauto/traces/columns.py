"""Decides which columns of a table hold the time, the power and the device."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from labauto.errors import InputError
from labauto.tables import TIME_UNITS, Heading, Table
from labauto.traces.options import ReadOptions

POWER_UNITS = {"W": 1.0, "kW": 1e3, "mW": 1e-3, "MW": 1e6} | {
    spelling: factor
    for unit, factor in {"w": 1.0, "watt": 1.0, "watts": 1.0, "kw": 1e3, "kilowatts": 1e3}.items()
    for spelling in (unit, unit.title(), unit.upper())
}
_TIME_NAMES = ("timestamp", "time stamp", "datetime", "date time", "time", "t", "elapsed", "elapsed time")
_TIME_WORD = re.compile(r"\b(time|timestamp|epoch|ts?)\d*\b")
GPU_ID_NAMES = ("uuid", "gpu uuid", "pci bus id", "gpu bus id", "index", "gpu index", "gpu id")
_DEVICE_NAMES = (*GPU_ID_NAMES, "gpu", "device", "device id", "serial", "node", "host", "hostname")
_POWER_WORD = re.compile(r"power|\bpwr\b|^p$")
_NOT_A_READING = re.compile(r"\b(limit|cap|max|min|management|state|factor|reactive|apparent|reasons)\b")
_ANY_READING = re.compile(r"(device|value|reading|load|total|rack|gpu|node|server|psu|pdu) ?\d*")
_OSCILLOSCOPE = re.compile(r"(?im)^\W*(Record Length|Sample Interval|x-axis)\b|\bSecond\W+Volt|^X\W+CH\d")
_NVIDIA_TIME = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d{3}")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")


@dataclass(frozen=True)
class Choice:
    times: tuple[Heading, ...]
    """None where a period is given, one, or one for each power."""
    powers: tuple[Heading, ...]
    total: Heading | None
    """A column that may be the sum of the powers."""
    date: Heading | None
    """The date, where it has a column of its own."""
    labels: tuple[Heading, ...]
    """Columns that may tell devices apart."""

    @property
    def from_nvidia_smi(self) -> bool:
        power = self.powers[0]
        spelled_so = any(_NVIDIA_TIME.fullmatch(time.example) for time in self.times)
        return power.name.startswith("power draw") or (not power.title and spelled_so)

    @property
    def time_has_decimals(self) -> bool:
        return bool(re.search(r"[.,]\d+(Z|[-+][\d:]+)?$", self.times[0].example))


def choose(table: Table, options: ReadOptions) -> Choice:
    if names := options.get("power_columns"):
        powers, total = _named_powers(table, names), None
    else:
        powers, total = _powers(table, timed="period_s" not in options)
    others = [heading for heading in table.headings if heading not in (*powers, total)]
    times = _times(table, others, powers, options)
    others = [heading for heading in others if heading not in times]
    dates = [
        each
        for each in others
        if (each.name == "date" and ":" not in each.example) or _DATE.fullmatch(each.example)
    ]
    date = dates[0] if dates and len(times) == 1 and re.match(r"\d+:", times[0].example) else None
    return Choice(tuple(times), tuple(powers), total, date, tuple(_labels(table, others, options)))


def listed(headings: Sequence[Heading]) -> str:
    return ", ".join(map(str, headings[:12])) + (", …" if len(headings) > 12 else "")


def _labels(table: Table, others: list[Heading], options: ReadOptions) -> list[Heading]:
    if name := options.get("device_column"):
        if "devices" in options:
            raise InputError(f"{table.source}: give either --devices or --device-column, not both.")
        return [] if name.casefold() == "none" else [table.find(name, "--device-column")]
    if "devices" in options:
        return []
    return [each for each in others if each.name in _DEVICE_NAMES and each.unit.lower() in ("", "idx")]


def _times(table: Table, others: list[Heading], powers: list[Heading], options: ReadOptions) -> list[Heading]:
    if "period_s" in options:
        if "time_column" in options:
            raise InputError(f"{table.source}: give either --period or --time-column, not both.")
        if any(heading.name in _TIME_NAMES for heading in others):
            table.warnings.append("Ignored the file's times, since --period is given.")
        return []
    if name := options.get("time_column"):
        if (time := table.find(name, "--time-column")) in powers:
            raise InputError(f"{table.source}: {time} cannot be both time and power. Give --power-column.")
        return [time]
    clocks = [heading for heading in others if _TIME_WORD.search(heading.name)]
    if own := _own_times(clocks, powers):
        return own
    found = (
        [heading for name in _TIME_NAMES for heading in others if heading.name == name]
        or [heading for heading in others if re.search(r"(^|[ T_])\d\d?:\d\d:\d\d", heading.example)]
        or [heading for heading in others if heading.unit.lower() in TIME_UNITS]
        or clocks
        or [heading for heading in others if heading.index == 0 and _is_bare_pair(table)]
    )
    if not found:
        raise InputError(
            f"{table.source}: no time column among {listed(table.headings)}. Give the seconds between "
            "samples with --period, or name the column with --time-column."
        )
    if len(found) > 1:
        table.warnings.append(
            f"Took the time from {found[0]}, not {listed(found[1:])}. Choose with --time-column."
        )
    return found[:1]


def _own_times(clocks: list[Heading], powers: list[Heading]) -> list[Heading]:
    """The time column before each power, if the devices stand side by side with a time each."""
    if len(clocks) < 2 or not _are_numbered(clocks) or len({clock.unit for clock in clocks}) > 1:
        return []
    before = [[clock for clock in clocks if clock.index < power.index][-1:] for power in powers]
    own = [clock for found in before for clock in found]
    return own if len(set(own)) == len(powers) else []


def _named_powers(table: Table, names: Sequence[str]) -> list[Heading]:
    powers = [table.find(name, "--power-column") for name in names]
    views = [heading for heading in powers if re.fullmatch(r"power draw( average| instant)?", heading.name)]
    if len(set(powers)) < len(powers) or len({view.name for view in views}) > 1:
        raise InputError(
            f"{table.source}: {listed(powers)} count one reading twice. Give one --power-column."
        )
    if len(powers) > 1 and sum(map(_is_total, powers)) == 1:
        table.warnings.append(f"Summed {listed(powers)}, though one may be the total of the others.")
    return powers


def _powers(table: Table, timed: bool) -> tuple[list[Heading], Heading | None]:
    readings = [heading for heading in table.headings if not _NOT_A_READING.search(heading.name)]
    found = (
        [heading for heading in readings if _is_in_watts(heading)]
        or [heading for heading in readings if _POWER_WORD.search(heading.name)]
        or _unnamed_powers(table, timed)
    )
    if len(found) == 1:
        return found, None
    totals = [heading for heading in found if _is_total(heading)]
    parts = [heading for heading in found if heading not in totals]
    if len(totals) == 1:
        return parts, totals[0]
    # power.draw stands beside other views of the same sensor.
    if len(draws := [heading for heading in found if heading.name == "power draw"]) == 1:
        found.remove(draws[0])
        table.warnings.append(
            f"Took the power from {draws[0]}, not {listed(found)}. Choose with --power-column."
        )
        return draws, None
    if all(heading.title for heading in found) and _are_numbered(found):
        table.warnings.append(f"Summed {listed(found)} as {len(found)} devices. Choose with --power-column.")
        return found, None
    raise InputError(
        f"{table.source}: {listed(found)} all hold power, and may or may not add up. "
        "Choose one with --power-column, or repeat that option to sum several."
    )


def _unnamed_powers(table: Table, timed: bool) -> list[Heading]:
    """Where no title speaks of power, the only columns that can hold it."""
    headings = table.headings
    if _OSCILLOSCOPE.search(table.top):
        raise InputError(
            f"{table.source}: this is an oscilloscope's export, which holds volts and no power. "
            "Judge it with `labauto analyze`, which maps channels to power."
        )
    if (_is_bare_pair(table) and timed) or [heading.title for heading in headings] == [""]:
        table.warnings.append(
            f"Took {headings[-1]} to be the power: the file has no header. If not, give --power-column, "
            "or --decimal comma if the commas mark decimals."
        )
        return [headings[-1]]
    rest = [each for each in headings if each.example and not _TIME_WORD.search(each.name)]
    if rest and all(_ANY_READING.fullmatch(each.name) and not each.unit for each in rest):
        table.warnings.append(f"Took {listed(rest)} to hold power. If not, give --power-column.")
        return rest
    raise InputError(
        f"{table.source}: no power column among {listed(headings)}. Name it with --power-column."
    )


def _is_total(heading: Heading) -> bool:
    return bool(re.search(r"total|\bsum\b", heading.name))


def _are_numbered(headings: list[Heading]) -> bool:
    """Whether the names differ in nothing but numbers, like gpu0 and gpu1, and unlike means over 1s and 10s."""
    if any(re.search(r"\d ?(m?s|sec|min|h)\b", heading.name) for heading in headings):
        return False
    return len({re.sub(r"[\d ]", "", heading.name) for heading in headings}) == 1 and (
        len({heading.name for heading in headings}) == len(headings)
        or len({heading.title for heading in headings}) == 1  # else one reading in two units
    )


def _is_in_watts(heading: Heading) -> bool:
    in_cell = heading.example.lstrip("-+0123456789., ") in POWER_UNITS
    return heading.unit in POWER_UNITS or heading.unit == "mw" or in_cell


def _is_bare_pair(table: Table) -> bool:
    return [heading.title for heading in table.headings] == ["", ""]
