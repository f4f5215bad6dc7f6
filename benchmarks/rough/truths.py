"""What each check is documented to measure, from the waveforms themselves."""

import numpy as np

from benchmarks.rough.jobs import Floats
from benchmarks.rough.unit import OMEGA_L, POINTS_PER_C, RATED_W, Waveforms, integral, smoothed_w

WINDOW_S = 0.2
DRIFT_SLOWER_THAN_S = 60 / OMEGA_L


def ramp(power_w: Floats, step_s: float) -> float:
    """The peak of the mean over the next window less that over the last, per window and rating."""
    n = round(WINDOW_S / step_s)
    energy_j = integral(power_w - power_w[0], step_s)
    bend_j = energy_j[2 * n :] - 2 * energy_j[n:-n] + energy_j[: -2 * n]
    return float(np.abs(bend_j).max() / WINDOW_S**2 / RATED_W)


def moved_by_design_points(true: Waveforms) -> float:
    """(P1 − P2)/ω_L, with the rack's power as a nominal loop has smoothed it."""
    smoothed = smoothed_w(true.rack_w, OMEGA_L, true.time_s[1])
    return float((smoothed[0] - smoothed[-1]) / OMEGA_L / true.battery_v.mean() * POINTS_PER_C)


def drift_points(true: Waveforms) -> float:
    return float(abs(true.soc_percent[-1] - true.soc_percent[0] - moved_by_design_points(true)))


def swing(time_s: Floats, values: Floats, drifting: Floats) -> float:
    """Of the values, less the slow part of ``drifting``."""
    knots_s = np.linspace(0, time_s[-1], max(int(time_s[-1] / DRIFT_SLOWER_THAN_S), 1) + 1)
    return float(np.ptp(values - np.interp(time_s, knots_s, np.interp(knots_s, time_s, drifting))))


def energy_swing_wh(true: Waveforms) -> float:
    """Drift is the slow part of the energy that does not follow the unit's own loop."""
    step_s, battery_w = true.time_s[1], true.battery_v * true.battery_a
    asked_w = true.asked_w - true.asked_w.mean()
    delivered = (asked_w * battery_w).sum() / (asked_w**2).sum()
    stored_j = integral(battery_w, step_s)
    return swing(true.time_s, stored_j, stored_j - delivered * integral(true.asked_w, step_s)) / 3600
