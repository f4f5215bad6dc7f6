"""Measurements that plans build their own checks from. A stretch with a gap gives NaN, which never passes."""

import math
from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.drift import measure_drift
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.records.manifest import Accuracy
from labauto.records.recording import Recording

UNKNOWN = Estimate(math.nan, math.nan)
_RINGING_PERIODS = 3.5
_NONLINEARITY = 0.005
"""Of the meters and of the unit's losses, which a fit's residual hardly shows."""


def readings(recording: Recording, column: str, *, scope: bool) -> Signal:
    return Signal(*recording.samples(column, scope=scope)).finite()


def stretch(
    recording: Recording, column: str, from_s: float, to_s: float, *, scope: bool = True
) -> tuple[Signal, Accuracy] | None:
    """The samples between two times, unless they leave part of that stretch unseen."""
    from_s = max(from_s, recording.info.start_s - recording.info.zero_s)
    to_s = min(to_s, recording.info.end_s - recording.info.zero_s)
    signal = readings(recording, column, scope=scope).between(from_s, to_s)
    source = recording.source(column, scope=scope)
    if source is None or len(signal) < 3:
        return None
    longest_s = max(signal.time_s[0] - from_s, signal.longest_s, to_s - signal.time_s[-1])
    return (signal, source.accuracy) if longest_s <= max(3 * signal.step_s, 0.05 * (to_s - from_s)) else None


def mean(recording: Recording, column: str, from_s: float = -math.inf, to_s: float = math.inf) -> Estimate:
    """A column's mean, from the scope and the instrument, each weighed by its accuracy."""
    by_stream = {}
    for scope in (True, False):
        source = recording.source(column, scope=scope)
        if not source or recording.manifest.streams[source.stream].clipped:
            continue
        if found := stretch(recording, column, from_s, to_s, scope=scope):
            signal, accuracy = found
            value = float(np.trapezoid(signal.values, signal.time_s) / np.ptp(signal.time_s))
            noise = 2 * signal.noise / len(signal) ** 0.5
            by_stream[source.stream] = Estimate(value, math.hypot(accuracy.of(value), noise))
    if not recording.source(column):
        recording.samples(column)  # explains which columns there are
    return _combined(*by_stream.values()) if len(by_stream) > 1 else next(iter(by_stream.values()), UNKNOWN)


def _combined(one: Estimate, other: Estimate) -> Estimate:
    """Of independent meters. If they disagree, either may be the wrong one."""
    apart, both = abs(one.value - other.value), math.hypot(one.uncertainty, other.uncertainty)
    if apart > one.uncertainty + other.uncertainty or not both:
        return Estimate(min(one, other, key=lambda each: each.uncertainty).value, apart)
    value = one.value + (other.value - one.value) * (one.uncertainty / both) ** 2
    return Estimate(value, one.uncertainty * other.uncertainty / both)


def integral(recording: Recording, column: str, from_s: float, to_s: float) -> Estimate:
    """A column's integral in its unit times hours: Wh of a power, Ah of a current.

    It is known best where the column does not jump, since a jump may have come anywhere between two measurements.
    """
    found, source = stretch(recording, column, from_s, to_s), recording.source(column)
    if found is None or source is None:
        return UNKNOWN
    signal, accuracy = found
    held_s = source.refresh_s or _seen_refresh_s(signal)
    # A held reading is half its period old on average, and at worst as old as stated. Take the middle.
    oldest_s = source.timing_s if source.timing_s >= held_s else 1.5 * held_s
    ends_s, slack_s = np.array([from_s, to_s]) + oldest_s / 2, (oldest_s - held_s) / 2
    refresh_s = max(held_s, signal.step_s)
    reach_s = refresh_s / 2 + signal.step_s
    signal = readings(recording, column, scope=True).between(ends_s[0] - reach_s, ends_s[1] + reach_s)
    if len(signal) < 3:
        return UNKNOWN
    value = float(np.diff(signal.integral_at(ends_s))[0])
    unseen_s = max(signal.time_s[0] - ends_s[0], ends_s[1] - signal.time_s[-1], 0)
    at_ends = float(np.abs(signal.values[[0, -1]]).sum()) * (slack_s + unseen_s)
    jump = float(np.abs(np.diff(signal.values)).max()) * refresh_s / 2
    # Rounding averages out while the readings sweep over many steps, and a dead band hides only zeros.
    rounding = accuracy.resolution / 2 * math.sqrt(float(np.sum(_stays_s(signal) ** 2)))
    zero_s = float(signal.intervals_s[signal.values[1:] == 0].sum())
    hidden = accuracy.offset * (to_s - from_s) + accuracy.dead_band * zero_s
    return Estimate(value / 3600, math.hypot(accuracy.gain * value, hidden, rounding, jump, at_ends) / 3600)


def _stays_s(signal: Signal) -> Floats:
    """How long each reading stood."""
    changes = np.flatnonzero(np.diff(signal.values)) + 1
    return np.diff(signal.time_s[np.r_[0, changes, -1]])


def _seen_refresh_s(signal: Signal) -> float:
    """No reading can stand for less than the meter takes to renew it."""
    whole_s = _stays_s(signal)[1:-1]
    shortest_s = float(np.quantile(whole_s, 0.1)) if len(whole_s) >= 5 else 0.0
    moves = np.abs(np.diff(signal.values))
    # A slow signal that creeps from one step to the next also stands, but is not held.
    leaps = moves.max() > 2.5 * moves[moves > 0].min(initial=math.inf)
    return shortest_s if leaps and shortest_s > 1.5 * signal.step_s else 0.0


def percent(part: Estimate, whole: Estimate) -> Estimate:
    """|part / whole| in percent, for independent estimates."""
    if not whole.value:
        return UNKNOWN
    share = abs(part.value / whole.value)
    return Estimate(
        100 * share, 100 * math.hypot(part.uncertainty, share * whole.uncertainty) / abs(whole.value)
    )


def omega_l(recording: Recording, step_s: float, until_s: float) -> Estimate:
    """ω_L in rad/s, from the exponential that grid power follows after a rack step at ``step_s``."""
    from scipy.optimize import minimize_scalar

    skip_s = min(_RINGING_PERIODS / recording.design.resonance_hz, (until_s - step_s) / 10)
    if (found := stretch(recording, "grid_power_w", step_s + skip_s, until_s)) is None:
        return UNKNOWN
    binned = Envelope(step_s + skip_s, until_s, bins=300)
    binned.add(found[0])
    time_s, power_w = binned.time_s - step_s, binned.mean

    def fit(omega: float) -> tuple[float, float]:
        terms = np.column_stack([np.ones(len(time_s)), np.exp(-omega * time_s)])
        weights = np.linalg.lstsq(terms, power_w)[0]
        return float(np.sum((terms @ weights - power_w) ** 2)), float(weights[1])

    bounds = np.log([0.02 / time_s[-1], 3 / skip_s])
    omega = math.exp(minimize_scalar(lambda x: fit(math.exp(x))[0], bounds=bounds, method="bounded").x)
    (squares, height_w), decay = fit(omega), np.exp(-omega * time_s)
    if abs(height_w) < 0.02 * recording.design.rated_w or len(time_s) < 6:
        return UNKNOWN
    jacobian = np.column_stack([np.ones(len(time_s)), decay, height_w * time_s * decay])
    variance = np.linalg.pinv(jacobian.T @ jacobian)[2, 2] * squares / (len(time_s) - 3)
    return Estimate(omega, math.hypot(2 * math.sqrt(variance), _NONLINEARITY * omega))


def settling_time(recording: Recording, column: str, band: float) -> Estimate:
    """Seconds from the trigger until a column stays within ±``band`` of its final value."""
    if (found := stretch(recording, column, 0, math.inf)) is None:
        return UNKNOWN
    signal, accuracy = found
    departure = np.abs(signal.values - np.median(signal.values[-len(signal) // 10 :]))
    blur = 4 * signal.noise + accuracy.resolution + accuracy.gain * band
    outside = (np.flatnonzero(departure > edge) for edge in (band + blur, band - blur))
    soonest_s, latest_s = (float(signal.time_s[index[-1]]) if len(index) else 0.0 for index in outside)
    return Estimate((soonest_s + latest_s) / 2, (latest_s - soonest_s) / 2 + signal.step_s)


class BatteryUse(NamedTuple):
    drift_points: Estimate
    """Signed, less what the buffer moved by design."""
    drift_per_hour: Estimate
    throughput_ah: float
    """In and out together."""
    depth_points: Estimate
    """From the highest to the lowest reported SoC."""


def battery_use(recording: Recording) -> BatteryUse:
    """Needs no more memory for a week than for a minute."""
    found, hours = survey(recording), recording.duration_s / 3600
    points = per_hour = Estimate(math.nan)
    if drift := measure_drift(found):
        trusted = not (drift.gap or drift.contradiction or found.problems)
        points = drift.points if trusted else Estimate(math.nan, drift.points.uncertainty)
        per_hour = Estimate(points.value / hours, points.uncertainty / hours)
    soc, source = found.envelopes["soc_percent"], recording.source("soc_percent")
    return BatteryUse(
        points,
        per_hour,
        found.battery.throughput_c / 3600,
        Estimate(soc.span, source.accuracy.resolution) if soc and source else UNKNOWN,
    )
