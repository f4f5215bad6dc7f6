"""Decides which columns of a table hold the time, the power and the device."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from labauto.errors import InputError
from labauto.tables import TIME_UNITS, Heading, Table

POWER_UNITS = {"W": 1.0, "kW": 1e3, "mW": 1e-3, "MW": 1e6} | {
    spelling: factor
    for unit, factor in {"w": 1.0, "watt": 1.0, "watts": 1.0, "kw": 1e3, "kilowatts": 1e3}.items()
    for spelling in (unit, unit.title(), unit.upper())
}
_TIME_NAMES = ("timestamp", "time stamp", "datetime", "date time", "time", "t", "elapsed", "elapsed time")
GPU_ID_NAMES = ("uuid", "gpu uuid", "pci bus id", "gpu bus id", "index", "gpu index", "gpu id")
_DEVICE_NAMES = (*GPU_ID_NAMES, "gpu", "device", "device id", "serial", "node", "host", "hostname")
_POWER_WORD = re.compile(r"power|\bpwr\b|^p$")
_NOT_A_READING = re.compile(r"\b(limit|cap|max|min|management|state|factor|reactive|apparent|reasons)\b")
_NVIDIA_TIME = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d{3}")


@dataclass(frozen=True)
class Choice:
    time: Heading
    power: Heading
    date: Heading | None
    """The date, where it has a column of its own."""
    labels: tuple[Heading, ...]
    """Columns that may tell devices apart."""
    from_nvidia_smi: bool

    @property
    def time_has_decimals(self) -> bool:
        return bool(re.search(r"[.,]\d+(Z|[-+][\d:]+)?$", self.time.example))


def choose(table: Table) -> Choice:
    time, power = _time(table), _power(table)
    others = [heading for heading in table.headings if heading not in (time, power)]
    dates = [heading for heading in others if heading.name == "date" and ":" not in heading.example]
    return Choice(
        time,
        power,
        date=dates[0] if dates and re.match(r"\d+:", time.example) else None,
        labels=tuple(heading for heading in others if heading.name in _DEVICE_NAMES and not heading.unit),
        from_nvidia_smi=power.name.startswith("power draw")
        or (not power.title and bool(_NVIDIA_TIME.fullmatch(time.example))),
    )


def _time(table: Table) -> Heading:
    headings = table.headings
    found = (
        [heading for name in _TIME_NAMES for heading in headings if heading.name == name]
        or [heading for heading in headings if re.search(r"(^|[ T_])\d\d?:\d\d:\d\d", heading.example)]
        or [heading for heading in headings if heading.unit.lower() in TIME_UNITS]
        or [heading for heading in headings if re.search(r"\b(time|timestamp|epoch)\b", heading.name)]
        or list(headings[:1] if _is_bare_pair(table) else ())
    )
    if not found:
        raise InputError(f"{table.source}: no time column among {_list(headings)}. Name one time_s.")
    if len(found) > 1:
        table.warnings.append(f"Took the time from {found[0]}, not {_list(found[1:])}.")
    return found[0]


def _power(table: Table) -> Heading:
    readings = [heading for heading in table.headings if not _NOT_A_READING.search(heading.name)]
    found = [heading for heading in readings if _is_in_watts(heading)] or [
        heading for heading in readings if _POWER_WORD.search(heading.name)
    ]
    if not found and _is_bare_pair(table):
        table.warnings.append("Took the columns to be time and power: the file has no header.")
        return table.headings[1]
    if not found:
        raise InputError(f"{table.source}: no power column among {_list(table.headings)}. Name one power_w.")
    if len(found) == 1:
        return found[0]
    # A total stands beside its parts, and power.draw beside other views of the same sensor.
    whole = [heading for heading in found if heading.name == "power draw" or "total" in heading.name.split()]
    if len(whole) != 1:
        raise InputError(
            f"{table.source}: {_list(found)} all hold power, and may or may not add up. "
            "Keep one of them, or add a column total_w."
        )
    found.remove(whole[0])
    table.warnings.append(f"Took the power from {whole[0]}, not {_list(found)}.")
    return whole[0]


def _is_in_watts(heading: Heading) -> bool:
    return heading.unit in POWER_UNITS or heading.example.lstrip("-+0123456789., ") in POWER_UNITS


def _is_bare_pair(table: Table) -> bool:
    return [heading.title for heading in table.headings] == ["", ""]


def _list(headings: Sequence[Heading]) -> str:
    return ", ".join(map(str, headings[:12])) + (", …" if len(headings) > 12 else "")
