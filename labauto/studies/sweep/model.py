"""What the lossless linear model makes of one design and one trace."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW
from labauto.analysis.numerics.signals import ramp_of
from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.buffer import stored_wh
from labauto.design.input_filter import stable_up_to_w
from labauto.design.model import GridModel
from labauto.traces import Trace
from labauto.traces.shaping import cell_means_w


class Outcome(NamedTuple):
    case: int
    grid_ramp: float
    battery_swing_wh: float
    battery_peak_w: float
    filter_load: float
    """The rack's power over the most that the filter feeds without oscillating."""
    soc_swing_points: float


class Chunk(NamedTuple):
    """Cases on one trace: the piece of work that a worker gets."""

    trace: Trace
    window_s: float
    design: Design
    changes: dict[int, dict[str, float]]
    """By case, the values that differ from the design's."""


def evaluate(chunk: Chunk) -> list[Outcome]:
    cell_s = chunk.window_s / CELLS_PER_WINDOW
    (cells_w,) = cell_means_w(chunk.trace, cell_s)
    # The buffer starts settled, as in a replay.
    change_w = np.append(np.zeros(2 * CELLS_PER_WINDOW), cells_w - chunk.trace.power_w[0])
    outcomes = []
    for case, changes in chunk.changes.items():
        design = chunk.design.model_copy(update=changes)
        swing_wh, peak_w = _battery(design, change_w, cell_s)
        load = max(design.rated_w, chunk.trace.max_w) / stable_up_to_w(design)
        ramp = _grid_ramp(design, change_w, cell_s)
        outcomes.append(Outcome(case, ramp, swing_wh, peak_w, load, 100 * swing_wh / design.battery_wh))
    return outcomes


def _grid_ramp(design: Design, change_w: Floats, cell_s: float) -> float:
    energy_j = np.cumsum(GridModel(design, cell_s, 0.0).follow(change_w)) * cell_s
    return float(np.abs(ramp_of(energy_j, CELLS_PER_WINDOW, cell_s)).max()) / design.rated_w


def _battery(design: Design, change_w: Floats, cell_s: float) -> tuple[float, float]:
    """Swing in Wh and peak in W. The battery gives what the loop has seen, less what the grid has taken over."""
    seen_w = _lagged(change_w, design.omega_h * cell_s)
    taken_over_w = _lagged(seen_w, design.omega_l * cell_s)
    peak_w = np.abs(seen_w[1:] - taken_over_w[:-1]).max()
    return stored_wh(float(np.ptp(taken_over_w)), design.omega_l), float(peak_w)


def _lagged(values: Floats, time_constants_per_cell: float) -> Floats:
    """A first-order lag at the end of each cell."""
    kept = math.exp(-time_constants_per_cell)
    return np.asarray(signal.lfilter([1 - kept], [1, -kept], values))
