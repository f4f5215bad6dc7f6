"""Reads cells as times: elapsed, since the epoch, on a clock, or with a date."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from labauto.arrays import Floats
from labauto.arrow import to_numpy, to_scalar
from labauto.errors import InputError
from labauto.tables.column import Column
from labauto.tables.numbers import numbers
from labauto.tables.units import TIME_UNITS

_DAY_S = 86_400
_EPOCH_RANGE_S = (9e8, 4e9)  # 1998 to 2096
_STAMP = (
    r"(?i)^(?:(?P<date>.*?)[\sT_,]+)?(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?\s*"
    r"(?:(?P<utc>Z|UTC|GMT)|(?P<place>[A-Z]{2,4}T))?(?P<zone>[-+]\d\d:?(?:\d\d)?)?$"
)
_YEAR_LAST = r"^\w{3} (\w{3}) +(\d\d?) (\d\d:.*) (\d{4})$"  # as the date command writes it
_COLON_BEFORE_MS = r"(\d:\d\d:\d\d):(\d{3})$"  # as Intel Power Gadget writes it
_NUMERIC_DATE = r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}"


def elapsed_s(
    column: Column, warnings: list[str], *, unit: str | None = None, day_first: bool | None = None
) -> Floats:
    """Seconds from the column's first time. A cell that holds no time gives NaN.

    ``unit`` is that of plain numbers, or of the last part of ``10:15``.
    """
    if unit is not None and unit not in TIME_UNITS:
        raise InputError(f"{column.source}: --time-unit {unit} is unknown. Use ns, us, ms, s, min, h or d.")
    if (plain := _year_first(column.cells)) is not None:
        return plain
    stamped = pc.any(pc.match_substring(column.cells[:100], ":")).as_py()
    seconds = _stamps(column, warnings, unit, day_first) if stamped else _counts(column, warnings, unit)
    if np.isnan(seconds).all():
        raise column.error(0, "is not a time. Write seconds, or dates such as 2025-01-31 14:05:09.250.")
    # Rounding takes out the error that the subtraction leaves.
    return np.asarray(np.round(seconds - seconds[np.argmax(~np.isnan(seconds))], 9))


def _year_first(cells: pa.ChunkedArray) -> Floats | None:
    """The fast way, for columns that are ISO 8601 or nvidia-smi's spelling throughout."""
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d", cells[0].as_py()):
        return None
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        try:
            first = _ticks(cells[:1].combine_chunks(), kind)
            return np.concatenate([(_ticks(chunk, kind) - first) / 1e9 for chunk in cells.chunks])
        except pa.ArrowInvalid:
            continue
    return None


def _ticks(cells: pa.Array, kind: pa.DataType) -> NDArray[np.int64]:
    return to_numpy(_with_dashes(cells).cast(kind).cast(pa.int64()))


def _with_dashes(cells: pa.Array) -> pa.Array:
    """Several times as fast as Arrow's own replacement, which looks at each cell by itself."""
    valid, offsets, characters = cells.buffers()
    dashed = pa.py_buffer(bytes(characters or b"").replace(b"/", b"-"))
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, dashed], offset=cells.offset)


def _counts(column: Column, warnings: list[str], unit: str | None) -> Floats:
    unit = unit or column.heading.unit.lower()
    if unit and unit not in TIME_UNITS:
        raise column.error(0, f"has the unknown unit {unit!r}. Name it with --time-unit.")
    values, cells_have_units = numbers(column, TIME_UNITS, TIME_UNITS.get(unit, 1.0))
    if unit or cells_have_units or np.isnan(values).all():
        return values
    typical = np.nanmedian(values)
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EPOCH_RANGE_S[0] < typical / per_second < _EPOCH_RANGE_S[1]:
            # A double resolves a quarter of a microsecond this far from the epoch.
            return np.asarray(np.round((values - np.nanmin(values)) / per_second, 6))
    if 36_500 < typical < 73_000 and np.nanmax(values) - np.nanmin(values) < len(values) * 1e-3:
        raise column.error(0, "may be seconds or a spreadsheet's date. Give --time-unit s or --time-unit d.")
    warnings.append(f"Took {column.heading} to be in seconds: it names no unit. If not, give --time-unit.")
    return values


def _stamps(column: Column, warnings: list[str], unit: str | None, day_first: bool | None) -> Floats:
    cells = pc.replace_substring_regex(column.cells, _YEAR_LAST, r"\1 \2 \4 \3")
    parts = pc.extract_regex(pc.replace_substring_regex(cells, _COLON_BEFORE_MS, r"\1.\2"), _STAMP)

    def part(name: str) -> Column:
        return replace(column, cells=pc.struct_field(parts, name).fill_null(to_scalar("")))

    def number(name: str) -> Floats:
        digits = pc.utf8_lpad(pc.replace_substring(part(name).cells, ",", "."), 1, "0")
        return to_numpy(digits.cast(pa.float64()))

    if len(places := set(part("place").distinct()[0].to_pylist()) - {""}) > 1:
        raise column.error(
            0, f"starts times in the zones {', '.join(sorted(places))}. Write offsets like +01:00."
        )
    half = replace(column, cells=pc.utf8_upper(part("half").cells))
    hours = np.where(half.holds(""), number("hour"), number("hour") % 12) + 12 * half.holds("PM")
    zones, zone_codes = part("zone").distinct()
    seconds: Floats = hours * 3600 + number("minute") * 60 + number("second")
    offsets_s = np.array([_zone_offset_s(zone) for zone in zones.to_pylist()])[zone_codes]
    unread = to_numpy(parts.is_null())
    if offsets_s.any() and (bare := part("zone").holds("") & part("utc").holds("") & ~unread).any():
        raise column.error(int(bare.argmax()), "lacks the offset from UTC that other rows have. Add it.")
    seconds -= offsets_s
    seconds[unread] = np.nan
    dates, date_codes = part("date").distinct()
    if any(dates.to_pylist()):
        days = _days(dates.to_pylist(), column, warnings, day_first)
        return np.asarray(seconds + _DAY_S * days[date_codes])
    wrap_s = _DAY_S
    if part("second").holds("").all() and not np.isnan(seconds).all():
        if unit not in ("min", "s"):
            raise column.error(
                0, "may be hours and minutes, or minutes and seconds. Give --time-unit min or --time-unit s."
            )
        if unit == "s":
            seconds, wrap_s = seconds / 60, 3600
    valid = ~np.isnan(seconds)
    seconds[valid] += wrap_s * np.cumsum(np.diff(seconds[valid], prepend=-np.inf) < -wrap_s / 2)
    return seconds


def _zone_offset_s(zone: str) -> int:
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)


def _days(dates: list[str], column: Column, warnings: list[str], day_first: bool | None) -> Floats:
    """Days from the earliest date. Where 01/02 reads both ways, only consecutive days settle it."""
    import pandas as pd

    def read(spelling: str, texts: list[str]) -> Floats:
        stamps = pd.to_datetime(pd.Series(texts), format=spelling, errors="coerce", utc=True)
        return np.asarray((stamps - stamps.min()) / pd.Timedelta(days=1), float)

    if any(elapsed := [re.fullmatch(r"(\d{1,5}) days?", date) for date in dates]):
        return np.array([float(match[1]) if match else np.nan for match in elapsed])
    if not any(re.fullmatch(_NUMERIC_DATE, date) for date in dates):
        return read("mixed", dates)
    texts = [re.sub(r"[-.]", "/", date) for date in dates]
    orders = {True: ["%d/%m"], False: ["%m/%d"], None: ["%d/%m", "%m/%d"]}[day_first]
    readings = [read(f"{order}/{year}", texts) for year in ("%Y", "%y") for order in orders]
    fewest_failures = min(np.isnan(days).sum() for days in readings)
    best, *others = sorted(
        (days for days in readings if np.isnan(days).sum() == fewest_failures),
        key=lambda days: np.nan_to_num(days).max(),
    )
    if any(not np.array_equal(best, days, equal_nan=True) for days in others):
        if np.nanmax(best) >= len(dates):
            raise column.error(0, "may have the day or the month first. Give --day-first or --month-first.")
        warnings.append(
            f"Ordered day and month in {column.heading} so that the days follow each other. "
            "If they do not, give --day-first or --month-first."
        )
    return best
