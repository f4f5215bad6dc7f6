"""The checks that a recording is judged by. Limits default to those of the run."""

import math

from labauto.analysis.judging.battery_checks import battery_energy, battery_power, soc_drift, soc_drift_rate
from labauto.analysis.judging.making import lacking, or_default, present, remakeable
from labauto.analysis.judging.oscillation_check import grid_oscillation
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.channels import follow
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.signals import coverage_factor
from labauto.errors import InputError
from labauto.records.recording import Recording


@remakeable
def grid_ramp(recording: Recording, limit: float | None = None, window_s: float | None = None) -> Check:
    """The peak absolute ramp of grid power, in p.u./s."""
    found = survey(recording, window_s)
    if found.grid_ramp is None:
        return lacking(recording, "grid_ramp", "p.u./s", "grid_power_w")
    peak, step_s = found.grid_ramp.peak(), found.grid_ramp.step_s
    if 1.9 * step_s > found.window_s:
        doubt: str | None = (
            f"Grid power updates at {1 / step_s:.3g} S/s, too slowly for a {found.window_s:g} s window. "
            f"Sample at {2 / found.window_s:.3g} S/s or more, or choose a longer window."
        )
    else:
        doubt = found.gaps["grid_power_w"].problem(0.8 * found.window_s)
    details = {"window_s": found.window_s}
    if ramps := found.stimulus.ramps():
        details["rack_ramp"], details["rack_ramp_at_least"] = ramps
    elif math.isfinite(peak.value):
        details["grid_swing_percent"] = 100 * found.grid_ramp.swing_w / recording.design.rated_w
    return Check(
        "grid_ramp",
        peak.value,
        "p.u./s",
        or_default(limit, recording.limits.grid_ramp),
        peak.uncertainty,
        at_s=peak.at_s,
        doubts=present(doubt),
        void=found.freeze.problem(),
        remedy="Sample grid power faster or with less noise, or state the meter's real accuracy.",
        details=details,
    )


@remakeable
def rack_voltage(recording: Recording, limit: float | None = None) -> Check:
    """The largest departure of the rack's voltage from the bus voltage, in percent."""
    found, bus_v = survey(recording), recording.design.bus_v
    if (source := found.source("rack_voltage_v")) is None:
        return lacking(recording, "rack_voltage", "%", "rack_voltage_v")
    departure_v, at_s = found.rack_voltage_worst
    step_s = found.gaps["rack_voltage_v"].step_s or math.inf
    noise_v = coverage_factor(recording.duration_s / step_s) * found.rack_voltage_noise_v
    return Check(
        "rack_voltage",
        100 * departure_v / bus_v if departure_v >= 0 else math.nan,
        "%",
        or_default(limit, recording.limits.rack_voltage),
        100 * math.hypot(source.accuracy.of(bus_v), noise_v) / bus_v,
        at_s=round(at_s, 6),
        doubts=present(found.gap("rack_voltage_v", 2 * found.window_s)),
        details={"sample_rate_hz": 1 / step_s},
    )


@remakeable
def model_match(recording: Recording, limit: float | None = None) -> Check:
    """The RMS of grid power against the full model, steady losses fitted, in percent of the rating."""
    found, design = survey(recording), recording.design
    if (grid := found.source("grid_power_w")) is None or (rack := found.source("rack_power_w")) is None:
        return lacking(recording, "model_match", "%", "grid_power_w", "rack_power_w")
    rms_w, span_w = found.model.rms_w, math.nan if found.rack_span_w is None else found.rack_span_w
    step_w = found.grid_ramp.resolution_w if found.grid_ramp else 0.0
    # A rack step may have come at any moment between two samples, which shifts the model's answer.
    unplaced_s = max(found.gaps["rack_power_w"].step_s, rack.timing_s, grid.timing_s)
    sampling_w = design.omega_l * unplaced_s * span_w / 2
    error_w = math.hypot(grid.accuracy.gain * rms_w, found.model.noise_w, step_w / 2)
    gaps = (found.gap(column, 0.05 / design.omega_l) for column in ("grid_power_w", "rack_power_w"))
    loss_w, loss_share = found.model.losses
    return Check(
        "model_match",
        100 * rms_w / design.rated_w,
        "%",
        or_default(limit, recording.limits.model_match),
        100 * (error_w + sampling_w) / design.rated_w,
        # A gap in the rack's power misleads the model, so not even a failure stands.
        void=found.freeze.problem() or " ".join(present(*gaps)) or None,
        remedy="Sample both powers faster or with less noise.",
        details={"loss_w": loss_w, "loss_share": loss_share},
    )


@remakeable
def channel(
    recording: Recording, name: str, *, at_most: float | None = None, at_least: float | None = None
) -> Check:
    """The reading of a channel, or of any other column, that is worst for these limits: by default its own."""
    (meter,) = follow(recording, [name], scope=survey(recording).scope)
    if at_most is None and at_least is None:
        at_most, at_least = meter.info.max, meter.info.min
    limits = [limit for limit in (at_least, at_most) if limit is not None]
    if not limits or not all(map(math.isfinite, limits)) or limits != sorted(limits):
        raise InputError(f"channel {name}: give a finite at_most, at_least, or both with at_least the lower.")
    (lowest, _), (highest, _), error_of = meter.lowest, meter.highest, meter.source.accuracy.of
    above = -math.inf if at_most is None else highest - at_most
    below = -math.inf if at_least is None else at_least - lowest
    # The two ends differ in uncertainty: a sure breach comes first, and then a possible one.
    ends = [(above, error_of(highest), meter.highest), (below, error_of(lowest), meter.lowest)]
    _, uncertainty, (value, at_s) = max(ends, key=lambda end: (end[0] > end[1], end[0] + end[1]))
    return Check(
        name,
        value if meter.envelope else math.nan,
        meter.info.unit,
        limits[-1],
        uncertainty if meter.envelope else math.nan,
        bound="min" if at_most is None else "max",
        low_limit=at_least if len(limits) == 2 else None,
        at_s=round(at_s, 6) if meter.envelope else None,
        doubts=present(meter.problem()),
        details={"lowest": lowest, "highest": highest} if meter.envelope else {},
    )


def standard(recording: Recording) -> list[Check]:
    """The checks of a replay."""
    functions = (
        grid_ramp,
        soc_drift,
        soc_drift_rate,
        battery_energy,
        battery_power,
        rack_voltage,
        model_match,
        grid_oscillation,
    )
    return [function(recording) for function in functions]
