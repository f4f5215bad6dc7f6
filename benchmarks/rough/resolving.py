"""How far off a reading may be, from the instruments' own parameters and the true waveforms.

Instruments *can resolve* a case if the truth is at least twice that bound from the limit: once for the
reading's error, and once for the guard band that an honest verdict needs. Gains and offsets count as
stated, since no judge can know better. Nothing here looks at a recording or at labauto's uncertainty.
"""

import math

import numpy as np

from benchmarks.rough import truths
from benchmarks.rough.instruments import SOC_GAIN, Meter
from benchmarks.rough.jobs import Floats
from benchmarks.rough.truths import DRIFT_SLOWER_THAN_S, WINDOW_S
from benchmarks.rough.unit import BUS_V, POINTS_PER_C, RATED_W, Waveforms, integral

_PEAK_SIGMAS = 5
_FRESH_PER_WINDOW = 3
_RAMP_GAP_S, _BMS_GAP_S = 0.8 * WINDOW_S, 3.0
_DESIGN_TOLERANCE = 0.05
_UNMETERED_LOSSES = 0.1
"""Of regulator and converter, which lie between the bus's meters and the battery."""


def can_resolve(truth: float, limit: float, bound: float) -> bool:
    return abs(truth - limit) >= 2 * bound


def _power_gain(meter: Meter, volts: float) -> float:
    return meter.volts.gain_bound + meter.volts.offset_bound / volts + meter.amperes.gain_bound


def _has_gap(meter: Meter, longest_s: float) -> bool:
    return meter.gap_s > 0 and meter.gap_s + 2 / meter.rate_hz > longest_s


def _blind_a(bms: Meter) -> float:
    return max(bms.amperes.step / 2, bms.amperes.dead_band)


def _sampling_error(meter: Meter, time_s: Floats, values: Floats, over_s: float) -> float:
    """Of an integral: two sigmas for jumps at unknown moments, or what this refresh aliases if more."""
    sensed_s = meter.sensing_times_s(time_s[-1])
    if meter.refresh_s < 1 / meter.rate_hz:
        polled_s = np.arange(0, time_s[-1], 1 / meter.rate_hz)
        sensed_s = sensed_s[np.searchsorted(sensed_s, polled_s, side="right") - 1]
    sensed = np.interp(sensed_s, time_s, values)
    share = min(over_s / time_s[-1], 1)
    jumps = 2 * meter.fresh_s * math.sqrt(share * np.sum(np.diff(sensed) ** 2) / 12)
    aliased = integral(np.interp(time_s, sensed_s, sensed) - values, time_s[1])
    worst = truths.swing(time_s, aliased, aliased) if share < 1 else np.ptp(aliased)
    return max(jumps, float(worst)) + meter.gap_s * float(np.ptp(values))


def ramp_bound(meter: Meter, ramp: float) -> float:
    fresh = WINDOW_S / meter.fresh_s
    if fresh < _FRESH_PER_WINDOW or _has_gap(meter, _RAMP_GAP_S):
        return math.inf
    channels = ((meter.amperes, BUS_V), (meter.volts, RATED_W / BUS_V))
    variance_w2 = sum((each.noise**2 + each.step**2 / 12) * other**2 for each, other in channels)
    variance_w2 += meter.hum_w**2 / 2 * (meter.kind != "scope")  # a scope's window cancels it
    undithered_w = sum(each.step * other for each, other in channels if each.noise < each.step / 3)
    noise_w = _PEAK_SIGMAS * math.sqrt(2 * variance_w2 / fresh) + undithered_w
    timing = (meter.refresh_s / 2 + meter.jitter_s + meter.gap_s) / WINDOW_S
    return ramp * (_power_gain(meter, BUS_V) + timing + 1 / fresh**2) + noise_w / WINDOW_S / RATED_W


def drift_bound_points(bms: Meter, true: Waveforms) -> float:
    """By the better of counted charge and reported SoC."""
    if _has_gap(bms, _BMS_GAP_S):
        return math.inf
    change = abs(true.soc_percent[-1] - true.soc_percent[0])
    counted_c = (bms.amperes.offset_bound + _blind_a(bms)) * true.time_s[-1]
    counted_c += _sampling_error(bms, true.time_s, true.battery_a, math.inf)
    counted = counted_c * POINTS_PER_C + bms.amperes.gain_bound * change
    stale_c = (bms.fresh_s + bms.late_s) * np.abs(true.battery_a).max()
    by_design = _DESIGN_TOLERANCE * abs(truths.moved_by_design_points(true))
    return float(min(counted, bms.soc_step + SOC_GAIN * change) + stale_c * POINTS_PER_C + by_design)


def energy_bound_wh(bms: Meter, grid: Meter, rack: Meter, true: Waveforms, swing_wh: float) -> float:
    """By the better of the BMS, and grid less rack power. Offsets go with the drift."""
    time_s, volts = true.time_s, float(true.battery_v.mean())
    stretch_s = min(time_s[-1], DRIFT_SLOWER_THAN_S)
    by_bms_j = _blind_a(bms) * volts * stretch_s / 2 + _power_gain(bms, volts) * swing_wh * 3600
    by_bms_j += _sampling_error(bms, time_s, true.battery_a, stretch_s) * volts
    rack_j = integral(true.rack_w, time_s[1])
    gains = _power_gain(grid, BUS_V) + _power_gain(rack, BUS_V)
    by_bus_j = gains * truths.swing(time_s, rack_j, rack_j) + (gains + _UNMETERED_LOSSES) * swing_wh * 3600
    by_bus_j += _sampling_error(rack, time_s, true.rack_w, stretch_s)
    by_bms_j = math.inf if _has_gap(bms, _BMS_GAP_S) else by_bms_j
    return min(by_bms_j, by_bus_j) / 3600
