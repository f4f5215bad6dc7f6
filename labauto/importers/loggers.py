"""Reads a table with a column of times and columns of readings."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from labauto.errors import InputError
from labauto.importers.export import Channel, Export, FileOptions
from labauto.tables import TIME_UNITS, Column, Heading, Table, elapsed_s, open_table

_TIME_NAME = re.compile(r"(t|(elapsed |date ?)?time( ?stamp)?|elapsed|epoch|seconds?)( m?s)?")
_UNIT = re.compile(r".*?(?:[\[(]\s*([^\[\]()]*?)\s*[\])]|[\s_/-]([mk]?[WVA]|percent|pct|%))", re.IGNORECASE)


def read_logger(path: Path, options: FileOptions) -> Export:
    table = open_table(path, sheet=options.sheet, decimal=options.decimal)
    columns = table.columns(table.headings)
    if options.period_s:
        time_s = np.arange(len(columns[0].lines), dtype=float) * options.period_s
    else:
        time = columns[_time_heading(table, options.time_column).index]
        time_s = elapsed_s(
            _with_date(time, columns), table.warnings, unit=options.time_unit, day_first=options.day_first
        )
        columns = [column for column in columns if column is not time]
    channels = [_channel(column) for column in columns if column.heading.title or column.heading.example]
    return Export(
        table.source,
        table.sha256,
        time_s,
        channels,
        table.warnings,
        simulated=any(map(_says_simulated, columns)),
    )


def _channel(column: Column) -> Channel:
    unit = _UNIT.fullmatch(column.heading.title)
    name = column.heading.title or str(column.heading.index + 1)
    return Channel(name, (unit[1] or unit[2] or "") if unit else "", column)


def _time_heading(table: Table, wanted: str | None) -> Heading:
    if wanted is not None:
        return table.find(wanted, "--time-column")
    found = (
        [each for each in table.headings if _TIME_NAME.fullmatch(each.name)]
        or [each for each in table.headings if re.search(r"\d:\d\d:\d\d", each.example)]
        or [each for each in table.headings if not each.name and each.unit.lower() in TIME_UNITS]
    )
    if not found:
        raise InputError(
            f"{table.source}: no time column among {', '.join(map(str, table.headings[:20]))}. "
            "Name one with --time-column, or give --period."
        )
    if len(found) > 1:
        table.warnings.append(f"Took the time from {found[0]}, not {found[1]}.")
    return found[0]


def _with_date(time: Column, columns: list[Column]) -> Column:
    date = next((column for column in columns if column.heading.name == "date"), None)
    if date and date is not time and re.match(r"\d+:", time.heading.example):
        return replace(time, cells=pc.binary_join_element_wise(date.cells, time.cells, " "))
    return time


def _says_simulated(column: Column) -> bool:
    if column.heading.name != "simulated":
        return False
    return any(cell.casefold() not in ("", "false", "0", "no") for cell in column.distinct()[0].to_pylist())
