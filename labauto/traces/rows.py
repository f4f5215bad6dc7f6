"""Parses the chosen columns into rows of a time, powers and a device."""

from __future__ import annotations

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from labauto.arrays import Floats
from labauto.errors import InputError, listed
from labauto.tables import Column, Heading, elapsed_s
from labauto.traces import devices
from labauto.traces.advice import spelled
from labauto.traces.columns import Choice
from labauto.traces.metrics import Metric, find_metric
from labauto.traces.options import ReadOptions
from labauto.traces.rounds import Indices
from labauto.traces.sums import add_up, is_called_total
from labauto.traces.survey import Survey
from labauto.traces.watts import flag_units, symbol, watts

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
    labels: tuple[Heading, ...] = ()
    """The columns that name the devices."""
    metric: Metric | None = None


def parse(survey: Survey, choice: Choice, options: ReadOptions) -> Parsed:
    table = survey.table
    # Without times, the first column keeps a row whose reading is empty in its place.
    wanted = [*(choice.times or table.headings[:1]), *choice.powers, *choice.labels, *choice.suspects]
    wanted += filter(None, (choice.total, choice.date, *choice.words))
    wanted = list(dict.fromkeys(wanted))
    column = dict(zip(wanted, table.columns(wanted), strict=True))
    if metric := find_metric([column[each] for each in choice.words], options):
        column = {heading: each.only(metric.rows) for heading, each in column.items()}
    if len(choice.times) > 1:
        read, units = _powers(column, choice, metric, options, table.warnings)
        time, power_w, device = _stacked([column[heading] for heading in choice.times], read)
        rows = Rows(_seconds(time, options, table.warnings), power_w, device, time.lines)
        return Parsed(
            rows.take(np.flatnonzero(~np.isnan(rows.time_s))), units, [each.title for each in units]
        )
    time = column[wanted[0]]
    if choice.date:
        time = time.after(column[choice.date])
    of_times: list[str] = []
    with ThreadPoolExecutor(1) as beside:  # In a large log, each takes about as long as the other.
        powers = beside.submit(_powers, column, choice, metric, options, table.warnings)
        time_s = _seconds(time, options, of_times) if choice.times else np.zeros(len(time.lines))
    read, units = powers.result()
    table.warnings.extend(of_times)
    rows = Rows(time_s, np.column_stack(read) if read[1:] else read[0][:, None], None, time.lines)
    if not (timed := ~np.isnan(time_s)).all():  # A row of totals must not name a device.
        rows = rows.take(np.flatnonzero(timed))
        column = {heading: each.only(timed) for heading, each in column.items()}
    labels = _labels(survey, column, rows, choice, metric, options)
    numbers_of_devices, names = devices.numbered(labels)
    rows = replace(rows, device=numbers_of_devices)
    if rows.device is not None and choice.times and re.match(r"\d\d?:\d\d", time.cells[0].as_py()):
        grouped = np.count_nonzero(np.diff(rows.device)) == len(names) - 1
        rows = replace(rows, time_s=devices.on_one_day(rows.time_s, rows.device)) if grouped else rows
    if not choice.times:
        rows = _paced(rows, options, [] if metric else table.warnings)
    return Parsed(rows, units, names, tuple(label.heading for label in labels), metric)


def _labels(
    survey: Survey,
    column: dict[Heading, Column],
    rows: Rows,
    choice: Choice,
    metric: Metric | None,
    options: ReadOptions,
) -> list[Column]:
    labels = [column[each] for each in choice.labels]
    several = [column[metric.heading]] if metric and len(metric.taken) > 1 else []
    if "device_column" not in options and "devices" not in options:
        # The other metrics' rows hid whether a column of words takes turns.
        hidden = choice.words if metric else ()
        others = dict.fromkeys(each for each in (*choice.suspects, *hidden) if each not in choice.labels)
        suspects = [column[each] for each in others if not (metric and each == metric.heading)]
        time_s = rows.time_s if choice.times else None
        return devices.tell_apart(
            labels + several, suspects, time_s, rows.power_w[:, 0], survey, sure=choice.from_nvidia_smi
        )
    return labels + several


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


def _stacked(times: list[Column], powers_w: list[Floats]) -> tuple[Column, Floats, Indices]:
    """Devices that stand side by side, each with its own times, as rows below each other."""
    cells = pa.chunked_array([chunk for time in times for chunk in time.cells.chunks])
    time = replace(times[0], cells=cells, lines=np.tile(times[0].lines, len(times)))
    filled = ~time.holds("")
    return (
        time.only(filled),
        np.concatenate(powers_w)[filled, None],
        np.repeat(np.arange(len(times)), len(powers_w[0]))[filled],
    )


def _turns(device: Indices) -> Indices:
    """The round of each row. Counting a device's rows would shift it against the others after a lost one."""
    if np.ptp(np.bincount(device)) and (np.diff(device) < 0).any():
        return np.cumsum(np.diff(device, prepend=-1) <= 0)
    order, turns = np.argsort(device, kind="stable"), np.empty(len(device), np.intp)
    turns[order] = np.arange(len(device)) - np.searchsorted(device[order], device[order])
    return turns


def _powers(
    column: dict[Heading, Column],
    choice: Choice,
    metric: Metric | None,
    options: ReadOptions,
    warnings: list[str],
) -> tuple[list[Floats], dict[Heading, str]]:
    """The parts of a total, where they add up to it: then a missing part is seen, and a part can be picked."""
    of_a_gpu = any(label.name.startswith("gpu") for label in choice.labels)
    unit = metric.unit if metric else ""
    read = {
        each: watts(column[each], options, of_a_gpu=of_a_gpu, unit=unit)
        for each in filter(None, (*choice.powers, choice.total))
    }
    used = list(choice.powers)
    if choice.total and add_up([read[each][0] for each in used], read[choice.total][0]):
        warnings.append(f"Left out {choice.total}, which is the sum of {listed(used)}.")
    elif choice.total and not is_called_total(choice.total.name):
        raise InputError(
            f"{column[choice.total].source}: {choice.total} is the sum of {listed(used)} only at the top. "
            f"Give {spelled('--power-column', [str(choice.total.index + 1)])} for it alone, or "
            f"{spelled('--power-column', (str(each.index + 1) for each in used))} for their sum."
        )
    elif choice.total:
        warnings.append(
            f"Took the power from {choice.total}, not {listed(used)}. Choose with --power-column."
        )
        used = [choice.total]
    if all(np.isnan(read[each][0]).all() for each in used):
        raise column[used[0]].error(
            0,
            "is not a reading, nor is any cell below it. "
            "The file lacks the power, unless --power-column can name another.",
        )
    units = {each: read[each][1] for each in used}
    flag_units(units, options.get("unit"), warnings)
    return [read[each][0] for each in used], {each: symbol(unit or "W") for each, unit in units.items()}
