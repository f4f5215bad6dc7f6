"""Finds a total among its parts from the readings, whatever it is called."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from labauto.arrays import Floats

_ROWS_TO_JUDGE = 2000
_MOST_TO_COMBINE = 8
_TOTAL = re.compile(r"(?i)total|\b(sum|all|sigma\w?|σ)\b")


def is_called_total(name: str) -> bool:
    return bool(_TOTAL.search(name))


def add_up(parts: Sequence[Floats], total: Floats) -> bool:
    """To within rounding. The total must also not know more than its parts."""
    error = np.abs(np.sum(parts, axis=0) - total)
    known = ~np.isnan(error)
    if known.sum() <= len(known) / 2:
        return False
    top = total[known][:_ROWS_TO_JUDGE]
    last_digit = next((10.0**-n for n in range(4) if np.allclose(top, top.round(n), rtol=0, atol=1e-9)), 0)
    rounding = min(last_digit / 2, np.abs(top).max() / 200) * (len(parts) + 1)
    return bool((error[known] <= 1e-3 * np.abs(total[known]) + rounding).all())


def find_total(readings: Sequence[Floats], names: Sequence[str]) -> tuple[int, list[int]] | None:
    """Which of the readings is the sum of which others. The one with the most parts wins."""
    if len(readings) < 3:
        return None
    step = max(1, len(readings[0]) // _ROWS_TO_JUDGE)
    sample = [each[::step] for each in readings]
    sizes = [float(np.nansum(np.abs(each)) / max(1, np.isfinite(each).sum())) for each in sample]
    live = [index for index, size in enumerate(sizes) if size]
    families: dict[str, list[int]] = {}
    for index in live:
        for key in {re.sub(r"\d+", "#", names[index]), re.sub(r"\d+(?=\D*$)", "#", names[index])}:
            families.setdefault(key, []).append(index)
    groups = [live, *families.values()]
    if len(live) <= _MOST_TO_COMBINE:
        groups += [list(some) for count in range(2, len(live)) for some in combinations(live, count)]
    largest = sorted(live, key=lambda index: -sizes[index])[:_MOST_TO_COMBINE]
    for group in sorted(groups, key=len, reverse=True):
        for total in largest:
            parts = [index for index in group if index != total]
            near = len(parts) > 1 and 0.8 < sum(sizes[i] for i in parts) / sizes[total] < 1.25
            if (
                near
                and add_up([sample[i] for i in parts], sample[total])
                and _no_chance(sample, parts, total)
            ):
                return total, parts
    return None


def _no_chance(sample: list[Floats], parts: list[int], total: int) -> bool:
    """Steady readings, or multiples of one, add up by chance; so does a twin beside a tiny reading."""
    with np.errstate(all="ignore"):
        shares = sample[parts[0]] / sample[total]
    shares = shares[np.isfinite(shares)]
    twin = any(add_up([sample[part]], sample[total]) for part in parts)
    return len(np.unique(shares.round(6))) > 3 and not twin
