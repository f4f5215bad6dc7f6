"""What a fit leaves unexplained, beyond the meters' noise."""

import math
from typing import NamedTuple

import numpy as np

from labauto.analysis.identification.dynamics import Fit
from labauto.arrays import Floats
from labauto.traces import Trace

_STRETCH_S, _STRETCH_SAMPLES = 1.0, 10
_SLOWEST_RING_HZ, _RING_BAND, _RING_SHARE = 0.5, 0.15, 0.5


class Misfit(NamedTuple):
    residual_w: Floats
    held_out_w: float
    """RMS."""
    worst_w: float
    """RMS over the worst stretch, fitted or not."""
    worst_s: float
    ring_hz: float | None
    """Where most of the residual lies, if that is in one narrow band."""

    def words(self, trace: Trace) -> str:
        rack_w = trace.at(np.array([self.worst_s]))[0]
        return (f"Grid power rings at {self.ring_hz:.2g} Hz. " if self.ring_hz else "") + (
            f"The linear model is off by {self.held_out_w:.0f} W RMS on the held-out part, and by "
            f"{self.worst_w:.0f} W at {self.worst_s:.0f} s, where the rack draws {rack_w:.0f} W."
        )


def misfit_of(fit: Fit) -> Misfit:
    seen, residual_w = fit.seen, fit.residual_w()
    time_s, held_out = seen.time_s, seen.time_s >= fit.until_s
    # The meters' zeros go on drifting in the held-out part, where a line is allowed for that.
    residual_w[held_out] -= np.polyval(
        np.polyfit(time_s[held_out], residual_w[held_out], 1), time_s[held_out]
    )

    # A misfit hardly shows in second differences, and a brief one not at all in their median.
    noise_w = float(np.median(np.abs(np.diff(residual_w, 2)))) / 0.6745 / math.sqrt(6)
    slope = np.interp(time_s, seen.rack_time_s, np.gradient(fit.lossless_w(), seen.rack_time_s))
    by_noise = np.maximum(noise_w, np.abs(slope) * seen.jitter_s) ** 2

    step_s = float(np.median(np.diff(time_s)))
    count = min(max(round(_STRETCH_S / step_s), _STRETCH_SAMPLES), len(time_s))
    chance = 1 + 6 * math.sqrt(2 / count)
    beyond = np.convolve(residual_w**2 - chance * by_noise, np.full(count, 1 / count), "same")
    return Misfit(
        residual_w,
        math.sqrt(max(np.mean((residual_w**2 - by_noise)[held_out]), 0)),
        math.sqrt(max(beyond.max(), 0)),
        float(time_s[beyond.argmax()]),
        _ring_hz(np.interp(np.arange(time_s[0], time_s[-1], step_s), time_s, residual_w), step_s),
    )


def _ring_hz(residual_w: Floats, step_s: float) -> float | None:
    energy, frequency_hz = np.abs(np.fft.rfft(residual_w)) ** 2, np.fft.rfftfreq(len(residual_w), step_s)
    peak_hz = float(frequency_hz[energy.argmax()])
    near = np.abs(frequency_hz - peak_hz) < _RING_BAND * peak_hz
    return peak_hz if peak_hz > _SLOWEST_RING_HZ and energy[near].sum() > _RING_SHARE * energy.sum() else None
