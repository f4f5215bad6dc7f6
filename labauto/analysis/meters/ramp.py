"""The peak ramp of a power, and how well it is known."""

import math
from dataclasses import dataclass

import numpy as np

from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW, LONGEST_WINDOW, Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal, coverage_factor, noise_of, ramp_of
from labauto.arrays import Floats
from labauto.records.recording import Source

CURVE_WINDOWS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, LONGEST_WINDOW)
"""As multiples of the window that is judged."""


@dataclass
class Peak:
    """The peak over one window. Rates are in p.u./s."""

    window_s: float
    value: float = math.nan
    at_s: float | None = None
    at_least: float = 0.0
    at_most: float = 0.0
    """The bounds of the true peak, given what falls between samples."""
    uncertainty: float = math.nan
    surely: float = 0.0
    """The least that the true peak can be, given every error."""


class RampMeter:
    def __init__(
        self,
        blocks: Blocks,
        column: str,
        source: Source,
        windows: tuple[float, ...] = (1,),
        noisiest_w: float = math.inf,
    ) -> None:
        self._noisiest_w = noisiest_w
        self._blocks, self._column, self._source = blocks, column, source
        self._rated_w = blocks.recording.design.rated_w
        self._peaks = {round(size * CELLS_PER_WINDOW): Peak(size * blocks.window_s) for size in windows}
        self.envelope = Envelope(blocks.start_s, blocks.end_s)
        self.step_s = 0.0
        """The usual sample interval, in the block where it is longest."""
        self._noise_w = self._noise_density = self._latency_s = 0.0
        self._seen_resolution_w = math.inf
        self._aliases_w: dict[float, float] = {}
        self._lowest_w, self._highest_w = math.inf, -math.inf

    def feed(self, block: Block) -> None:
        (signal, lines), integral = block.dehummed(self._column), block.integral(self._column)
        if integral is None:
            return
        for line in lines:
            if line.aliased:
                hz = round(line.seen_hz, 1)
                self._aliases_w[hz] = max(self._aliases_w.get(hz, 0.0), line.amplitude)
        means_w = np.diff(integral[::CELLS_PER_WINDOW]) / self._blocks.window_s
        self._lowest_w = float(means_w.min(initial=self._lowest_w))
        self._highest_w = float(means_w.max(initial=self._highest_w))
        self._note_errors(block, signal, integral)
        for cells, peak in self._peaks.items():
            if cells != CELLS_PER_WINDOW and peak.window_s < 1.9 * self.step_s:
                continue  # the curve leaves it out
            ramp = self._ramp(block, integral, cells)
            if len(ramp):
                self._note_peak(peak, ramp, *self._bounds(block, signal, integral, cells, ramp))
                if cells == CELLS_PER_WINDOW:
                    self.envelope.add(ramp)
                    self._note_noise_near(signal, float(ramp.time_s[np.abs(ramp.values).argmax()]))

    def _ramp(self, block: Block, integral: Floats, cells: int) -> Signal:
        """The ramp at each of the block's own edges that has a whole window of samples on both sides."""
        time_s, cell_s = block.signal(self._column).time_s, self._blocks.cell_s
        values = ramp_of(integral, cells, cell_s)
        values *= 1 / self._rated_w
        ramp = Signal(block.edges_s[cells:-cells], values)
        reach_s = (cells - 0.5) * cell_s
        return ramp.between(max(block.start_s, time_s[0] + reach_s), min(block.end_s, time_s[-1] - reach_s))

    def _bounds(
        self, block: Block, signal: Signal, integral: Floats, cells: int, ramp: Signal
    ) -> tuple[float, float]:
        window_s, size = cells * self._blocks.cell_s, np.abs(ramp.values)
        interval_s = self._intervals_near(signal, ramp.time_s, window_s)
        # The two samples that border a gap stand in for all of it, so their noise weighs more.
        gap_s = np.clip(interval_s - signal.step_s, 0, window_s)
        gap_noise = 3 * min(signal.noise, self._noisiest_w) * gap_s / window_s**2 / self._rated_w
        at_least = float((size - gap_noise).max())
        if cells > CELLS_PER_WINDOW:
            return at_least, float((size + gap_noise).max())
        # Joining samples with lines rounds off a sharp peak, about as a slightly longer window does.
        blur = np.clip(interval_s, self._blocks.cell_s, window_s) / window_s
        if len(longer := self._ramp(block, integral, cells * 3 // 2)):
            # Both lie on the same edges, and the longer window's start later and end sooner.
            before = int(np.searchsorted(ramp.time_s, longer.time_s[0]))
            padded = np.pad(longer.values, (before, len(ramp) - len(longer) - before), "edge")
            sharpness = np.abs(ramp.values - padded)
        else:
            sharpness = size / 3
        return at_least, float((size + gap_noise + 1.5 * blur * sharpness).max())

    @staticmethod
    def _intervals_near(signal: Signal, time_s: Floats, window_s: float) -> Floats | float:
        """The longest interval between samples that each ramp's two windows touch."""
        if signal.longest_s < max(1.5 * signal.step_s, window_s / CELLS_PER_WINDOW):
            return signal.longest_s
        intervals = Signal(signal.time_s[:-1], signal.intervals_s)
        return intervals.extremes(time_s - window_s, time_s + window_s)[1]

    @staticmethod
    def _note_peak(peak: Peak, ramp: Signal, at_least: float, at_most: float) -> None:
        index = max(ramp.values.argmax(), ramp.values.argmin(), key=lambda each: abs(ramp.values[each]))
        if not abs(ramp.values[index]) <= peak.value:
            peak.value, peak.at_s = float(abs(ramp.values[index])), round(float(ramp.time_s[index]), 4)
        peak.at_least, peak.at_most = max(peak.at_least, at_least), max(peak.at_most, at_most)

    def _note_noise_near(self, signal: Signal, time_s: float) -> None:
        """An error in the time stamps is noise only where the power is changing."""
        reach_s = max(2 * self._blocks.window_s, 10 * signal.step_s)
        noise_w = signal.between(time_s - reach_s, time_s + reach_s).noise
        self._noise_density = max(self._noise_density, noise_w**2 * signal.step_s)

    def _note_errors(self, block: Block, signal: Signal, integral: Floats) -> None:
        stride = CELLS_PER_WINDOW // 8
        coarse_s = stride * self._blocks.cell_s
        # Filtered noise looks small from sample to sample, so measure it nearer the window's scale too.
        coarse_noise_w = noise_of(np.diff(integral[::stride]) / coarse_s, order=3)
        density = max(signal.noise**2 * signal.step_s, coarse_noise_w**2 * coarse_s)
        self._noise_density = max(self._noise_density, density)
        self._noise_w = max(self._noise_w, signal.noise)
        seen_w = block.signal(self._column).resolution
        self._seen_resolution_w = min(self._seen_resolution_w, seen_w or math.inf)
        self.step_s = max(self.step_s, signal.step_s)
        if self._column == "grid_power_w" and len(latency := block.stored(self._source.stream, "latency_s")):
            self._latency_s = max(self._latency_s, float(np.quantile(latency.values, 0.95)))

    @property
    def resolution_w(self) -> float:
        seen_w = self._seen_resolution_w if math.isfinite(self._seen_resolution_w) else 0.0
        stated_w = self._source.accuracy.resolution
        # Readings that scatter show their real step. Clean ones may show only the steps of the trace.
        return max(stated_w, seen_w) if seen_w < 4 * self._noise_w else stated_w or seen_w

    @property
    def undithered_step_w(self) -> float:
        """Noise dithers quantisation away; without it a whole step can fall inside one window."""
        step_w = self.resolution_w
        return step_w * math.exp(-2 * (self._noise_w / step_w) ** 2) if step_w else 0.0

    @property
    def swing_w(self) -> float:
        """From the lowest mean over a window to the highest."""
        return max(self._highest_w - self._lowest_w, 0.0)

    def peak(self) -> Peak:
        """Over the window that is judged."""
        return self._with_uncertainty(self._peaks[CELLS_PER_WINDOW])

    def curve(self) -> list[Peak]:
        """Over every window that the sample rate supports and the record holds."""
        peaks = map(self._with_uncertainty, self._peaks.values())
        return [peak for peak in peaks if peak.at_s is not None and peak.window_s >= 1.9 * self.step_s]

    def _with_uncertainty(self, peak: Peak) -> Peak:
        window_s = peak.window_s
        variance = 2 * window_s * min(self._noise_density, self._noisiest_w**2 * (self.step_s or 1))
        trials = 2 * self._blocks.recording.duration_s / window_s
        noise = coverage_factor(trials) * math.sqrt(variance) / window_s**2 / self._rated_w
        jitter_s = math.hypot(self._source.timing_s, self._latency_s) / math.sqrt(12)
        timing = 2 * peak.value * jitter_s * math.sqrt(2 * min(self.step_s / window_s, 1)) / window_s
        quantisation = self.undithered_step_w / window_s / self._rated_w
        # What was taken out as an alias of the mains may have been real.
        aliases = sum(
            2 * size_w * math.sin(math.pi * hz * window_s) ** 2 / (math.pi * hz * window_s**2) / self._rated_w
            for hz, size_w in self._aliases_w.items()
        )
        random = math.hypot(self._source.accuracy.gain * peak.value, noise, timing)
        peak.uncertainty = (
            random + quantisation + aliases + max(peak.at_most - peak.value, peak.value - peak.at_least)
        )
        # A clean step between two levels looks like one of the meter's, which are never this large.
        peak.surely = (
            peak.at_least - random - min(quantisation, self._noisiest_w / 3 / window_s / self._rated_w)
        )
        return peak
