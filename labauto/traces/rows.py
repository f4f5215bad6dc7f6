"""Parses the chosen columns into rows of a time, powers and a device."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.tables import Column, Heading, Table, elapsed_s, numbers
from labauto.traces.columns import GPU_ID_NAMES, POWER_UNITS, Choice, listed
from labauto.traces.options import ReadOptions
from labauto.traces.rounds import Indices

LARGE_SHARE = 0.2


@dataclass(frozen=True)
class Rows:
    time_s: Floats
    power_w: Floats
    """A column for each device that a row holds."""
    device: Indices | None
    line: Indices

    def take(self, rows: Indices) -> Rows:
        device = None if self.device is None else self.device[rows]
        return Rows(self.time_s[rows], self.power_w[rows], device, self.line[rows])


@dataclass(frozen=True)
class Parsed:
    rows: Rows
    units: dict[Heading, str]
    """The columns that the power comes from."""
    device_names: list[str]
    """Of the numbers in ``rows.device``."""


def parse(table: Table, choice: Choice, options: ReadOptions) -> Parsed:
    # Without times, the first column keeps a row whose reading is empty in its place.
    wanted = [*(choice.times or table.headings[:1]), *choice.powers, *choice.labels]
    wanted += filter(None, (choice.total, choice.date))
    column = dict(zip(wanted, table.columns(wanted), strict=True))
    if len(choice.times) > 1:
        watts, units = _powers(column, choice, options, table.warnings)
        time, power_w, device = _stacked([column[heading] for heading in choice.times], watts)
        rows = Rows(_seconds(time, options, table.warnings), power_w, device, time.lines)
        return Parsed(
            rows.take(np.flatnonzero(~np.isnan(rows.time_s))), units, [each.title for each in units]
        )
    time, labels = column[wanted[0]], [column[heading] for heading in choice.labels]
    if choice.date:
        time = replace(time, cells=pc.binary_join_element_wise(column[choice.date].cells, time.cells, " "))
    of_times: list[str] = []
    with ThreadPoolExecutor(1) as beside:  # In a large log, each takes about as long as the other.
        powers = beside.submit(_powers, column, choice, options, table.warnings)
        time_s = _seconds(time, options, of_times) if choice.times else np.zeros(len(time.lines))
    watts, units = powers.result()
    table.warnings.extend(of_times)
    rows = Rows(time_s, np.column_stack(watts) if watts[1:] else watts[0][:, None], None, time.lines)
    if not (timed := ~np.isnan(time_s)).all():  # A row of totals must not name a device.
        rows = rows.take(np.flatnonzero(timed))
        labels = [replace(label, cells=label.cells.filter(timed)) for label in labels]
    devices, names = _devices(labels, "device_column" in options)
    rows = replace(rows, device=devices)
    return Parsed(rows if choice.times else _paced(rows, options, table.warnings), units, names)


def _seconds(time: Column, options: ReadOptions, warnings: list[str]) -> Floats:
    time_s = elapsed_s(time, warnings, unit=options.get("time_unit"), day_first=options.get("day_first"))
    timeless = np.flatnonzero(np.isnan(time_s))
    if len(timeless) > max(2, LARGE_SHARE * len(time_s)):
        raise time.error(int(timeless[0]), "is not a time like those in other rows. Spell all times alike.")
    if len(timeless):
        warnings.append(
            f"Dropped {len(timeless)} row(s) without a readable time, from line {time.lines[timeless[0]]}."
        )
    return time_s


def _paced(rows: Rows, options: ReadOptions, warnings: list[str]) -> Rows:
    """One period for each round."""
    if skipped := int(rows.line[-1] - rows.line[0]) + 1 - len(rows.line):
        warnings.append(f"Gave no time to {skipped} line(s) without data. Write N/A for a missing reading.")
    in_round = (
        np.arange(len(rows.line)) // options.get("devices", 1) if rows.device is None else _turns(rows.device)
    )
    return replace(rows, time_s=np.round(in_round * float(options["period_s"]), 9))


def _stacked(times: list[Column], watts: list[Floats]) -> tuple[Column, Floats, Indices]:
    """Devices that stand side by side, each with its own times, as rows below each other."""
    cells = pa.chunked_array([chunk for time in times for chunk in time.cells.chunks])
    filled = pc.not_equal(cells, "").to_numpy()
    time = replace(times[0], cells=cells.filter(filled), lines=np.tile(times[0].lines, len(times))[filled])
    return time, np.concatenate(watts)[filled, None], np.repeat(np.arange(len(times)), len(watts[0]))[filled]


def _turns(device: Indices) -> Indices:
    """The round of each row. Counting a device's rows would shift it against the others after a lost one."""
    if np.ptp(np.bincount(device)) and (np.diff(device) < 0).any():
        return np.cumsum(np.diff(device, prepend=-1) <= 0)
    order, turns = np.argsort(device, kind="stable"), np.empty(len(device), np.intp)
    turns[order] = np.arange(len(device)) - np.searchsorted(device[order], device[order])
    return turns


def _powers(
    column: dict[Heading, Column], choice: Choice, options: ReadOptions, warnings: list[str]
) -> tuple[list[Floats], dict[Heading, str]]:
    """The parts of a total, where they add up to it: then a missing part is seen, and a part can be picked."""
    read = {each: _watts(column[each], options) for each in filter(None, (*choice.powers, choice.total))}
    used = list(choice.powers)
    if choice.total and _add_up([read[each][0] for each in used], read[choice.total][0]):
        warnings.append(f"Left out {choice.total}, which is the sum of {listed(used)}.")
    elif choice.total:
        warnings.append(
            f"Took the power from {choice.total}, not {listed(used)}. Choose with --power-column."
        )
        used = [choice.total]
    if all(np.isnan(read[each][0]).all() for each in used):
        raise column[used[0]].error(
            0, "is not a reading, nor is any cell below it. Choose another with --power-column."
        )
    units = {each: read[each][1] for each in used}
    _flag_units(units, options.get("unit"), warnings)
    return [read[each][0] for each in used], {each: _symbol(unit or "W") for each, unit in units.items()}


def _symbol(unit: str) -> str:
    return next((symbol for symbol, factor in POWER_UNITS.items() if factor == POWER_UNITS.get(unit)), unit)


def _add_up(parts: list[Floats], total_w: Floats) -> bool:
    """To within rounding. The total must also not know more than its parts."""
    error_w = np.abs(np.sum(parts, axis=0) - total_w)
    known = ~np.isnan(error_w)
    return bool(
        known.mean() > 0.5 and (error_w[known] <= 1e-3 * np.abs(total_w[known]) + 0.05 * len(parts)).all()
    )


def _watts(column: Column, options: ReadOptions) -> tuple[Floats, str]:
    """The readings, and the unit that they were in, if any is named."""
    unit = options.get("unit") or column.heading.unit
    if unit and unit not in POWER_UNITS:
        raise InputError(
            f"{column.source}, {column.heading}: the unit {unit!r} is not clear. Give --unit W, kW, mW or MW."
        )
    power_w, cells_have_units = numbers(column, POWER_UNITS, POWER_UNITS.get(unit, 1.0))
    if cells_have_units:
        in_cell = column.heading.example.lstrip("-+0123456789., ")
        unit = in_cell if in_cell in POWER_UNITS else "as in the cells"
    return (0 - power_w if options.get("negate") else power_w), unit


def _flag_units(units: dict[Heading, str], given: str | None, warnings: list[str]) -> None:
    if bare := [heading for heading, unit in units.items() if not unit]:
        warnings.append(f"Took {listed(bare)} to be in watts: no unit is named. If not, give --unit.")
    heading, unit = next(iter(units.items()))
    if given and POWER_UNITS.get(unit) != POWER_UNITS.get(given):
        warnings.append(f"Ignored --unit {given}: the cells of {heading} name their own unit.")
    elif given and heading.unit in POWER_UNITS and POWER_UNITS[heading.unit] != POWER_UNITS[given]:
        warnings.append(f"Read {heading} in {given}, as --unit says, against its title.")
    elif not given and unit == "MW" and heading.title.isupper():
        warnings.append(f"Took {heading} to be in megawatts. If it is in milliwatts, give --unit mW.")


def _devices(labels: list[Column], named_by_user: bool) -> tuple[Indices | None, list[str]]:
    """Numbers and names the devices by all labels together.

    A label that never repeats only counts rows. One that never changes, such as a host's name or a serial
    number of [N/A], does not prove that there is one GPU.
    """
    device, telling = None, []
    for label in labels:
        names, codes = label.distinct()
        if named_by_user or (
            len(names) < len(codes) and (len(names) > 1 or label.heading.name in GPU_ID_NAMES)
        ):
            combined = codes if device is None else device * len(names) + codes
            device = pc.dictionary_encode(combined).indices.to_numpy().astype(np.intp)
            telling.append(label)
    if device is None:
        return None, []
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(device), prepend=-1))
    cells = [label.cells.take(first_rows).to_pylist() for label in telling]
    return device, ["/".join(parts) for parts in zip(*cells, strict=True)]
