"""The checks of the battery. Limits default to those of the run."""

import math

from labauto.analysis.judging.making import lacking, or_default, present, remakeable
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.drift import BMS_GAP_S, measure_drift
from labauto.analysis.meters.survey import survey
from labauto.design.buffer import stored_wh
from labauto.records.recording import Recording

ENERGY_ALLOWANCE = 1.15
_CELL_ERROR_MV = 5.0


@remakeable
def soc_drift(recording: Recording, limit: float | None = None) -> Check:
    """The absolute change of SoC, less what the buffer moved by design, in percentage points."""
    if not (recording.source("soc_percent") or recording.source("battery_current_a")):
        return lacking(recording, "soc_drift", "points", "soc_percent")
    limit = or_default(limit, recording.limits.soc_drift)
    if (drift := measure_drift(survey(recording))) is None:
        return Check("soc_drift", math.nan, "points", limit)
    return Check(
        "soc_drift",
        abs(drift.points.value),
        "points",
        limit,
        drift.points.uncertainty,
        doubts=present(drift.gap),
        void=drift.contradiction,
        remedy="Use a BMS with finer SoC steps, or state the real accuracy of its current.",
        details={
            "rate_per_hour": drift.points.value / recording.duration_s * 3600,
            "soc_change": drift.change,
            "moved_by_design": drift.moved_by_design,
        },
    )


@remakeable
def battery_energy(recording: Recording, limit: float | None = None) -> Check:
    """The swing of stored energy with drift removed, in Wh."""
    if not recording.source("battery_power_w"):
        return lacking(recording, "battery_energy", "Wh", "battery_power_w")
    found = survey(recording)
    if limit is None and (limit := recording.limits.battery_energy) is None:
        if recording.trace:
            span_w = recording.trace.max_w - recording.trace.min_w
        elif rack := found.envelopes["rack_power_w"]:
            span_w = float(rack.high.max() - rack.low.min())
        else:
            return lacking(recording, "battery_energy", "Wh", "rack_power_w")
        if span_w < 0.02 * recording.design.rated_w:
            why = "The rack's power hardly changes, so there is no designed swing to compare with."
            return Check("battery_energy", math.nan, "Wh", math.nan, not_made=why)
        limit = ENERGY_ALLOWANCE * stored_wh(span_w, recording.design.omega_l)
    swing = found.battery.energy_swing_wh()
    return Check(
        "battery_energy",
        swing.value,
        "Wh",
        limit,
        swing.uncertainty,
        doubts=present(found.gap("battery_power_w", BMS_GAP_S)),
        remedy="The BMS is read too slowly or too coarsely for this trace: use a faster one.",
    )


@remakeable
def battery_power(recording: Recording, limit: float | None = None) -> Check:
    """The peak absolute battery power, in W."""
    if not recording.source("battery_power_w"):
        return lacking(recording, "battery_power", "W", "battery_power_w")
    found = survey(recording)
    peak = found.battery.peak_power_w()
    return Check(
        "battery_power",
        peak.value,
        "W",
        or_default(limit, recording.limits.battery_power or recording.design.battery_rated_w),
        peak.uncertainty,
        at_s=round(found.battery.peak_at_s, 3),
        doubts=present(found.gap("battery_power_w", BMS_GAP_S)),
        remedy="The BMS is read too slowly or too coarsely for this trace: use a faster one.",
    )


@remakeable
def cell_spread(recording: Recording, limit: float = 50.0) -> Check:
    """The largest difference between the highest and the lowest cell, in mV. The default limit is ours."""
    found = survey(recording)
    if not (spread := found.envelopes["cell_spread_v"]):
        return lacking(recording, "cell_spread", "mV", "cell_spread_v")
    at_s = round(float(spread.time_s[spread.high.argmax()]), 1)
    doubts = present(found.gap("battery_power_w", BMS_GAP_S))
    return Check(
        "cell_spread", 1e3 * spread.high.max(), "mV", limit, _CELL_ERROR_MV, at_s=at_s, doubts=doubts
    )
