"""Losses, standing bias and the current limit, from the meters that are most accurate for them."""

import math

import numpy as np

from labauto.analysis.identification.dynamics import Fit
from labauto.analysis.identification.observation import STEP_S
from labauto.analysis.meters.measurements import UNKNOWN, readings
from labauto.analysis.numerics.estimate import Estimate
from labauto.arrays import Floats
from labauto.records.recording import Recording, required_source

_CALM_S = 1.0
_FEWEST_READINGS = 12
_PACK_VOLTAGE_SHARE = 0.15
"""How far a pack under load may be from its nominal voltage, with the converter's loss."""


def losses(recording: Recording, fit: Fit) -> tuple[Estimate, Estimate]:
    """Grid over rack power less one, and what the grid gives besides, in W. That includes any bias."""
    lines, least_span_w = [], 0.05 * recording.design.rated_w
    for column, model_w in (("grid_power_w", fit.lossless_w()), ("rack_power_w", fit.seen.rack_w)):
        expected_w, read_w = _calm(recording, fit, column, model_w)
        if len(read_w) < _FEWEST_READINGS or min(np.ptp(read_w), np.ptp(expected_w)) < least_span_w:
            return UNKNOWN, UNKNOWN
        lines.append(np.polyfit(expected_w, read_w, 1).tolist())
    (grid_slope, grid_w), (rack_slope, rack_w) = lines
    grid, rack = (
        required_source(recording, f"{side}_power_w", scope=False).accuracy for side in ("grid", "rack")
    )
    gain = grid_slope / rack_slope
    return (
        Estimate(gain - 1, gain * math.hypot(grid.gain, rack.gain)),
        Estimate(grid_w - gain * rack_w, grid.offset + rack.offset),
    )


def bias_w(recording: Recording, fit: Fit) -> Estimate:
    """Battery power where the model has none. Found from both sides, since a BMS may be blind near zero."""
    if not (source := recording.source("battery_power_w")):
        return UNKNOWN
    expected_w, read_w = _calm(recording, fit, "battery_power_w", fit.battery_w())
    accuracy = source.accuracy
    # Chosen by the model and not by the reading, which would favour those that err away from zero.
    shift_w = float(np.median(read_w - expected_w)) if len(read_w) else 0.0
    clear = np.abs(expected_w + shift_w) > accuracy.dead_band + accuracy.resolution + accuracy.offset
    if clear.sum() >= _FEWEST_READINGS:
        expected_w, read_w, hidden_w = expected_w[clear], read_w[clear], accuracy.resolution / 4
    elif len(read_w) >= _FEWEST_READINGS:
        return Estimate(shift_w, accuracy.of(0.0))
    else:
        return UNKNOWN
    terms = np.column_stack([np.ones(len(read_w)), expected_w, np.abs(expected_w)])
    weights = np.linalg.lstsq(terms, read_w)[0]
    # A reading's age differs from one to the next, so only about one a second is independent.
    repeats = max(len(read_w) / max(int(np.count_nonzero(np.diff(read_w))), 1), 1)
    variance = np.linalg.pinv(terms.T @ terms)[0, 0] * np.var(read_w - terms @ weights) * repeats
    value = float(weights[0])
    stated_w = accuracy.offset + accuracy.gain * abs(value)
    return Estimate(value, math.hypot(stated_w, hidden_w, 2 * math.sqrt(variance)))


def current_limit_a(recording: Recording, fit: Fit) -> Estimate:
    """The most that the BMS saw. It may have missed a brief limit, so the fitted power is the fall-back."""
    fitted_a = float(fit.limits_w.min()) / recording.design.battery_v
    source = recording.source("battery_current_a")
    if source and len(current := readings(recording, "battery_current_a", scope=False)):
        held_s = STEP_S * np.count_nonzero(np.abs(fit.battery_w()) == fit.limits_w.min())
        if held_s > 2 * max(source.refresh_s, current.step_s):
            most_a = float(np.abs(current.values).max())
            return Estimate(most_a, source.accuracy.of(most_a))
    return Estimate(fitted_a, _PACK_VOLTAGE_SHARE * fitted_a)


def _calm(recording: Recording, fit: Fit, column: str, model_w: Floats) -> tuple[Floats, Floats]:
    """The model and a polled column, wherever the rack has not jumped for as long as a reading may be old."""
    signal, source = readings(recording, column, scope=False), required_source(recording, column, scope=False)
    trace = recording.trace
    assert trace is not None
    jumps_s = np.r_[-np.inf, trace.time_s[1:][np.diff(trace.power_w) != 0], np.inf]
    after = np.searchsorted(jumps_s, signal.time_s + 0.1)
    calm = signal.time_s - jumps_s[after - 1] > _CALM_S + source.timing_s
    taken_s = signal.time_s[calm] - source.timing_s / 2
    return np.interp(taken_s, fit.seen.rack_time_s, model_w), signal.values[calm]
