"""One column of a recording on an even grid at its own rate, piece by piece."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.survey import Survey
from labauto.analysis.numerics.frequency import Taper, amplitudes, bin_frequencies, taper_weights
from labauto.analysis.numerics.signals import MOST_STEPS_A_SAMPLE, Signal, quantile
from labauto.arrays import Floats

_PIECE_SAMPLES = 1 << 17
_TRANSFORMED_SAMPLES = 1 << 19
"""In one call, since numpy plans each transform anew and works on several rows at once."""


class Spectrum(NamedTuple):
    """The highest amplitude of each bin in any window."""

    frequency_hz: Floats
    amplitude_w: Floats
    at_s: Floats
    """Where that window starts."""
    noise_w: float
    """The standard deviation that noise gives to a bin."""
    windows: int


class ResampledColumn:
    def __init__(self, found: Survey, column: str) -> None:
        self._recording, self._column, source = found.recording, column, found.source(column)
        assert source is not None
        gaps = found.gaps[column]
        finest_s = found.recording.duration_s / (MOST_STEPS_A_SAMPLE * max(gaps.count, 1))
        self.source, self.step_s = source, max(gaps.step_s or math.inf, finest_s)
        self.start_s, self._end_s = found.blocks.start_s, found.blocks.end_s
        self.noise_w = self.unevenness = 0.0
        """Known once the pieces have been read. Unevenness is in steps, up to a half."""

    def pieces(self) -> Iterator[Floats]:
        cursor, zero_s = self._recording.cursor(self.source.stream), self._recording.info.zero_s
        opening_s = cursor.take(self.start_s + zero_s, self.start_s + zero_s)["time_s"] - zero_s
        if not len(opening_s) or math.isinf(self.step_s):
            return
        self.start_s = float(opening_s[-1])  # on the samples, where they are even
        count = int((self._end_s - self.start_s) / self.step_s + 1e-3) + 1
        for first in range(0, count, _PIECE_SAMPLES):
            time_s = (
                zero_s + self.start_s + np.arange(first, min(first + _PIECE_SAMPLES, count)) * self.step_s
            )
            columns = cursor.take(time_s[0], time_s[-1])
            signal = Signal(columns["time_s"], columns[self._column]).finite()
            if not len(signal):
                return
            steps = (signal.time_s - time_s[0]) / self.step_s
            self.unevenness = max(self.unevenness, quantile(np.abs(steps - np.rint(steps)), 0.9))
            self.noise_w = max(self.noise_w, signal.noise)
            yield np.interp(time_s, signal.time_s, signal.values)

    def interpolation_loss(self, frequency_hz: float) -> float:
        """The share of a sine that is lost by joining uneven samples with lines."""
        spread = 4 * self.unevenness * (1 - self.unevenness)
        return spread * (1 - math.cos(min(math.pi * frequency_hz * self.step_s, math.pi / 2)))

    def spectrum(self, window_s: float, taper: Taper) -> Spectrum | None:
        """Over half-overlapping windows, the last of which ends with the record. None if not one fits."""
        size = round(window_s / self.step_s)
        if not 4 <= size <= (self._end_s - self.start_s) / self.step_s + 2:
            return None
        weights, windows, count = taper_weights(taper, size), self._windows(size), 0
        highest, at_s = np.zeros((2, size // 2 + 1))
        while batch := list(itertools.islice(windows, max(_TRANSFORMED_SAMPLES // size, 1))):
            firsts, rows = zip(*batch, strict=True)
            for first, found in zip(firsts, amplitudes(np.array(rows), weights), strict=True):
                np.putmask(at_s, found > highest, self.start_s + first * self.step_s)
                np.maximum(highest, found, out=highest)
            count += len(batch)
        noise_w = self.noise_w * math.sqrt(float(weights @ weights) / 2)
        return Spectrum(bin_frequencies(size, self.step_s), highest, at_s, noise_w, count) if count else None

    def _windows(self, size: int) -> Iterator[tuple[int, Floats]]:
        held, held_from, due = np.empty(0), 0, 0
        for piece in self.pieces():
            held_from += max(len(held) - size, 0)
            held = np.concatenate([held[-size:], piece])
            while due + size <= held_from + len(held):
                yield due, held[due - held_from : due - held_from + size]
                due += size // 2
        if len(held) >= size:
            yield held_from + len(held) - size, held[-size:]
