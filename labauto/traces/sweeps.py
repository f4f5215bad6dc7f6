"""Groups the rows of a log into sweeps: one reading of every device."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labauto.arrays import Floats
from labauto.errors import InputError

Indices = NDArray[np.intp]

_ROWS_TO_JUDGE = 50_000
_MOST_INTERLEAVED = 64
# A coarse system timer alone makes one device's gaps differ by a factor of two.
_PAUSE_RATIO = 2.5
# The share of rows in bursts of one length. Random gaps give about a quarter.
_REGULAR_SHARE = 0.6
_ADD_AN_INDEX = "Log with `nvidia-smi --query-gpu=timestamp,index,power.draw`, or add a column named index."


@dataclass(frozen=True)
class Sweeps:
    time_s: Floats
    """When each sweep began."""
    power_w: Floats
    """A row for each sweep and a column for each device. NaN where there is no reading."""


def by_label(time_s: Floats, power_w: Floats, device: Indices, source: str, warnings: list[str]) -> Sweeps:
    """Rows in time order that name their device, numbered from 0."""
    devices = int(device.max()) + 1
    if devices == 1:
        return Sweeps(time_s, power_w[:, None])
    begins = (np.diff(device, prepend=devices) <= 0) & (np.diff(time_s, prepend=-np.inf) > 0)
    sweep = np.cumsum(begins) - 1
    if (sweep[-1] + 1) * devices > 4 * len(device):
        raise InputError(
            f"{source}: the {devices} devices that it names are not read in turn. "
            "Remove the column that names them if it means something else, or sum them first."
        )
    grid = np.full((sweep[-1] + 1, devices), np.nan)
    grid[sweep, device] = power_w
    if repeats := np.count_nonzero(~np.isnan(power_w)) - np.count_nonzero(~np.isnan(grid)):
        warnings.append(f"Dropped {repeats} reading(s) whose device and time a later row repeats.")
    last_rows = len(sweep) - np.searchsorted(sweep, sweep[-1])
    if last_rows < devices:
        warnings.append(f"Dropped {last_rows} row(s) of the partial last sweep.")
        return Sweeps(time_s[begins][:-1], grid[:-1])
    return Sweeps(time_s[begins], grid)


def by_timing(
    time_s: Floats, power_w: Floats, whole_seconds: bool, source: str, warnings: list[str]
) -> Sweeps:
    """Rows of nvidia-smi without an index. It reads all GPUs in a burst, then sleeps."""
    devices, pause_s = find_bursts(time_s)
    if devices == 1:
        if _is_uneven(time_s) or _alternates(power_w):
            raise InputError(
                f"{source}: the rows seem to come from several GPUs, but their times do not show "
                f"how many. {_ADD_AN_INDEX}"
            )
        return Sweeps(time_s, power_w[:, None])
    if whole_seconds:
        raise InputError(
            f"{source}: {devices} rows share each whole second. They may be {devices} GPUs, or fewer "
            f"read more often. Keep the milliseconds. {_ADD_AN_INDEX}"
        )
    starts = _sweep_starts(time_s, devices, pause_s)
    warnings.append(f"Summed {devices} GPUs, counted from the timing of the rows: the log has no index.")
    if dropped := len(time_s) - devices * len(starts):
        warnings.append(f"Dropped {dropped} row(s) of partial sweeps.")
    return Sweeps(time_s[starts], power_w[starts[:, None] + np.arange(devices)])


def find_bursts(time_s: Floats) -> tuple[int, float]:
    """The number of rows in a burst, or 1 if there are no regular bursts, and the gap that parts two."""
    gaps = np.diff(time_s[:_ROWS_TO_JUDGE])
    best_share, best = _REGULAR_SHARE, (1, 0.0)
    if not (gaps > 0).any():
        return best
    # From long to short, so that of equally good limits the one that allows the most spread wins.
    for limit in np.geomspace(gaps.max() * 0.9, gaps[gaps > 0].min() / 2, 48):
        pauses = gaps > limit
        lengths = np.diff(np.flatnonzero(pauses), prepend=-1, append=len(gaps))
        length = int(np.bincount(lengths).argmax())
        matches = np.count_nonzero(lengths == length)
        share = matches * length / (len(gaps) + 1 - (lengths[-1] if lengths[-1] < length else 0))
        regular = 1 < length <= _MOST_INTERLEAVED and matches >= 2 and share > best_share
        if regular and np.median(gaps[pauses]) > _PAUSE_RATIO * np.median(gaps[~pauses]):
            best_share, best = share, (length, float(limit))
    return best


def _sweep_starts(time_s: Floats, devices: int, pause_s: float) -> Indices:
    """The first row of each whole sweep.

    A stall splits a burst and a late sweep joins the next, so rows are counted off between the clean
    bursts. Where they do not come out even, rows are lost, and that stretch is left out.
    """
    edges = np.flatnonzero(np.diff(time_s, prepend=-np.inf, append=np.inf) > pause_s)
    clean = edges[:-1][np.diff(edges) == devices]
    # Two stalls can frame a false burst. It is out of step while its neighbours agree with each other.
    phase = np.concatenate([[0], clean % devices, [len(time_s) % devices]])
    clean = clean[(phase[1:-1] == phase[:-2]) | (phase[:-2] != phase[2:])]
    anchors = np.append(0, np.column_stack([clean, clean + devices]))
    rows = np.diff(anchors, append=len(time_s))
    counts = np.where(rows % devices == 0, rows // devices, 0)
    counts[-1] = rows[-1] // devices
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(np.repeat(anchors, counts) + within * devices)


def _is_uneven(time_s: Floats) -> bool:
    """Whether many rows follow the one before far sooner than one polling period."""
    gaps = np.diff(time_s[:_ROWS_TO_JUDGE])
    return len(gaps) > 0 and bool(np.mean(gaps <= np.quantile(gaps, 0.9, method="lower") / 10) > 0.2)


def _alternates(power_w: Floats) -> bool:
    """Whether readings resemble those some rows back far more than their neighbours, in a fixed pattern.

    One GPU's iterations repeat too, but they drift against the rows.
    """
    power_w = power_w[:_ROWS_TO_JUDGE]
    steps = np.diff(power_w[~np.isnan(power_w)])
    for lag in range(2, min(16, len(steps) // 10) + 1):
        cycles = steps[: len(steps) // lag * lag].reshape(-1, lag)
        returns = np.median(np.abs(cycles.sum(axis=1))) < np.median(np.abs(steps)) / 4
        if returns and np.abs(np.sign(cycles).mean(axis=0)).max() > 0.8:
            return True
    return False
