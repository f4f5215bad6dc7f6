"""What a trace asks of a buffer: its rate, gaps, steepest ramp and main periods."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from labauto.analysis.numerics.signals import ramp_of
from labauto.design import Limits
from labauto.traces import Trace
from labauto.traces.shaping import averaged, long_gaps_s, usual_step_s

_MOST_POINTS = 1 << 20
_FEWEST_POINTS = 32
_MOST_PERIODS = 3
_ABOVE_BACKGROUND = 8


@dataclass(frozen=True)
class Profile:
    rate_hz: float
    """From the median step."""
    longest_step_s: float
    long_gaps: int
    peak_ramp_w_per_s: float
    ramp_window_s: float
    main_periods_s: list[float]
    """The strongest first, without their harmonics."""


def profile(trace: Trace) -> Profile:
    step_s, window_s = usual_step_s(trace), Limits().ramp_window_s
    return Profile(
        rate_hz=1 / step_s,
        longest_step_s=float(np.diff(trace.time_s).max()),
        long_gaps=len(long_gaps_s(trace)),
        peak_ramp_w_per_s=_peak_ramp(trace, window_s),
        ramp_window_s=window_s,
        main_periods_s=_main_periods(trace, step_s),
    )


def _peak_ramp(trace: Trace, window_s: float) -> float:
    """The ramp is linear between the moments when an edge of its windows meets a sample, so one is its peak."""
    time_s, power_w = trace.time_s[:-1], trace.power_w[:-1]
    if trace.repeats > 1:  # The seam is played too.
        time_s, power_w = np.r_[time_s, time_s + trace.period_s], np.tile(power_w, 2)
    end_s = trace.period_s * min(trace.repeats, 2)
    edges_s = np.r_[-2 * window_s, time_s[1:], end_s + 2 * window_s]
    energy_j = np.append(0, np.cumsum((power_w - power_w[0]) * np.diff(edges_s)))
    energies = [np.interp(time_s + shift * window_s, edges_s, energy_j) for shift in range(-2, 3)]
    return float(np.abs(ramp_of(np.array(energies), 1, window_s)).max())


def _main_periods(trace: Trace, step_s: float) -> list[float]:
    """Peaks of the spectrum that stand well above their surroundings."""
    points = int(min(round(trace.period_s / step_s), _MOST_POINTS))
    if points < _FEWEST_POINTS or trace.min_w == trace.max_w:
        return []
    even_w = averaged(trace, np.linspace(0, trace.period_s, points + 1)).power_w[:-1]
    hz, density = signal.welch(even_w, points / trace.period_s, nperseg=points // 3)
    background = ndimage.median_filter(density, size=max(15, min(len(hz) // 20, 301)), mode="mirror")
    peaks = signal.find_peaks(density, height=_ABOVE_BACKGROUND * background, distance=3)[0]
    peaks = peaks[(peaks >= 2) & (density[peaks] > 1e-3 * density.max())]
    found: list[float] = []
    for peak in peaks[np.argsort(-density[peaks])]:
        if density[peak] < _ABOVE_BACKGROUND * np.median(density[peak // 2 : peak + peak // 2 + 2]):
            continue  # A ripple on the slope that slow changes leave at the low end.
        centre_hz = float(np.average(hz[peak - 1 : peak + 2], weights=density[peak - 1 : peak + 2]))
        if all(abs(centre_hz - round(centre_hz / base) * base) > min(hz[1], base / 20) for base in found):
            found.append(centre_hz)
        if len(found) == _MOST_PERIODS:
            break
    return [1 / each for each in found]
