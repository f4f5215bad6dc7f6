"""What a run asked of its bench."""

from typing import NamedTuple

import numpy as np

from labauto.records.layout import stream_path
from labauto.records.stored_run import StoredRun
from labauto.records.streams import read_batches


class Demand(NamedTuple):
    duration_s: float
    peak_w: float
    """Into the load."""
    peak_grid_w: float
    energy_wh: float
    """From the supply."""


def demand(run: StoredRun) -> Demand:
    peak_w, _ = _peak_and_energy(run, "rack")
    return Demand(run.manifest.duration_s or 0.0, peak_w, *_peak_and_energy(run, "grid"))


def _peak_and_energy(run: StoredRun, side: str) -> tuple[float, float]:
    peak_w = energy_j = 0.0
    time_s = power_w = np.empty(0)
    for batch in read_batches(stream_path(run.path, side)):
        time_s, power_w = (
            np.append(time_s[-1:], batch["time_s"]),
            np.append(power_w[-1:], batch[f"{side}_power_w"]),
        )
        peak_w, energy_j = power_w.max(initial=peak_w), energy_j + np.trapezoid(power_w, time_s)
    return float(peak_w), float(energy_j) / 3600
