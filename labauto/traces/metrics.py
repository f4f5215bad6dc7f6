"""Long tables, in which one column holds every quantity and another says which."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labauto.errors import InputError
from labauto.tables import Column, Heading
from labauto.tables.meaning import Kind, metric_kind, names_metrics
from labauto.tables.units import POWER_UNITS
from labauto.traces.advice import MOST_NAMED, spelled
from labauto.traces.options import ReadOptions

_MOST_METRICS = 2000
_METRIC_TITLE = re.compile(r"(metric|field|variable|quantity|parameter|measurement)( name| id)?")


@dataclass(frozen=True)
class Metric:
    """The rows that hold power."""

    heading: Heading
    """The column that says so."""
    rows: NDArray[np.bool_]
    taken: list[str]
    left_out: list[str]
    unit: str


def is_unit_column(heading: Heading) -> bool:
    return heading.name in ("unit", "units", "uom")


def may_name_metrics(heading: Heading) -> bool:
    return bool(_METRIC_TITLE.fullmatch(heading.name))


def find_metric(words: list[Column], options: ReadOptions) -> Metric | None:
    """``words`` are whole columns, as a table that is sorted by metric shows only one at its top."""
    units = next((each for each in words if is_unit_column(each.heading)), None)
    wanted = [name.casefold() for name in options.get("metrics", ())]
    for column in sorted(words, key=lambda each: (each is units, not may_name_metrics(each.heading))):
        distinct, codes = column.distinct()
        if len(distinct) > _MOST_METRICS:
            continue
        names: list[str] = distinct.to_pylist()
        unit_of = {name: Heading(0, name, "").unit for name in names}
        if units:
            first_rows = np.unique(codes, return_index=True)[1]
            unit_of = dict(zip(names, units.at(first_rows), strict=True))
        if wanted:
            taken = [name for name in names if name.casefold() in wanted]
            if len(taken) < len(set(wanted)):
                continue
        elif column is units:
            taken = _the_power(column, names, unit_of, by_unit=True)
        elif may_name_metrics(column.heading) or names_metrics(names):
            taken = _the_power(column, names, unit_of, by_unit=bool(units))
        else:
            continue
        rows = np.isin(codes, [names.index(name) for name in taken])
        found: set[str] = set(
            units.only(rows).cells.unique().to_pylist() if units else map(unit_of.__getitem__, taken)
        )
        if len(found) > 1:
            raise InputError(f"{column.source}: the rows of {', '.join(taken)} differ in unit. Use one unit.")
        return Metric(column.heading, rows, taken, [each for each in names if each not in taken], found.pop())
    if wanted:
        raise InputError(f"{words[0].source}: no column holds {spelled('--metric', options['metrics'])}.")
    return None


def _the_power(column: Column, names: list[str], unit_of: dict[str, str], by_unit: bool) -> list[str]:
    kinds = {name: metric_kind(f"{name} [{unit_of[name]}]" if by_unit else name) for name in names}
    powers = [name for name in names if kinds[name] is Kind.POWER]
    powers = [name for name in powers if unit_of[name] in POWER_UNITS and by_unit] or powers
    if len(powers) == 1 or (powers and len({re.sub(r"\d+", "", name) for name in powers}) == 1):
        return powers
    place = f"{column.source}, {column.heading}"
    if powers:
        options = " or ".join(spelled("--metric", [name]) for name in powers[:MOST_NAMED])
        raise InputError(
            f"{place}: {len(powers)} metrics hold power, and may or may not add up. Give {options}. "
            "Give several to sum them, if none contains another."
        )
    raise InputError(
        f"{place}: none of the metrics {', '.join(names[:MOST_NAMED])} is called a power. "
        "If one is, name it with --metric. If not, the file lacks the power."
    )
