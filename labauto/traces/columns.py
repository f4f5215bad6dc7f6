"""Decides which columns of a table hold the time, the power and the device."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from labauto.errors import InputError, listed
from labauto.tables import Heading
from labauto.tables.meaning import TIME_WORD, Kind, date_beside, names_a_quantity
from labauto.tables.units import TIME_UNITS
from labauto.traces import devices, metrics
from labauto.traces.advice import one_of
from labauto.traces.options import ReadOptions
from labauto.traces.powers import are_numbered, find_powers, named_powers
from labauto.traces.survey import Survey

_TIME_NAMES = ("timestamp", "time stamp", "datetime", "date time", "time", "t", "elapsed", "elapsed time")
_NVIDIA_TIME = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d{3}")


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
    """Columns that are titled or named as telling devices apart."""
    suspects: tuple[Heading, ...]
    """Columns of which only the values suggest it."""
    words: tuple[Heading, ...]
    """Columns that may say which quantity a row holds."""

    @property
    def from_nvidia_smi(self) -> bool:
        power = self.powers[0]
        spelled_so = any(_NVIDIA_TIME.fullmatch(time.example) for time in self.times)
        return power.name.startswith("power draw") or (not power.title and spelled_so)

    @property
    def time_has_decimals(self) -> bool:
        return bool(re.search(r"[.,]\d+(Z|[-+][\d:]+)?$", self.times[0].example))


def choose(survey: Survey, options: ReadOptions) -> Choice:
    table = survey.table
    if names := options.get("power_columns"):
        powers, total = named_powers(survey, names), None
    else:
        powers, total = find_powers(survey, timed="period_s" not in options)
    others = [heading for heading in table.headings if heading not in (*powers, total)]
    times = _times(survey, others, powers, options)
    others = [heading for heading in others if heading not in times]
    date = date_beside(times[0], others) if len(times) == 1 else None
    others = [heading for heading in others if heading != date]
    labels, suspects = _labels(survey, others, options)
    words = _words(survey, others, powers, options)
    return Choice(tuple(times), tuple(powers), total, date, tuple(labels), tuple(suspects), tuple(words))


def _labels(
    survey: Survey, others: list[Heading], options: ReadOptions
) -> tuple[list[Heading], list[Heading]]:
    table = survey.table
    if name := options.get("device_column"):
        if "devices" in options:
            raise InputError(f"{table.source}: give either --devices or --device-column, not both.")
        return [] if name.casefold() == "none" else [table.find(name, "--device-column")], []
    return ([], []) if "devices" in options else devices.candidates(survey, others)


def _words(
    survey: Survey, others: list[Heading], powers: list[Heading], options: ReadOptions
) -> list[Heading]:
    """Only a column whose title does not speak of power can hold other quantities too."""
    if "metrics" not in options and (len(powers) > 1 or survey.meanings[powers[0]].kind is Kind.POWER):
        return [each for each in others if metrics.is_unit_column(each) and not powers[0].unit]
    words = [
        each for each in others if re.match(r"_*[^\W\d]|[%°]", each.example) or metrics.may_name_metrics(each)
    ]
    if "metrics" in options and not words:
        raise InputError(f"{survey.table.source}: no column names metrics. Leave out --metric.")
    return words


def _times(
    survey: Survey, others: list[Heading], powers: list[Heading], options: ReadOptions
) -> list[Heading]:
    table = survey.table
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
    clocks = [each for each in survey.of_kind(Kind.TIME) if each in others and TIME_WORD.search(each.name)]
    if own := _own_times(clocks, powers):
        return own
    found = (
        [heading for name in _TIME_NAMES for heading in others if heading.name == name]
        or [heading for heading in others if re.search(r"(^|[ T_])\d\d?:\d\d:\d\d", heading.example)]
        or [heading for heading in others if heading.unit.lower() in TIME_UNITS]
        or clocks
        or [heading for heading in survey.of_kind(Kind.TIME) if heading in others]
        or [
            heading
            for heading in others
            if heading.index == 0 and [each.title for each in table.headings] == ["", ""]
        ]
    )
    if not found:
        rising = [each for each in survey.numeric(others) if _may_be_time(survey, each)]
        raise InputError(
            f"{table.source}: no time column among {listed(table.headings)}. Give the seconds between "
            "samples with --period"
            + (f", or name the time: {one_of('--time-column', rising, table.headings)}." if rising else ".")
        )
    if len(found) > 1:
        table.warnings.append(
            f"Took the time from {found[0]}, not {listed(found[1:])}. Choose with --time-column."
        )
    return found[:1]


def _own_times(clocks: list[Heading], powers: list[Heading]) -> list[Heading]:
    """The time column before each power, if the devices stand side by side with a time each."""
    if len(clocks) < 2 or not are_numbered(clocks) or len({clock.unit for clock in clocks}) > 1:
        return []
    before = [[clock for clock in clocks if clock.index < power.index][-1:] for power in powers]
    own = [clock for found in before for clock in found]
    return own if len(set(own)) == len(powers) else []


def _may_be_time(survey: Survey, heading: Heading) -> bool:
    if names_a_quantity(heading) or survey.meanings[heading].kind is Kind.DEVICE:
        return False
    steps = np.diff(survey.values(heading))
    return bool((steps > 0).any() and not (steps < 0).any())
