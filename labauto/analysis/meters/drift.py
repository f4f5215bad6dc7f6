"""The SoC's drift: its change, less what the buffer moved by design."""

from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.current_sensor import DEFAULT_OFFSET_A, WORST_OFFSET
from labauto.analysis.meters.survey import Survey
from labauto.analysis.numerics.estimate import Estimate

BMS_GAP_S = 3.0
DESIGN_TOLERANCE = 0.05
"""On the energy that the buffer moves by design, for parts and losses."""
_FITTING_SHARE = 0.02
"""Of the rating: within this, RMS, the model describes the unit."""


class Drift(NamedTuple):
    """In percentage points, with their signs."""

    points: Estimate
    change: float
    moved_by_design: float
    gap: str | None
    contradiction: str | None
    """Where the reported SoC and the counted charge disagree."""
    unconfirmed: float = 0.0
    """How much more of the count may be the sensor's offset, where the BMS's own SoC does not follow it."""


def measure_drift(found: Survey) -> Drift | None:
    reported, counted = found.battery.soc_change_reported(), found.battery.soc_change_counted()
    if counted and found.gap("battery_current_a", BMS_GAP_S):
        # A sum stays wrong after a gap, in which the power may have been anywhere between its two peaks.
        unseen_j = found.gaps["battery_current_a"].longest[0] * 2 * np.nan_to_num(found.battery.peak_w)
        counted = Estimate(counted.value, counted.uncertainty + unseen_j * found.battery.points_per_j)
    estimates = [estimate for estimate in (reported, counted) if estimate]
    if not estimates or found.recording.duration_s <= 0:
        return None
    change, moved = min(estimates, key=lambda each: each.uncertainty), _moved_by_design(found)
    confirmed = change is reported or (reported is not None and reported.value * change.value > 0)
    return Drift(
        Estimate(change.value - moved.value, change.uncertainty + moved.uncertainty),
        change.value,
        moved.value,
        found.gap("battery_current_a" if change is counted else "soc_percent", BMS_GAP_S),
        _contradiction(found, reported, counted) if reported and counted else None,
        0.0 if confirmed else _further_offset_points(found),
    )


def commanded_points(found: Survey) -> float:
    """What the trickle commands asked for."""
    if not (trickle := found.envelopes["trickle_w"]):
        return 0.0
    time_s = np.linspace(found.blocks.start_s, found.blocks.end_s, 2400)
    mean_w = float(np.interp(time_s, trickle.time_s, trickle.mean).mean())
    return mean_w * found.recording.duration_s * found.battery.points_per_j


def _moved_by_design(found: Survey) -> Estimate:
    """(P1 − P2)/ω_L."""
    design, fall_w = found.recording.design, found.battery.smoothed_fall_w
    points_per_w = found.battery.points_per_j / design.omega_l
    if fall_w is None:
        return Estimate(0.0, design.rated_w * points_per_w)
    error_w = 0.0
    if np.isfinite(rms_w := found.model.rms_w):
        # The model starts settled. Grid power shows how far from that the unit was.
        first_w, last_w = found.model.with_losses(
            np.array([found.blocks.start_s, found.blocks.end_s]), np.zeros(2)
        )
        unsettled_w = float(first_w - last_w)
        if rms_w < _FITTING_SHARE * design.rated_w:
            # A loop that is a little fast or slow looks unsettled too.
            doubt_w = max(2 * rms_w, DESIGN_TOLERANCE * float(np.ptp(found.model.envelope.mean)))
            fall_w, error_w = fall_w + unsettled_w, min(abs(unsettled_w), doubt_w)
        else:
            start_w = found.envelopes["grid_power_w"].mean[0] - found.model.envelope.mean[0]
            error_w = min(abs(unsettled_w), abs(float(start_w)))
    return Estimate(fall_w * points_per_w, (DESIGN_TOLERANCE * abs(fall_w) + error_w) * points_per_w)


def _contradiction(found: Survey, reported: Estimate, counted: Estimate) -> str | None:
    apart = counted.value - reported.value
    if abs(apart) <= reported.uncertainty + counted.uncertainty + 0.1 * abs(counted.value):
        return None
    offset_a = apart / found.battery.points_per_c / found.recording.duration_s
    return (
        f"The meters disagree: the BMS reports a change of {reported.value:+.2f} points, but its current adds up "
        f"to {counted.value:+.2f}, as if it read {offset_a:+.2g} A at rest. Check the zero and the sign of the "
        "current, and battery_ah in the design."
    )


def _further_offset_points(found: Survey) -> float:
    """An offset that is only the default may be too small. One that somebody has stated is believed."""
    amp_hours, source = found.recording.design.battery_ah, found.source("battery_current_a")
    if source and source.accuracy.offset not in (0, DEFAULT_OFFSET_A):
        return 0.0
    further_a = max(WORST_OFFSET * amp_hours - found.battery.sensor.offset_a, 0)
    return further_a * found.recording.duration_s * found.battery.points_per_c
