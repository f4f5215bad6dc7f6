"""Frequency content and swings of evenly sampled values."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from labauto.arrays import Floats

Taper = Literal["flattop", "hann", "none"]

_COSINES: dict[Taper, tuple[float, ...]] = {
    "flattop": (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368),
    "hann": (0.5, -0.5),
    "none": (1.0,),
}
SCALLOPING: dict[Taper, float] = {"flattop": 0.002, "hann": 0.178, "none": 0.571}
"""By how much a sine between two bins can exceed what it reads as."""
_FILTER_ORDER = 2


class Found(NamedTuple):
    value: float
    at_s: float
    """Where its window starts, from the first value."""


class BandPass:
    """A causal Butterworth filter, second order at each edge. An edge at or above Nyquist is left open.

    It starts as if the opening level had always been there, so a large steady power causes no start-up swing.
    """

    def __init__(self, step_s: float, low_hz: float, high_hz: float) -> None:
        from scipy import signal

        edges = [(low_hz, "highpass"), (high_hz, "lowpass")]
        sections = [
            signal.butter(_FILTER_ORDER, hz, kind, fs=1 / step_s, output="sos")
            for hz, kind in edges
            if 0 < hz < 0.499 / step_s
        ]
        self._sections = np.vstack(sections or [[[1.0, 0, 0, 1, 0, 0]]])
        self._state = np.zeros((len(self._sections), 2))
        self._first: float | None = None
        self._filter = signal.sosfilt
        self._opening = max(round(0.25 / low_hz / step_s), 1) if low_hz > 0 else 1

    def _opening_level(self, values: Floats) -> float:
        """The first value may be the crest of a ripple, and a mean may take in a step: use the quieter start."""
        opening = values[: self._opening]
        levels = (float(opening[0]), float(opening.mean()))
        return min(
            levels, key=lambda level: np.ptp(np.append(self._filter(self._sections, opening - level), 0))
        )

    def follow(self, values: Floats) -> Floats:
        """Call it with one piece after another. The steady level is not in the output."""
        if self._first is None:
            self._first = self._opening_level(values)
        passed, self._state = self._filter(self._sections, values - self._first, zi=self._state)
        return np.asarray(passed)


def band_passed(values: Floats, step_s: float, low_hz: float, high_hz: float) -> Floats:
    return BandPass(step_s, low_hz, high_hz).follow(values)


def peak_to_peak(values: Floats, step_s: float, window_s: float) -> Found:
    """The largest max − min in any rolling window. NaN if the values are shorter than one."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    size = _steps(window_s, step_s) + 1
    spans = maximum_filter1d(values, size) - minimum_filter1d(values, size)
    return _largest(spans[size // 2 : max(len(values) - (size - 1) // 2, 0)], step_s)


def change(values: Floats, step_s: float, window_s: float) -> Found:
    """The largest |x(t + window) − x(t)|. NaN if the values are shorter than one window."""
    steps = _steps(window_s, step_s)
    return _largest(np.abs(values[steps:] - values[:-steps]), step_s)


def _steps(window_s: float, step_s: float) -> int:
    return max(round(window_s / step_s), 1)


def _largest(sizes: Floats, step_s: float) -> Found:
    return Found(float(sizes.max()), float(sizes.argmax()) * step_s) if len(sizes) else Found(np.nan, 0.0)


def taper_weights(taper: Taper, size: int) -> Floats:
    """Scaled so that a sine on a bin reads as its amplitude."""
    half = np.cos(2 * np.pi * np.arange(size // 2 + 1) / size)
    weights = np.polynomial.chebyshev.chebval(half, _COSINES[taper])  # the sum of cosines of multiple angles
    weights = np.concatenate([weights, weights[(size - 1) // 2 : 0 : -1]])
    return np.asarray(2 * weights / weights.sum())


def bin_frequencies(size: int, step_s: float) -> Floats:
    return np.asarray(np.fft.rfftfreq(size, step_s), float)


def amplitudes(values: Floats, weights: Floats) -> Floats:
    """Zero-to-peak, by bin, with the mean removed. Of one window, or of a row for each."""
    tapered = values - (values @ weights / 2)[..., None]
    tapered *= weights
    found = np.abs(np.fft.rfft(tapered))
    found[..., -1] /= 1 + (len(weights) % 2 == 0)  # the bin at Nyquist has no mirror image
    return found


def spectra(
    values: Floats, step_s: float, window_s: float, taper: Taper = "flattop"
) -> Iterator[tuple[float, Floats, Floats]]:
    """Start, frequencies and amplitudes of each half-overlapping window. The last ends with the values."""
    size = _steps(window_s, step_s)
    if 2 <= size <= len(values):
        weights, frequency_hz = taper_weights(taper, size), bin_frequencies(size, step_s)
        for first in [*range(0, len(values) - size, size // 2), len(values) - size]:
            yield first * step_s, frequency_hz, amplitudes(values[first : first + size], weights)
