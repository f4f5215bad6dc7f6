"""Reads a table with a column of times and columns of readings."""

import re
from pathlib import Path

import numpy as np

from labauto.errors import InputError, listed
from labauto.importers.advice import MOST_NAMED
from labauto.importers.export import Channel, Export, FileOptions
from labauto.importers.naming import is_spice, name_and_unit
from labauto.importers.soundness import cut_short
from labauto.tables import Column, Table, elapsed_s
from labauto.tables.forms import ltspice, siglent
from labauto.tables.meaning import Kind, date_beside, meaning


def read_logger(table: Table, options: FileOptions) -> Export:
    columns = table.columns(table.headings)
    from_simulator = table.form == ltspice.FORM or any(is_spice(each.title) for each in table.headings)
    if options.period_s:
        time_s, clock = np.arange(len(columns[0].lines), dtype=float) * options.period_s, "--period"
    else:
        if options.time_column is None:
            time = _time_column(table, columns, options)
        else:
            time = columns[table.find(options.time_column, "--time-column").index]
        unit = options.time_unit or ("s" if from_simulator and not time.heading.unit else None)
        time_s = elapsed_s(_with_date(time, columns), table.warnings, unit=unit, day_first=options.day_first)
        columns, clock = [column for column in columns if column is not time], str(time.heading)
    channels = [
        _channel(column, table) for column in columns if column.heading.title or column.heading.example
    ]
    doubts = []
    if table.form:
        table.warnings.append(f"Read {Path(table.source).name} as {table.form}.")
    if table.form == siglent.FORM and (stated := re.search(r"Record Length,(\d+)", table.top)):
        doubts = cut_short(table.source, len(time_s), float(stated[1]))
    return Export(
        table.source,
        table.sha256.result(),
        time_s,
        channels,
        table.warnings,
        clock=clock,
        from_scope=table.form == siglent.FORM,
        doubts=doubts,
        from_simulator=from_simulator,
        simulated=any(map(_says_simulated, columns)),
    )


def _channel(column: Column, table: Table) -> Channel:
    title = column.heading.title
    if table.form and (added := re.fullmatch(r"(.+) \[(.+)\]", title)):  # Users know the file's own name.
        return Channel(added[1], added[2], column)
    return Channel(title or str(column.heading.index + 1), name_and_unit(title)[1], column)


def _time_column(table: Table, columns: list[Column], options: FileOptions) -> Column:
    """Of several, those that advance are clocks, and they must agree on how long the record is."""
    found = [
        each
        for each in columns
        if meaning(each.heading).kind is Kind.TIME or re.search(r"\d:\d\d:\d\d", each.heading.example)
    ]
    if not found:
        raise InputError(
            f"{table.source}: no time column among {listed(table.headings, MOST_NAMED)}. "
            "Name one with --time-column, or give the seconds between rows with --period."
        )
    if len(found) == 1:
        return found[0]
    timed = [(each, *pace) for each in found if (pace := _pace(_with_date(each, columns), options))]
    if not timed:
        return found[0]
    finest, span_s, _ = min(timed, key=lambda each: round(np.log10(each[2])))
    for other, other_s, tick_s in timed:
        if abs(other_s - span_s) > 0.01 * span_s + 2 * tick_s:
            raise InputError(
                f"{table.source}: {finest.heading} spans {span_s:.6g} s, but {other.heading} {other_s:.6g} s. Choose "
                f"with --time-column {finest.heading.index + 1} or --time-column {other.heading.index + 1}."
            )
    return finest


def _pace(column: Column, options: FileOptions) -> tuple[float, float] | None:
    """The span and the usual tick in seconds. None for what is no clock, such as the time that a loop took."""
    try:
        time_s = elapsed_s(column, [], unit=None, day_first=options.day_first)
    except InputError:
        return None
    steps_s = np.diff(time_s[np.isfinite(time_s)])
    if np.count_nonzero(steps_s > 0) <= 10 * np.count_nonzero(steps_s < 0):
        return None
    return float(steps_s.sum()), float(np.median(steps_s[steps_s > 0]))


def _with_date(time: Column, columns: list[Column]) -> Column:
    date = date_beside(time.heading, [column.heading for column in columns])
    return time.after(columns[date.index]) if date else time


def _says_simulated(column: Column) -> bool:
    if column.heading.name != "simulated":
        return False
    return any(cell.casefold() not in ("", "false", "0", "no") for cell in column.distinct()[0].to_pylist())
