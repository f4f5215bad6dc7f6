"""Oscillations of grid power that the rack and the model do not explain."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.hum import MAINS_HZ, OFF_NOMINAL, Line, alias_hz
from labauto.analysis.numerics.signals import RAYLEIGH_MEDIAN, Signal, coverage_factor, quantile
from labauto.arrays import Floats
from labauto.design import Design

LOWEST_HZ = 0.1
_OCTAVES_UP_TO_HZ = 32.0
"""Above this, bins must be narrow enough to fall between the mains lines."""
_RESOLVED = 0.42
"""Of the sample rate."""
_SIZE, _HOP = 32, 8
_CYCLES = np.arange(4, 8.1, 0.5)
"""In a window: enough to tell an oscillation from a single step, few enough to catch a burst."""
_SCALLOPING = 0.045
_BATCH = 1 << 13
_PART_TOLERANCE = {"omega_l": 0.2, "filter_l_h": 0.2, "filter_c_f": 0.2, "damping_r_ohm": 0.2}
_LOSSES = 0.15


class Band(NamedTuple):
    """The largest unexplained amplitude at each frequency, and what noise may have added to it."""

    frequency_hz: Floats
    amplitude_w: Floats
    at_s: Floats
    noise_w: Floats


class _Sampling(NamedTuple):
    grid_step_s: float
    rack_step_s: float
    skew_s: float
    """How far apart the two meters may place one moment."""


@functools.lru_cache(maxsize=8)
def _spread_table(design_json: str) -> tuple[Floats, Floats]:
    design, frequency_hz = Design.model_validate_json(design_json), np.geomspace(0.05, 100, 150)
    nominal, spread = design.response(frequency_hz), np.zeros(len(frequency_hz))
    for signs in itertools.product((-1, 1), repeat=len(_PART_TOLERANCE)):
        parts = zip(_PART_TOLERANCE.items(), signs, strict=True)
        unit = design.model_copy(update={k: getattr(design, k) * (1 + s * share) for (k, share), s in parts})
        spread = np.maximum(spread, np.abs(unit.response(frequency_hz) / nominal - 1))
    return frequency_hz, spread + _LOSSES


def _model_spread(design: Design, frequency_hz: Floats) -> Floats:
    """How far the response of a unit with parts in tolerance lies from the model's, as a share."""
    return np.interp(frequency_hz, *_spread_table(design.model_dump_json()))


def _hann(size: int) -> Floats:
    """Scaled so that a sine reads as its amplitude."""
    return np.asarray(np.hanning(size + 2)[1:-1] * 4 / (size + 1))


class _Octave:
    """Short windows over one octave of grid and model power. It hands both on at half the rate."""

    def __init__(self, blocks: Blocks, halvings: int, sampling: _Sampling) -> None:
        design, cell_s = blocks.recording.design, blocks.cell_s
        self.step_s = step_s = cell_s * 2**halvings
        self._start_s = blocks.start_s + 1.5 * (step_s - cell_s)
        all_hz = _CYCLES / (_SIZE * step_s)
        kept = (all_hz > 0.9 * LOWEST_HZ) & (
            all_hz <= min(_OCTAVES_UP_TO_HZ, _RESOLVED / sampling.grid_step_s)
        )
        self.frequency_hz = hz = all_hz[kept]
        self._gain = np.sinc(hz * cell_s) * np.sinc(hz * sampling.grid_step_s) ** 2
        for halving in range(halvings):
            self._gain *= np.cos(np.pi * hz * cell_s * 2**halving) ** 3
        spread = _model_spread(design, hz) + np.minimum(2 * np.pi * hz * sampling.skew_s, 1)
        self._spread = spread.astype(np.float32)[:, None]
        time_s, taper = np.arange(_SIZE) * step_s, _hann(_SIZE)
        # A level, a slope and the loop's own settling are no oscillation.
        trends = np.column_stack([np.ones(_SIZE), time_s / time_s[-1], np.exp(-design.omega_l * time_s)])
        fit = trends @ np.linalg.pinv(trends * taper[:, None] ** 0.5, rcond=1e-6) * taper**0.5
        waves = (np.exp(-2j * np.pi * np.outer(hz, time_s)) * taper) @ (np.eye(_SIZE) - fit)
        self._waves = np.vstack([waves.real, waves.imag]).astype(np.float32)
        self._waiting = self._unhalved = np.empty((2, 0), np.float32)
        self._done = self.windows = 0
        self._amplitude_w, self._at_s = np.zeros(len(hz)), np.zeros(len(hz))
        self.noise_w = math.nan

    def feed(self, powers_w: Floats, last: bool) -> Floats:
        """Takes and returns two rows, the grid's and the model's."""
        if len(self.frequency_hz):
            self._waiting = np.hstack([self._waiting, powers_w])
            if self._waiting.shape[1] >= (_SIZE if last else _BATCH):
                self._measure()
        held = np.hstack([self._unhalved, powers_w])
        stop = max(held.shape[1] - 2, 0) // 2 * 2
        self._unhalved = held[:, stop:]
        a, b, c, d = (held[:, first : first + stop : 2] for first in range(4))
        return np.asarray((a + d + 3 * (b + c)) / 8)

    def _measure(self) -> None:
        bins, windows = len(self.frequency_hz), sliding_window_view(self._waiting, _SIZE, axis=1)[:, ::_HOP]
        grid, model = (self._waves @ np.ascontiguousarray(each).T for each in windows)
        grid_w, model_w, rest_w = (
            np.sqrt(x[:bins] ** 2 + x[bins:] ** 2) for x in (grid, model, grid - model)
        )
        # Parts that are off also move a response a little in time.
        near_w = model_w.copy()
        near_w[:, 1:] = np.maximum(near_w[:, 1:], model_w[:, :-1])
        near_w[:, :-1] = np.maximum(near_w[:, :-1], model_w[:, 1:])
        # What only the model shows, as from an aliased rack reading, is not on the grid.
        found_w = np.minimum(rest_w - self._spread * near_w, grid_w)
        highest_w, at = found_w.max(axis=1), self._done + _HOP * found_w.argmax(axis=1) + _SIZE / 2
        self._at_s = np.where(highest_w > self._amplitude_w, self._start_s + at * self.step_s, self._at_s)
        self._amplitude_w = np.maximum(self._amplitude_w, highest_w)
        self._note_noise()
        count = windows.shape[1]
        self._waiting = self._waiting[:, count * _HOP :]
        self._done, self.windows = self._done + count * _HOP, self.windows + count

    def _note_noise(self) -> None:
        """From the median of longer windows' bins, which neither a line nor a burst moves."""
        size, rest_w = 4 * _SIZE, (self._waiting[0] - self._waiting[1])[:_BATCH]
        if len(rest_w) >= size:
            windows = sliding_window_view(rest_w, size)[:: size // 2]
            spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * _hann(size))
            top = int(self.frequency_hz[-1] * size * self.step_s)
            median_w = quantile(np.abs(spectra[:, top // 2 : top + 1]), 0.5)
            self.noise_w = float(np.fmax(self.noise_w, 2 * median_w / RAYLEIGH_MEDIAN))

    def band(self, noise_w: float) -> Band:
        spread_w = coverage_factor(self.windows * len(self.frequency_hz) / 2) * noise_w
        return Band(self.frequency_hz, self._amplitude_w / self._gain, self._at_s, spread_w / self._gain)


class _FineSpectrum:
    """The highest amplitudes of the samples themselves, above the octaves and between the mains lines."""

    def __init__(self, low_hz: float, step_s: float) -> None:
        self._low_hz, self._step_s = low_hz, step_s
        self._size = min(1 << math.ceil(math.log2(max(0.8, 8 / low_hz) / step_s)), 1 << 18)
        self._taper = (_hann(self._size) * self._size).astype(np.float32)
        self._highest_w, self._at_s = np.zeros(self._size // 2 + 1), np.zeros(self._size // 2 + 1)
        self._noise_w, self.windows = 0.0, 0

    def feed(self, signal: Signal) -> None:
        count = len(signal) // self._size
        if not count:
            return
        windows = signal.values[: count * self._size].astype(np.float32).reshape(count, -1)
        windows -= windows[:, :1].copy()
        windows *= self._taper
        # Unless it also divides by the size, numpy works in double precision and takes three times as long.
        found_w = np.abs(np.fft.rfft(windows, norm="forward"))
        highest_w = found_w.max(axis=0)
        higher = np.flatnonzero(highest_w > self._highest_w)
        self._at_s[higher] = signal.time_s[found_w[:, higher].argmax(axis=0) * self._size + self._size // 2]
        self._highest_w[higher] = highest_w[higher]
        first = max(int(self._low_hz * self._size * self._step_s), 1)
        floor_w = quantile(found_w[:: max(count // 8, 1), first : 8 * first], 0.5)
        self._noise_w, self.windows = max(self._noise_w, floor_w / RAYLEIGH_MEDIAN), self.windows + count

    def band(self) -> Band:
        hz = np.asarray(np.fft.rfftfreq(self._size, self._step_s), float)
        kept = (hz >= self._low_hz) & (hz <= _RESOLVED / self._step_s)
        for harmonic in np.outer(MAINS_HZ, np.arange(1, 41)).ravel():
            if harmonic <= max(0.5 / self._step_s, 360):
                width_hz = 3 * hz[1] + OFF_NOMINAL / 2 * harmonic
                kept &= np.abs(hz - alias_hz(harmonic, self._step_s)) > width_hz
        # Three bins hold a sine's whole power wherever it falls between them.
        amplitude_w = np.sqrt(np.convolve(self._highest_w**2, np.ones(3) / 1.5, "same"))
        noise_w = 1.4 * coverage_factor(self.windows * len(hz)) * self._noise_w
        return Band(hz[kept], amplitude_w[kept], self._at_s[kept], np.full(kept.sum(), noise_w))


class OscillationMeter:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._octaves: list[_Octave] = []
        self._fine: _FineSpectrum | None = None
        self._sampling: _Sampling | None = None
        self.alias: Line | None = None
        """The largest line that was taken out as hum and that the sample rate cannot tell from an oscillation."""

    def feed(self, block: Block, model: Signal | None) -> None:
        grid_w = block.cell_means("grid_power_w")
        if grid_w is None:
            return
        if self._sampling is None:
            self._start(block)
        powers_w = np.zeros((2, len(grid_w)), np.float32)
        powers_w[0], powers_w[1] = grid_w, 0 if model is None else model.values
        self._cascade(powers_w, last=False)
        signal, lines = block.dehummed("grid_power_w")
        if self._fine:
            self._fine.feed(signal.between(block.start_s, block.end_s))
        self.alias = max(filter(None, [self.alias, *(line for line in lines if line.aliased)]), default=None)

    def _cascade(self, powers_w: NDArray[Any], last: bool) -> None:
        for octave in self._octaves:
            if last or powers_w.size:
                powers_w = octave.feed(powers_w, last)

    def _start(self, block: Block) -> None:
        blocks, columns = self._blocks, ("grid_power_w", "rack_power_w")
        grid_s, rack_s = (block.signal(column).step_s for column in columns)
        sources = filter(None, map(blocks.source, columns))
        self._sampling = _Sampling(grid_s, rack_s, sum(each.timing_s for each in sources) + rack_s / 2)
        count = max(math.ceil(math.log2(_CYCLES[0] / _SIZE / blocks.cell_s / LOWEST_HZ)), 0) + 1
        self._octaves = [_Octave(blocks, halvings, self._sampling) for halvings in range(count)]
        top_hz = max(octave.frequency_hz.max(initial=LOWEST_HZ) for octave in self._octaves)
        if _RESOLVED / grid_s > 1.15 * top_hz:
            self._fine = _FineSpectrum(top_hz, grid_s)

    @property
    def needed_s(self) -> float:
        """The shortest record that reaches the lowest frequency."""
        return max(((_SIZE + 3) * o.step_s for o in self._octaves if len(o.frequency_hz)), default=45.0)

    def finish(self, rack_span_w: float) -> Band | None:
        """All frequencies that the record reached. Call it once, after the last block."""
        self._cascade(np.empty((2, 0), np.float32), last=True)
        bands, noise_w = [], math.nan
        for octave in self._octaves:
            # White noise falls with each octave. More than the last one's is signal, or too few windows.
            noise_w = float(np.fmin(octave.noise_w, noise_w))
            bands += [octave.band(noise_w)] if octave.windows and math.isfinite(noise_w) else []
        bands += [self._fine.band()] if self._fine and self._fine.windows else []
        if not sum(len(band.frequency_hz) for band in bands) or self._sampling is None:
            return None
        hz, amplitude_w, at_s, noise = map(np.concatenate, zip(*bands, strict=True))
        # Where the rack's readings or the model's cells are too slow, the rack may have made a full square wave.
        unseen = hz * max(self._sampling.rack_step_s, self._blocks.cell_s * 0.8) > 0.2
        design = self._blocks.recording.design
        gain = np.abs(design.response(hz)) * (1 + _model_spread(design, hz))
        unseen_w = unseen * 2 / np.pi * rack_span_w * gain
        amplitude_w = np.maximum(amplitude_w - unseen_w, 0)
        return Band(hz, amplitude_w, at_s, noise + _SCALLOPING * amplitude_w)
