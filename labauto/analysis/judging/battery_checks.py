"""The checks of the battery. Limits default to those of the run."""

import math
from dataclasses import replace

from labauto.analysis.judging.making import lacking, or_default, present, remakeable
from labauto.analysis.judging.verdict import Check, left_out
from labauto.analysis.meters.drift import BMS_GAP_S, DESIGN_TOLERANCE, commanded_points, measure_drift
from labauto.analysis.meters.survey import Survey, survey
from labauto.design.buffer import Design, stored_wh
from labauto.records.recording import Recording

ENERGY_ALLOWANCE = 1.15
NO_DESIGNED_SWING = "The rack's power hardly changes, so there is no designed swing to compare with."
_CELL_ERROR_MV = 5.0
_RESOLVING_SHARE = 0.25
"""Of the limit: with less uncertainty than this, a record is neither too short nor too coarse."""


@remakeable
def soc_drift(recording: Recording, limit: float | None = None) -> Check:
    """The absolute change of SoC, less what the buffer moved by design, in percentage points."""
    if not (recording.source("soc_percent") or recording.source("battery_current_a")):
        return lacking(recording, "soc_drift", "points", "soc_percent")
    limit = or_default(limit, recording.limits.soc_drift)
    if (drift := measure_drift(survey(recording))) is None:
        return Check("soc_drift", math.nan, "points", limit)
    check = Check(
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
    return _unless_offset(check, drift.unconfirmed)


@remakeable
def soc_drift_rate(recording: Recording, limit: float | None = None) -> Check:
    """The drift per hour that was not commanded, in percentage points. The limit is what a trickle can cancel."""
    name, unit, hours = "soc_drift_rate", "points/h", recording.duration_s / 3600
    found = survey(recording)
    if (drift := measure_drift(found)) is None:
        return lacking(recording, name, unit, "soc_percent")
    cancelled = 100 * recording.manifest.max_trickle_w / recording.design.battery_wh
    limit = or_default(limit, recording.limits.soc_drift_rate or cancelled)
    commanded = commanded_points(found)
    rate = (drift.points.value - commanded) / hours
    error = (drift.points.uncertainty + DESIGN_TOLERANCE * abs(commanded)) / hours
    if (soc := found.envelopes["soc_percent"]) and not drift.change and not soc.span:
        # A SoC that never moved may be slower or coarser than its digits, and so have missed the designed movement.
        error += abs(drift.moved_by_design) / hours
    if abs(rate) + error > limit:
        # A unit may move as much as battery_energy allows, which in a short record must not fail as drift.
        error += (ENERGY_ALLOWANCE - 1 - DESIGN_TOLERANCE) * abs(drift.moved_by_design) / hours
    check = Check(
        name,
        abs(rate),
        unit,
        limit,
        error,
        doubts=present(drift.gap),
        void=drift.contradiction,
        remedy="Record for longer, or use a BMS with finer steps.",
        details={"signed_rate": rate, "commanded_per_hour": commanded / hours},
    )
    undecided = abs(check.margin) < error
    suspect = abs(rate) > max(limit, error)
    if undecided and not suspect and error > _RESOLVING_SHARE * limit:
        needed_s = recording.duration_s * error / (_RESOLVING_SHARE * limit)
        why = (
            f"The record is too short or too coarse: it gives {check.measured} {unit} against {limit:.3g}. "
            f"Record for {math.ceil(needed_s / 60)} min or more, or use a BMS with finer steps."
        )
        return left_out(name, unit, why)
    return _unless_offset(check, drift.unconfirmed / hours)


def _unless_offset(check: Check, unconfirmed: float) -> Check:
    """No failure rests on a count that a common sensor's offset explains."""
    if check.verdict != "fail" or check.margin + unconfirmed < -check.uncertainty:
        return check
    return replace(
        check,
        uncertainty=check.uncertainty + unconfirmed,
        remedy=(
            "Only the counted current shows this drift, and a sensor's offset could explain it: no SoC from the "
            "BMS confirms it. Read the current at rest and state current_offset_a, or record for longer."
        ),
    )


def _bus_is_sound(found: Survey) -> bool:
    longest_s = 0.25 / found.recording.design.omega_l
    gaps = (found.gap(column, longest_s) for column in ("grid_power_w", "rack_power_w"))
    return not any(gaps)


def designed_swing_limit(design: Design, span_w: float) -> float | None:
    """In Wh. None for a span that is too small to give one."""
    return None if span_w < 0.02 * design.rated_w else ENERGY_ALLOWANCE * stored_wh(span_w, design.omega_l)


@remakeable
def battery_energy(recording: Recording, limit: float | None = None) -> Check:
    """The swing of stored energy with drift removed, in Wh."""
    if not recording.source("battery_power_w"):
        return lacking(recording, "battery_energy", "Wh", "battery_power_w")
    found = survey(recording)
    if limit is None and (limit := recording.limits.battery_energy) is None:
        span_w = recording.trace.max_w - recording.trace.min_w if recording.trace else found.rack_span_w
        if span_w is None:
            return lacking(recording, "battery_energy", "Wh", "rack_power_w")
        if (limit := designed_swing_limit(recording.design, span_w)) is None:
            return left_out("battery_energy", "Wh", NO_DESIGNED_SWING)
    gap = found.gap("battery_power_w", BMS_GAP_S)
    swing = found.battery.energy_swing(bus_is_sound=_bus_is_sound(found), bms_is_sound=gap is None)
    return Check(
        "battery_energy",
        swing.wh.value,
        "Wh",
        limit,
        swing.wh.uncertainty,
        doubts=() if swing.from_bus else present(gap),
        void=swing.contradiction,
        remedy="Use a faster or finer BMS, or sample grid and rack power faster.",
        details={"from_bus": float(swing.from_bus), "bms_refresh_s": found.battery.aliasing.refresh_s},
    )


@remakeable
def battery_power(recording: Recording, limit: float | None = None) -> Check:
    """The peak absolute battery power, in W."""
    if not recording.source("battery_power_w"):
        return lacking(recording, "battery_power", "W", "battery_power_w")
    found = survey(recording)
    peak, at_s = found.battery.peak_power_w(bus_is_sound=_bus_is_sound(found) and not found.freeze.problem())
    return Check(
        "battery_power",
        peak.value,
        "W",
        or_default(limit, recording.limits.battery_power or recording.design.battery_rated_w),
        peak.uncertainty,
        at_s=round(at_s, 3),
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
