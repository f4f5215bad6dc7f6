"""Puts rows in time order, one row for each moment."""

import math

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError

_DAY_S = 86_400
_MOST_CONFLICTS = 0.02
"""The share of rows that may repeat a time with another reading."""


def evened(time_s: Floats, step_s: float = math.nan) -> Floats | None:
    """Even times, if rounding alone explains how the printed ones differ from them."""
    if len(time_s) < 3 or not np.isfinite(time_s).all() or time_s[-1] <= time_s[0]:
        return None
    index, stated = np.arange(len(time_s)), step_s > 0
    if not stated:
        step_s = float(np.polyfit(index, time_s - time_s[0], 1)[0])
    if step_s <= 0:
        return None
    # Times that never repeat are printed finely enough to show a missing row, which must stay a gap.
    repeats = (np.diff(time_s) == 0).any()
    allowed_s = _last_digit_s(time_s) + step_s / 2 if repeats else 0.45 * step_s
    offsets_s = time_s - index * step_s
    if np.ptp(offsets_s) > allowed_s:
        return None
    return np.asarray(time_s[0] + index * step_s)


def _last_digit_s(time_s: Floats) -> float:
    """The coarsest step in which the times advance: the largest that is not a rare one."""
    steps_s = np.diff(time_s)
    return float(np.quantile(steps_s[steps_s > 0], 0.75, method="lower"))


def in_order(
    time_s: Floats, columns: dict[str, Floats], source: str, warnings: list[str]
) -> dict[str, Floats]:
    """The rows that hold a time and a reading, as columns with ``time_s`` first."""
    rows = np.column_stack([time_s, *columns.values()])
    rows = rows[np.isfinite(rows[:, 1:]).any(axis=1)]
    if timeless := np.count_nonzero(~np.isfinite(rows[:, 0])):
        warnings.append(f"Dropped {timeless} row(s) without a time.")
        rows = rows[np.isfinite(rows[:, 0])]
    rows = _one_for_each_time(_sorted(rows, source, warnings), source, warnings)
    _refuse_stray_times(rows[:, 0], source)
    return dict(zip(["time_s", *columns], rows.T, strict=True))


def one_run(time_s: Floats, source: str) -> Floats:
    """The times, which must neither start again, as in a simulator's sweep, nor jump."""
    for row in np.flatnonzero(np.diff(time_s) < 0)[:1]:
        raise InputError(
            f"{source}: the time goes back from {time_s[row]:.6g} s to {time_s[row + 1]:.6g} s and covers the "
            "same stretch again. Save each recording as a file of its own."
        )
    _refuse_stray_times(time_s, source)
    return time_s


def _refuse_stray_times(time_s: Floats, source: str) -> None:
    """A stamp from a clock that was not yet set would stretch the record over decades."""
    steps_s = np.diff(time_s)
    if len(steps_s) and steps_s.max() > max(_DAY_S, 1000 * steps_s.min()):
        raise InputError(
            f"{source}: the time jumps by {steps_s.max() / _DAY_S:.4g} days after {time_s[steps_s.argmax()]:.6g} s. "
            "Correct the stray time, or save each recording as a file of its own."
        )


def _sorted(rows: Floats, source: str, warnings: list[str]) -> Floats:
    backwards = np.flatnonzero(np.diff(rows[:, 0]) < 0)
    if not len(backwards):
        return rows
    order = np.argsort(rows[:, 0], kind="stable")
    if len(backwards) <= 3 and np.count_nonzero(np.diff(order) != 1) > 20:
        one_run(rows[:, 0], source)
    warnings.append(f"Sorted the rows by time, which went back {len(backwards)} time(s).")
    return rows[order]


def _one_for_each_time(rows: Floats, source: str, warnings: list[str]) -> Floats:
    again = np.flatnonzero(np.diff(rows[:, 0]) == 0) + 1
    if not len(again):
        return rows
    conflicts = np.count_nonzero((np.abs(rows[again] - rows[again - 1]) > 0).any(axis=1))
    if conflicts > max(2, _MOST_CONFLICTS * len(rows)):
        if (even_s := evened(rows[:, 0])) is None:
            raise InputError(
                f"{source}: {conflicts} rows repeat a time with other readings. Save the times with more "
                "digits, or give the time between rows with --period."
            )
        warnings.append(f"The times are rounded. Spaced the rows {even_s[1] - even_s[0]:.6g} s apart.")
        return np.column_stack([even_s, rows[:, 1:]])
    for row in again[::-1]:  # Some loggers write each quantity on a row of its own.
        rows[row - 1] = np.where(np.isnan(rows[row - 1]), rows[row], rows[row - 1])
    other = f", {conflicts} of them with another reading" if conflicts else ""
    warnings.append(f"Dropped {len(again)} row(s) that repeat a time{other}.")
    return np.delete(rows, again, axis=0)
