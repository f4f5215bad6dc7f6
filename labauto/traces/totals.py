"""From the readings of several devices to one power at each time."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.traces.advice import MOST_NAMED, spelled
from labauto.traces.rounds import Rounds
from labauto.traces.rows import LARGE_SHARE
from labauto.traces.sums import find_total, is_called_total

_ROUNDS_TO_JUDGE = 5000
_FEWEST_LEVELS = 10


def picked(names: list[str], wanted: Sequence[str], source: str) -> list[int]:
    """A device answers to its name, to a part of it such as its host, or to the one number in it."""
    found: set[int] = set()
    folded = [name.casefold() for name in names]
    for want in (str(each).strip().casefold() for each in wanted):
        matches = (
            [i for i, name in enumerate(folded) if want in (name, *name.split("/"))]
            or [i for i, name in enumerate(folded) if re.match(rf"{re.escape(want)}[\W_]", name)]
            or [i for i, name in enumerate(folded) if re.findall(r"\d+", name) == [want]]
        )
        if not matches:
            raise InputError(f"{source}: --pick {want} names no device. Use {', '.join(names[:32])}.")
        found.update(matches)
    return sorted(found)


def without_totals(rounds: Rounds, names: list[str], warnings: list[str]) -> list[int]:
    """A long table may list a total as if it were one more device."""
    kept = [index for index, name in enumerate(names) if not is_called_total(name)] or list(range(len(names)))
    if len(kept) < len(names):
        total = next(name for name in names if is_called_total(name))
        warnings.append(f"Left out the rows of {total!r}, as a total of the others. Choose with --pick.")
    while found := find_total([rounds.power_w[:, index] for index in kept], [names[index] for index in kept]):
        parts = ", ".join(names[kept[part]] for part in found[1][:MOST_NAMED])
        warnings.append(f"Left out {names[kept.pop(found[0])]!r}, which is the sum of {parts}.")
    return kept


def check_for_copies(rounds: Rounds, names: list[str], title: str, source: str, warnings: list[str]) -> None:
    """A long table may repeat a whole node's power in the row of each of its GPUs."""
    top_w = rounds.power_w[:_ROUNDS_TO_JUDGE]
    if (
        len(names) < 2
        or len(np.unique(top_w[:, 0])) < _FEWEST_LEVELS
        or np.mean(top_w == top_w[:, :1]) < 0.99
    ):
        return
    one = spelled("--pick", names[:1])
    doubt = f"{len(names)} devices always read the same. If one reading is repeated, give {one}."
    if re.search(r"node|host|system|server|chassis|rack|total|wall", title):
        raise InputError(f"{source}: the {doubt} If they add up, give {spelled('--pick', names)}.")
    warnings.append(f"The {doubt}")


def without_false_zeros(rounds: Rounds, zero_is_missing: bool, warnings: list[str]) -> Rounds:
    """Some loggers write 0 for a failed poll, but a device can be off too, so the user decides."""
    zero = rounds.power_w == 0
    if zero_is_missing:
        return Rounds(rounds.time_s, np.where(zero, np.nan, rounds.power_w))
    if (drops := zero[1:] & ~zero[:-1]).any():
        first_s = rounds.time_s[1 + drops.any(axis=1).argmax()] - rounds.time_s[0]
        warnings.append(
            f"Kept {zero.any(axis=1).sum()} sample(s) in which a device reads exactly 0 W; the first drop is at "
            f"{first_s:g} s. If they are failed polls, give --zero-is-missing."
        )
    return rounds


def summed(rounds: Rounds, names: list[str], source: str, warnings: list[str]) -> tuple[Floats, Floats]:
    """A missing reading repeats the device's last one: zero would be played as a real drop."""
    time_s, power_w = rounds.time_s, rounds.power_w
    missing = np.isnan(power_w)
    if not missing.any():
        return time_s, _total(power_w)
    if (silent := missing.all(axis=0)).any():
        others = spelled("--pick", (names[index] for index in np.flatnonzero(~silent)))
        raise InputError(
            f"{source}: device {names[silent.argmax()]!r} never gives a reading, so the total is unknown. "
            + (f"For the sum of the others, pick only them: {others}." if others else "Pick another.")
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


def one_sample_a_time(
    time_s: Floats, power_w: Floats, source: str, warnings: list[str], device_option: str | None
) -> tuple[Floats, Floats]:
    """``device_option`` names a column that parts the rows of one time, if there is one."""
    superseded = np.flatnonzero(np.diff(time_s) == 0)
    if len(time_s) - len(superseded) < 2:
        raise InputError(f"{source}: it has readings at fewer than two times. Record for longer.")
    if not len(superseded):
        return time_s, power_w
    # A step drawn by its corners repeats a time too, but its first value only ends the level before.
    lost = (power_w[superseded] != power_w[superseded + 1]) & (power_w[superseded] != power_w[superseded - 1])
    if np.count_nonzero(lost) > max(1, LARGE_SHARE * len(time_s)):
        usual = np.bincount(np.unique(time_s, return_counts=True)[1]).argmax()
        raise InputError(
            f"{source}: {len(superseded)} rows repeat a time, mostly with another power. If they are several "
            f"devices, give {device_option or f'--devices {max(2, usual)}'}. If the clock is too coarse, give "
            "the seconds between samples with --period."
        )
    warnings.append(f"Dropped {len(superseded)} sample(s) whose time the next one repeats.")
    return np.delete(time_s, superseded), np.delete(power_w, superseded)
