"""From a file to a trace: choose the columns, parse them, order the rows, group sweeps, sum devices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.tables import Column, Table, elapsed_s, numbers, open_table
from labauto.traces import sweeps
from labauto.traces.columns import GPU_ID_NAMES, POWER_UNITS, Choice, choose
from labauto.traces.sweeps import Indices, Sweeps
from labauto.traces.trace import Trace

_LARGE_SHARE = 0.2
_LONG_GAP_PERIODS = 20


@dataclass(frozen=True)
class _Rows:
    time_s: Floats
    power_w: Floats
    device: Indices | None
    line: Indices

    def take(self, rows: Indices) -> _Rows:
        device = None if self.device is None else self.device[rows]
        return _Rows(self.time_s[rows], self.power_w[rows], device, self.line[rows])


def read_trace(path: Path) -> Trace:
    table = open_table(path)
    source, warnings = table.source, table.warnings
    choice = choose(table)
    rows = _in_time_order(_parse(table, choice), source, warnings)
    grouped = _group(rows, choice, source, warnings)
    time_s, power_w = _one_sample_a_time(*_sum_devices(grouped, source, warnings), source, warnings)
    _flag_oddities(time_s, power_w, warnings)
    return Trace(
        time_s,
        power_w,
        name=path.stem,
        devices=grouped.power_w.shape[1],
        source=source,
        source_sha256=table.sha256,
        warnings=tuple(warnings),
    )


def _parse(table: Table, choice: Choice) -> _Rows:
    dates = [choice.date] if choice.date else []
    if choice.time == choice.power:
        raise InputError(f"{table.source}: {choice.time} cannot be both time and power. Rename it.")
    time, power, *labels = table.columns([choice.time, choice.power, *choice.labels, *dates])
    if dates:
        time = replace(time, cells=pc.binary_join_element_wise(labels.pop().cells, time.cells, " "))
    time_s = elapsed_s(time, table.warnings)
    rows = _Rows(time_s, _watts(power, table.warnings), _devices(labels), time.lines)
    timeless = np.flatnonzero(np.isnan(time_s))
    if len(timeless) > max(2, _LARGE_SHARE * len(time_s)):
        raise time.error(int(timeless[0]), "is not a time like those in other rows. Spell all times alike.")
    if len(timeless):
        table.warnings.append(
            f"Dropped {len(timeless)} row(s) without a readable time, from line {time.lines[timeless[0]]}."
        )
        return rows.take(np.flatnonzero(~np.isnan(time_s)))
    return rows


def _watts(column: Column, warnings: list[str]) -> Floats:
    unit = column.heading.unit
    if unit and unit not in POWER_UNITS:
        raise column.error(0, f"has the unit {unit!r}. Use W, kW, mW or MW.")
    power_w, cells_have_units = numbers(column, POWER_UNITS, POWER_UNITS.get(unit, 1.0))
    if np.isnan(power_w).all():
        raise column.error(0, "is not a reading, nor is any cell below it. Check that power was logged.")
    if not unit and not cells_have_units:
        warnings.append(f"Took {column.heading} to be in watts: it names no unit.")
    return power_w


def _devices(labels: list[Column]) -> Indices | None:
    """Numbers the devices by all labels together.

    A label that never repeats only counts rows. One that never changes, such as a host's name or a serial
    number of [N/A], does not prove that there is one GPU.
    """
    device = None
    for label in labels:
        names, codes = label.distinct()
        if len(names) < len(codes) and (len(names) > 1 or label.heading.name in GPU_ID_NAMES):
            combined = codes if device is None else device * len(names) + codes
            device = pc.dictionary_encode(combined).indices.to_numpy().astype(np.intp)
    return device


def _in_time_order(rows: _Rows, source: str, warnings: list[str]) -> _Rows:
    if (np.diff(rows.time_s) >= 0).all():
        return rows
    _refuse_a_clock_jump(rows, source)
    warnings.append("Sorted the rows, which were not in time order.")
    return rows.take(np.argsort(rows.time_s, kind="stable"))


def _refuse_a_clock_jump(rows: _Rows, source: str) -> None:
    """Sorting would shuffle two recordings, or the two hours around a change of clock, into each other."""
    if rows.device is not None:
        rows = rows.take(np.flatnonzero(rows.device == rows.device[0]))
    steps = np.diff(rows.time_s)
    if not (steps > 0).any() or np.mean(steps < 0) > _LARGE_SHARE:
        return
    jump = int(steps.argmin())
    before, after = rows.time_s[: jump + 1], rows.time_s[jump + 1 :]
    overlap = min(np.sum(before >= after[0]), np.sum(after <= before[-1]))
    if len(np.unique(after[:overlap])) > 2:
        raise InputError(
            f"{source}, line {rows.line[jump + 1]}: time jumps back by {-steps[jump]:g} s. The clock was "
            "changed, or a second recording begins. Split the file there."
        )


def _group(rows: _Rows, choice: Choice, source: str, warnings: list[str]) -> Sweeps:
    if rows.device is not None:
        return sweeps.by_label(rows.time_s, rows.power_w, rows.device, source, warnings)
    if choice.from_nvidia_smi:
        coarse = not choice.time_has_decimals and bool((rows.time_s % 1 == 0).all())
        return sweeps.by_timing(rows.time_s, rows.power_w, coarse, source, warnings)
    if (burst := sweeps.find_bursts(rows.time_s)[0]) > 1:
        warnings.append(
            f"Took the rows to be one device, though they come in bursts of {burst}. "
            "If they are several, add a column named device."
        )
    return Sweeps(rows.time_s, rows.power_w[:, None])


def _sum_devices(grouped: Sweeps, source: str, warnings: list[str]) -> tuple[Floats, Floats]:
    """A missing reading repeats the device's last one: zero would be played as a real drop."""
    time_s, power_w = grouped.time_s, grouped.power_w
    missing = np.isnan(power_w)
    if not missing.any():
        return time_s, _total(power_w)
    if (silent := missing.all(axis=0)).any():
        raise InputError(
            f"{source}: device {silent.argmax() + 1} of {missing.shape[1]} never gives a reading, so the total "
            "is unknown. Remove its rows."
        )
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(time_s))[:, None]))
    first = int(missing.argmin(axis=0).max())
    if first:
        warnings.append(f"Dropped the first {first} sample(s), in which a reading is missing.")
    if held := np.count_nonzero(missing[first:]):
        longest_s = (time_s[:, None] - time_s[latest])[first:].max()
        warnings.append(f"Held the last value over {held} missing reading(s), for up to {longest_s:g} s.")
    return time_s[first:], _total(np.take_along_axis(power_w, latest, axis=0)[first:])


def _total(power_w: Floats) -> Floats:
    """To the nanowatt, so that readings which add up to the rating do not exceed it by rounding."""
    return np.asarray(np.round(power_w.sum(axis=1), 9))


def _one_sample_a_time(
    time_s: Floats, power_w: Floats, source: str, warnings: list[str]
) -> tuple[Floats, Floats]:
    superseded = np.flatnonzero(np.diff(time_s) == 0)
    if len(time_s) - len(superseded) < 2:
        raise InputError(f"{source}: it has readings at fewer than two times. Record for longer.")
    if not len(superseded):
        return time_s, power_w
    # A step drawn by its corners repeats a time too, but its first value only ends the level before.
    lost = (power_w[superseded] != power_w[superseded + 1]) & (power_w[superseded] != power_w[superseded - 1])
    if np.count_nonzero(lost) > max(1, _LARGE_SHARE * len(time_s)):
        raise InputError(
            f"{source}: {len(superseded)} rows repeat a time, mostly with another power. They may be several "
            "devices, or the clock is too coarse. Add a column named device, or log finer times."
        )
    warnings.append(f"Dropped {len(superseded)} sample(s) whose time the next one repeats.")
    return np.delete(time_s, superseded), np.delete(power_w, superseded)


def _flag_oddities(time_s: Floats, power_w: Floats, warnings: list[str]) -> None:
    gaps = np.diff(time_s)
    if gaps.max() > max(1.0, _LONG_GAP_PERIODS * np.median(gaps)):
        start_s = time_s[gaps.argmax()] - time_s[0]
        warnings.append(
            f"Held the power over gaps of up to {gaps.max():g} s; the longest is at {start_s:g} s."
        )
    if power_w.min() == power_w.max():
        warnings.append(f"The power never leaves {power_w[0]:g} W; the sensor may be stuck.")
    if power_w.min() < 0:
        warnings.append(f"The power is negative, down to {power_w.min():g} W; check the meter's sign.")
