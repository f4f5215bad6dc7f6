"""Checks of grid power's frequency content and swings. Values and limits are in percent of the rating."""

import math
from collections.abc import Callable

import numpy as np

from labauto.analysis.judging.making import lacking, present, remakeable
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.resampling import ResampledColumn
from labauto.analysis.meters.survey import Survey, survey
from labauto.analysis.numerics import frequency
from labauto.analysis.numerics.frequency import SCALLOPING, BandPass, Found, Taper
from labauto.analysis.numerics.signals import coverage_factor
from labauto.arrays import Floats
from labauto.errors import InputError, choices
from labauto.records.recording import Recording

_COLUMN, _UNIT = "grid_power_w", "%"
_SAMPLES_A_CYCLE = 2.5
_CYCLES_A_WINDOW = 6
"""Of the band's lowest frequency. The flat-top taper is five bins wide on each side."""


@remakeable
def spectrum(
    recording: Recording,
    limit: float,
    low_hz: float,
    high_hz: float,
    window_s: float | None = None,
    taper: Taper = "flattop",
) -> Check:
    """The highest zero-to-peak amplitude of any FFT bin in the band, in any half-overlapping window."""
    name = f"spectrum_{low_hz:.3g}-{high_hz:.3g}_hz"
    _require_band(name, low_hz, high_hz)
    window_s = _CYCLES_A_WINDOW / low_hz if window_s is None else window_s
    if taper not in SCALLOPING:
        raise InputError(f"{name}: there is no taper {taper!r}. {choices(taper, SCALLOPING)}")
    if not 1 <= window_s * low_hz < math.inf:
        raise InputError(f"{name}: a window of {window_s:g} s holds no cycle of {low_hz:g} Hz. Lengthen it.")
    if not recording.source(_COLUMN):
        return lacking(recording, name, _UNIT, _COLUMN)
    found = survey(recording)
    column = ResampledColumn(found, _COLUMN)
    details = {"low_hz": low_hz, "high_hz": high_hz, "window_s": window_s}
    value_w = error_w = at_s = math.nan
    if (seen := column.spectrum(window_s, taper)) is not None:
        half_bin_hz = 0.5 / window_s
        bins = np.flatnonzero(
            (seen.frequency_hz > low_hz - half_bin_hz) & (seen.frequency_hz < high_hz + half_bin_hz)
        )
        if len(bins):
            worst = bins[seen.amplitude_w[bins].argmax()]
            value_w, at_s, details["at_hz"] = (
                float(each[worst]) for each in (seen.amplitude_w, seen.at_s, seen.frequency_hz)
            )
            lost = SCALLOPING[taper] + 2 * column.interpolation_loss(high_hz)
            error_w = coverage_factor(len(bins) * seen.windows) * seen.noise_w + lost * value_w
    return _check(found, column, name, limit, Found(value_w, at_s), error_w, window_s, high_hz, details)


@remakeable
def peak_to_peak(
    recording: Recording,
    limit: float,
    window_s: float,
    low_hz: float | None = None,
    high_hz: float | None = None,
) -> Check:
    """The largest max − min in any rolling window, after a Butterworth band filter if a band is given."""
    name = f"peak_to_peak_{window_s:g}_s"
    if (low_hz is None) != (high_hz is None):
        raise InputError(f"{name}: give both low_hz and high_hz, or neither.")
    band = None if low_hz is None or high_hz is None else (low_hz, high_hz)
    if band:
        _require_band(name, *band)
    return _swing(recording, name, limit, window_s, frequency.peak_to_peak, band)


@remakeable
def change(recording: Recording, limit: float, window_s: float) -> Check:
    """The largest difference between two moments that lie a window apart."""
    return _swing(recording, f"change_{window_s:g}_s", limit, window_s, frequency.change, None)


def _swing(
    recording: Recording,
    name: str,
    limit: float,
    window_s: float,
    measure: Callable[[Floats, float, float], Found],
    band: tuple[float, float] | None,
) -> Check:
    if not recording.source(_COLUMN):
        return lacking(recording, name, _UNIT, _COLUMN)
    found = survey(recording)
    column = ResampledColumn(found, _COLUMN)
    step_s, worst, held, done = column.step_s, Found(math.nan, math.nan), np.empty(0), 0
    band_pass = BandPass(step_s, *band) if band and math.isfinite(step_s) else None
    for piece in column.pieces():
        before = held[-round(window_s / step_s) - 1 :]
        held = np.concatenate([before, band_pass.follow(piece) if band_pass else piece])
        largest = measure(held, step_s, window_s)
        if not (math.isnan(largest.value) or largest.value <= worst.value):
            worst = Found(largest.value, column.start_s + (done - len(before)) * step_s + largest.at_s)
        done += len(piece)
    noise_w = column.noise_w * (min(math.sqrt(2.2 * band[1] * step_s), 1) if band else 1)
    error_w = 2 * coverage_factor(done) * noise_w + column.source.accuracy.resolution
    details = {"window_s": window_s} | ({"low_hz": band[0], "high_hz": band[1]} if band else {})
    needed_s = max(window_s, 2 / band[0]) if band else window_s
    return _check(
        found, column, name, limit, worst, error_w, needed_s, band[1] if band else 2 / window_s, details
    )


def _check(
    found: Survey,
    column: ResampledColumn,
    name: str,
    limit: float,
    worst: Found,
    error_w: float,
    needed_s: float,
    high_hz: float,
    details: dict[str, float],
) -> Check:
    recording, percent = found.recording, 100 / found.recording.design.rated_w
    short = slow = None
    if recording.duration_s + 2 * column.step_s < needed_s:
        short = f"The record lasts {recording.duration_s:.3g} s, and this needs {needed_s:.3g} s. Record for longer."
    if _SAMPLES_A_CYCLE * high_hz * column.step_s > 1.001:
        slow = (
            f"Grid power is sampled at {1 / column.step_s:.3g} S/s, and this needs {_SAMPLES_A_CYCLE * high_hz:.3g}. "
            "Use a scope record, or ask for less."
        )
    gap = found.gaps[_COLUMN].problem(max(3 * column.step_s, 0.5 / high_hz))
    return Check(
        name,
        percent * worst.value,
        _UNIT,
        limit,
        percent * (error_w + column.source.accuracy.gain * worst.value),
        at_s=None if math.isnan(worst.value) else round(worst.at_s, 3),
        doubts=present(short, slow, gap),
        void=found.freeze.problem(),
        remedy="Sample grid power faster or with less noise.",
        details=details,
    )


def _require_band(name: str, low_hz: float, high_hz: float) -> None:
    if high_hz <= low_hz:
        raise InputError(f"{name}: the band is empty. Give the lower frequency first.")
