"""Measures a limit once, per unit, so that a site of any size can be judged from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labauto.analysis.judging.verdict import Check
from labauto.analysis.numerics import frequency
from labauto.analysis.numerics.signals import coverage_factor, ramp_of
from labauto.arrays import Floats
from labauto.studies.site.power import Power, moving_mean
from labauto.studies.site.rules import Limit

CEILING_MW = 100_000.0
"""Stands for any size."""
_BIN_SLACK = 0.25
"""Of a bin: a window of whole samples moves the bins off a band's edges."""


@dataclass(frozen=True, eq=False)
class Measured:
    limit: Limit
    power: Power
    values: Floats
    """The candidates for the worst value. Empty if the record shows none."""
    at_s: Floats
    error: float
    """The uncertainty that does not grow with the value."""
    spans: Floats | None = None
    """The size of the change that each value belongs to, where only large changes count."""

    def check(self, size_mw: float) -> Check:
        limit, doubts = self.limit, (*_doubts(self.limit, self.power), *self.power.doubts)
        value, uncertainty, at_s = math.nan, 0.0, None
        if len(self.values):
            low, high = (
                np.where(self._spans(side) * size_mw > limit.above_mw, self._values(side), 0)
                for side in (-1, 1)
            )
            value, uncertainty = float(high.max() + low.max()) / 2, float(high.max() - low.max()) / 2
            at_s = round(self.power.start_s + float(self.at_s[high.argmax()]), 3) if high.any() else None
        return Check(
            limit.name,
            value * size_mw,
            limit.unit,
            limit.allowed,
            uncertainty * size_mw,
            at_s=at_s,
            doubts=doubts,
            void=self.power.void,
        )

    @property
    def largest_mw(self) -> float:
        """The largest site that is inside the limit by its uncertainty, as far as the record shows."""
        with np.errstate(divide="ignore"):
            sizes_mw = self.limit.allowed / self._values(1)
            if self.limit.above_mw:
                sizes_mw = np.maximum(sizes_mw, self.limit.above_mw / self._spans(1))
        return float(sizes_mw.min(initial=CEILING_MW))

    def _values(self, side: int) -> Floats:
        share = self.power.gain
        if self.limit.measure in ("change", "ramp"):
            share += min(self.power.timing_s / self.limit.window_s, 1)
        return self.values * (1 + side * share) + side * self.error

    def _spans(self, side: int) -> Floats:
        if self.spans is None:
            return np.full(len(self.values), np.inf)
        return self.spans * (1 + side * self.power.gain) + side * self.error * self.limit.window_s


def measure(limit: Limit, power: Power) -> Measured:
    if limit.measure == "ramp":
        return _ramp(limit, power)
    return _swing(limit, power) if limit.measure in ("change", "peak_to_peak") else _spectrum(limit, power)


def _nothing(limit: Limit, power: Power) -> Measured:
    return Measured(limit, power, np.empty(0), np.empty(0), 0.0)


def _swing(limit: Limit, power: Power) -> Measured:
    values, noise = power.values, power.noise
    if limit.window_s < power.sampled_s or 2 * limit.low_hz * power.sampled_s >= 0.99:
        return _nothing(limit, power)
    if limit.high_hz:
        values = frequency.band_passed(values, power.step_s, limit.low_hz, limit.high_hz)
        noise *= min(math.sqrt(2.2 * limit.high_hz * power.step_s), 1)
    if limit.measure == "change":
        found = frequency.change(values, power.step_s, limit.window_s)
    else:  # a record shorter than the window can still show a breach
        found = frequency.peak_to_peak(
            values, power.step_s, min(limit.window_s, (len(values) - 1) * power.step_s)
        )
    if math.isnan(found.value):
        return _nothing(limit, power)
    error = 2 * coverage_factor(len(values)) * noise + power.resolution
    return Measured(limit, power, np.array([found.value]), np.array([found.at_s]), error)


def _ramp(limit: Limit, power: Power) -> Measured:
    """The mean over a window less the mean over the one before, per second."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    # A slow record cannot tell how sharp its steps are. Over its own step, the ramp is a lower bound.
    size = round(min(max(limit.window_s, power.sampled_s) / power.step_s, len(power.values)))
    if 2 * size > len(power.values):
        return _nothing(limit, power)
    integral, window_s = (
        np.append(0, np.cumsum(power.values - power.values[0])) * power.step_s,
        size * power.step_s,
    )
    ramps, spans = np.abs(ramp_of(integral, size, power.step_s)), None
    if limit.above_mw:
        means, reach = moving_mean(power.values, size), round(limit.within_s / power.step_s) + 1
        around = maximum_filter1d(means, reach) - minimum_filter1d(means, reach)
        spans = maximum_filter1d(around, reach)[size // 2 :][: len(ramps)]
    error = (coverage_factor(len(ramps)) * power.noise * math.sqrt(2 / size) + power.resolution) / window_s
    at_s = np.arange(size, size + len(ramps), dtype=np.float64) * power.step_s
    return Measured(limit, power, ramps, at_s, error, spans)


def _spectrum(limit: Limit, power: Power) -> Measured:
    top_hz, slack_hz = min(limit.high_hz, 0.5 / power.sampled_s), _BIN_SLACK / limit.window_s
    values, starts_s, bins = [], [], 0
    for start_s, hz, amplitude in frequency.spectra(power.values, power.step_s, limit.window_s, limit.taper):
        band = amplitude[(hz > limit.low_hz - slack_hz) & (hz < top_hz + slack_hz)]
        if (bins := len(band)) >= limit.bins:
            values.append(
                band.sum() if limit.measure == "spectrum_sum" else moving_mean(band, limit.bins).max()
            )
            starts_s.append(start_s)
    if not values:
        return _nothing(limit, power)
    weights = frequency.taper_weights(limit.taper, round(limit.window_s / power.step_s))
    noise = math.hypot(power.noise, power.resolution / math.sqrt(12)) * math.sqrt(weights @ weights / 2)
    if limit.measure == "spectrum_sum":  # noise adds its mean amplitude to every bin
        error = noise * (math.sqrt(math.pi / 2) * bins + coverage_factor(len(values)) * math.sqrt(bins))
    else:
        error = noise * coverage_factor(bins * len(values))
    return Measured(limit, power, np.array(values), np.array(starts_s), error)


def _doubts(limit: Limit, power: Power) -> Iterator[str]:
    needed_s = max(
        limit.window_s * (2 if limit.measure == "ramp" else 1),
        limit.within_s,
        2 / limit.low_hz if limit.low_hz else 0,
    )
    if power.duration_s < needed_s * (1 - 1e-9):
        yield f"The record lasts {power.duration_s:.4g} s, and this needs {needed_s:.4g} s. Record for longer."
    needed_hz = max(2 / limit.window_s, power.samples_a_cycle * limit.high_hz)
    if needed_hz * power.sampled_s > 1.05:
        yield f"The record has {1 / power.sampled_s:.3g} S/s, and this needs {needed_hz:.3g}. Sample faster."
    if power.gap_s > max(3 * power.sampled_s, min(1 / needed_hz, 1.0)):
        yield f"The record has a gap of {power.gap_s:.3g} s, which could hide a breach. Record again."
