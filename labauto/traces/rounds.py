"""Groups the rows of a log into rounds: one reading of every device."""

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
_IN_TURN_SHARE = 0.8
_MOST_CELLS = 10**8
_GIVE_THE_COUNT = "Give their number with --devices, or log with --query-gpu=timestamp,index,power.draw."


@dataclass(frozen=True)
class Rounds:
    time_s: Floats
    """When each round began."""
    power_w: Floats
    """A row for each round and a column for each device. NaN where there is no reading."""


def by_label(time_s: Floats, power_w: Floats, device: Indices, source: str, warnings: list[str]) -> Rounds:
    """Rows in time order that name their device, numbered from 0."""
    devices = int(device.max()) + 1
    if devices == 1:
        return Rounds(time_s, power_w)
    if devices == len(device):
        raise InputError(
            f"{source}: it reads each of {devices} devices at fewer than two times. Record for longer."
        )
    begins = later = np.diff(time_s, prepend=-np.inf) > 0
    if np.count_nonzero(begins) * devices > len(device):  # Else each time is a whole round, in any order.
        begins = begins & (np.diff(device, prepend=devices) <= 0)
    in_round = np.cumsum(begins) - 1
    in_turn = (in_round[-1] * devices) * _IN_TURN_SHARE <= len(device)
    if not in_turn:
        begins, in_round = later, np.cumsum(later) - 1
        _refuse_strangers(device, (in_round[-1] + 1) * devices * power_w.shape[1], source)
        warnings.append(f"The {devices} devices have their own times, so every reading starts a sample.")
    grid = np.full((in_round[-1] + 1, devices, power_w.shape[1]), np.nan)
    grid[in_round, device] = power_w
    grid = grid.reshape(len(grid), -1)
    if repeats := np.count_nonzero(~np.isnan(power_w)) - np.count_nonzero(~np.isnan(grid)):
        warnings.append(f"Dropped {repeats} reading(s) whose device and time a later row repeats.")
    last_rows = len(in_round) - np.searchsorted(in_round, in_round[-1])
    if in_turn and last_rows < devices:
        warnings.append(f"Dropped {last_rows} row(s) of the partial last round.")
        return Rounds(time_s[begins][:-1], grid[:-1])
    return Rounds(time_s[begins], grid)


def _refuse_strangers(device: Indices, cells: int, source: str) -> None:
    """Devices that are never read in the same stretch of time have no total."""
    first_rows, rows_from_end = (np.unique(each, return_index=True)[1] for each in (device, device[::-1]))
    if first_rows.max() + rows_from_end.max() >= len(device) or cells > _MOST_CELLS:
        raise InputError(
            f"{source}: the {len(first_rows)} devices that it names are not read in turn. "
            "If their column means something else, give --device-column none. Otherwise sum them first."
        )


def by_count(time_s: Floats, power_w: Floats, devices: int, source: str, warnings: list[str]) -> Rounds:
    """Rows in which this many devices take turns. Bursts of that length show where rows are lost."""
    if devices > len(time_s):
        raise InputError(f"{source}: it has only {len(time_s)} rows. Check --devices {devices}.")
    burst, pause_s = find_bursts(time_s)
    if burst not in (1, devices):
        warnings.append(f"The rows come in bursts of {burst}. Check --devices {devices}.")
    if burst == devices > 1:
        return _from_starts(time_s, power_w, _round_starts(time_s, devices, pause_s), devices, warnings)
    return _from_starts(time_s, power_w, np.arange(len(time_s) // devices) * devices, devices, warnings)


def refuse_alternation(power_w: Floats, source: str) -> None:
    if _alternates(power_w[:, 0]):
        raise InputError(f"{source}: the rows seem to come from several GPUs in turn. {_GIVE_THE_COUNT}")


def by_timing(
    time_s: Floats, power_w: Floats, whole_seconds: bool, source: str, warnings: list[str]
) -> Rounds:
    """Rows of nvidia-smi without an index. It reads all GPUs in a burst, then sleeps."""
    devices, pause_s = find_bursts(time_s)
    if devices == 1:
        if _is_uneven(time_s) or _alternates(power_w[:, 0]):
            raise InputError(
                f"{source}: the rows seem to come from several GPUs, but their times do not show "
                f"how many. {_GIVE_THE_COUNT}"
            )
        return Rounds(time_s, power_w)
    if whole_seconds:
        raise InputError(
            f"{source}: {devices} rows share each whole second. They may be {devices} GPUs, or fewer "
            f"read more often. Give --devices, with --period if they are read more often."
        )
    warnings.append(
        f"Summed {devices} GPUs, counted from the timing of the rows: the log has no index. If not, give --devices."
    )
    found = _from_starts(time_s, power_w, _round_starts(time_s, devices, pause_s), devices, warnings)
    if devices % 2 == 0 and np.array_equal(found.power_w[:, ::2], found.power_w[:, 1::2], equal_nan=True):
        picks = " ".join(f"--pick {device}" for device in range(0, devices, 2))
        warnings.append(f"The GPUs read the same in pairs. If every row was saved twice, give {picks}.")
    return found


def _from_starts(
    time_s: Floats, power_w: Floats, starts: Indices, devices: int, warnings: list[str]
) -> Rounds:
    if dropped := len(time_s) - devices * len(starts):
        warnings.append(f"Dropped {dropped} row(s) of partial rounds.")
    return Rounds(
        time_s[starts], power_w[starts[:, None] + np.arange(devices)].reshape(-1, devices * power_w.shape[1])
    )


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


def _round_starts(time_s: Floats, devices: int, pause_s: float) -> Indices:
    """The first row of each whole round.

    A stall splits a burst and a late round joins the next, so rows are counted off between the clean
    bursts. Where they do not come out even, rows are lost, and that stretch is left out.
    """
    edges = np.r_[0, np.flatnonzero(np.diff(time_s) > pause_s) + 1, len(time_s)]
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
