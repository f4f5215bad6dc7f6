"""Finds what a bench would have caught while it recorded: clipping, a dead channel, a wrong scale."""

from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.design import Design
from labauto.tables import Column

_FLAT_SAMPLES = 20
_FROZEN_S = 0.5
_LEAST_SHARE = 0.02
"""Of the rating. Below it, any signal would meet the ramp limit."""


def usable(columns: dict[str, Floats], name: str) -> Signal:
    finite = np.isfinite(columns[name])
    return Signal(columns["time_s"][finite], columns[name][finite])


def flatness(name: str, signal: Signal) -> str | None:
    """Says where a channel stands still although its noise moves it everywhere else."""
    first, last = signal.repeats()
    level = signal.values[first]
    at_rail = np.isin(level, (signal.values.min(), signal.values.max()))
    long = signal.time_s[last] - signal.time_s[first] >= _FROZEN_S
    # Many meters show exactly zero for a small reading.
    flat = np.flatnonzero((last - first >= _FLAT_SAMPLES) & (at_rail | long) & (level != 0))
    if not len(flat):
        return None
    moving = ~np.isin(signal.values, level[flat])
    rest = Signal(signal.time_s[moving], signal.values[moving])
    if len(rest) < _FLAT_SAMPLES or rest.noise <= max(0.7 * rest.resolution, 1e-4 * np.abs(level).max()):
        return None
    return (
        f"{name} is {'clipped' if at_rail[flat[0]] else 'frozen'} at {level[flat[0]]:.5g} from "
        f"{signal.time_s[first[flat[0]]]:.4g} s. Check the instrument's range, and record again."
    )


def cut_short(source: str, samples: int, stated: float) -> list[str]:
    return [
        f"{Path(source).name} holds {samples} of the {stated:.0f} samples that its header states. "
        "Save it again, or correct Record Length to judge this part alone."
    ] * (samples < stated)


def overload(column: Column) -> str | None:
    """A reading beyond the range is no mere gap: something large happened there."""
    marks = pc.match_substring_regex(column.cells, r"(?i)^[-+]?(inf(inity)?|ol|over(load|range)?)$")
    if (row := pc.index(marks, True).as_py()) < 0:
        return None
    return str(column.error(row, "is beyond the range. Choose a wider one, and record again."))


def stillness(measured: dict[str, Signal]) -> str | None:
    """A noisy voltage would make the power of a frozen current look alive."""
    still = [name for name, signal in measured.items() if np.ptp(signal.values) == 0]
    if len(still) == len(measured) or ("grid_current_a" in still and "grid_power_w" not in measured):
        return f"{', '.join(still)}: every reading is the same. Check the instrument, and record again."
    return None


def wrong_scale(power_w: Floats, design: Design) -> str | None:
    peak_w = float(np.nanmax(np.abs(power_w), initial=0))
    if _LEAST_SHARE <= peak_w / design.rated_w <= 3:
        return None
    return (
        f"Grid power peaks at {peak_w:.4g} W, against a rating of {design.rated_w:g} W. "
        "Check its unit and the factors in --map, or give the rating with --rated-w."
    )
