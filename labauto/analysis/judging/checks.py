"""The checks that a recording is judged by. Limits default to those of the run."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Concatenate, ParamSpec

from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.drift import BMS_GAP_S, measure_drift
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.signals import coverage_factor
from labauto.design.buffer import stored_wh
from labauto.records.recording import Recording
from labauto.traces.arguments import require_positive

Arguments = ParamSpec("Arguments")
CheckFunction = Callable[Concatenate[Recording, Arguments], Check]

REMAKEABLE: dict[str, Callable[..., Check]] = {}
ENERGY_ALLOWANCE = 1.15
_CELL_ERROR_MV = 5.0


def remakeable(function: CheckFunction[Arguments]) -> CheckFunction[Arguments]:
    """Ties a check to its recording's validity, and notes how to make it again from disk."""

    @functools.wraps(function)
    def make(recording: Recording, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Check:
        _, *arguments = inspect.signature(function).bind(recording, *args, **kwargs).arguments.items()
        numbers = {name: float(value) for name, value in arguments if isinstance(value, Real)}
        require_positive(function.__name__, **numbers)
        recipe = {"function": function.__name__, "arguments": {**dict(arguments), **numbers}}
        return replace(tied_to(recording, function(recording, *args, **kwargs)), recipe=recipe)

    REMAKEABLE[function.__name__] = make
    return make


def tied_to(recording: Recording, check: Check) -> Check:
    prefix = "" if recording.name == "replay" else f"{recording.name}."
    doubts = (*survey(recording).problems, *check.doubts)
    return replace(check, name=prefix + check.name, doubts=doubts, recording=recording.name)


def present(*problems: str | None) -> tuple[str, ...]:
    return tuple(problem for problem in problems if problem)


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
    if found.rack_ramp:
        details["rack_ramp"] = found.rack_ramp.peak().value
    return Check(
        "grid_ramp",
        peak.value,
        "p.u./s",
        _or(limit, recording.limits.grid_ramp),
        peak.uncertainty,
        at_s=peak.at_s,
        doubts=present(doubt),
        void=found.freeze.problem(),
        remedy="Sample grid power faster or with less noise, or state the meter's real accuracy.",
        details=details,
    )


@remakeable
def soc_drift(recording: Recording, limit: float | None = None) -> Check:
    """The absolute change of SoC, less what the buffer moved by design, in percentage points."""
    if not (recording.source("soc_percent") or recording.source("battery_current_a")):
        return lacking(recording, "soc_drift", "points", "soc_percent")
    limit = _or(limit, recording.limits.soc_drift)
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
        _or(limit, recording.limits.battery_power or recording.design.battery_rated_w),
        peak.uncertainty,
        at_s=round(found.battery.peak_at_s, 3),
        doubts=present(found.gap("battery_power_w", BMS_GAP_S)),
        remedy="The BMS is read too slowly or too coarsely for this trace: use a faster one.",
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
        _or(limit, recording.limits.rack_voltage),
        100 * math.hypot(source.accuracy.of(bus_v), noise_v) / bus_v,
        at_s=round(at_s, 6),
        doubts=present(found.gap("rack_voltage_v", 2 * found.window_s)),
        details={"sample_rate_hz": 1 / step_s},
    )


@remakeable
def model_match(recording: Recording, limit: float | None = None) -> Check:
    """The RMS of grid power against the full model, steady losses fitted, in percent of the rating."""
    found, design = survey(recording), recording.design
    if (grid := found.source("grid_power_w")) is None or not found.source("rack_power_w"):
        return lacking(recording, "model_match", "%", "grid_power_w", "rack_power_w")
    rack, rms_w = found.envelopes["rack_power_w"], found.model.rms_w
    span_w = float(rack.high.max() - rack.low.min()) if rack else math.nan
    # A rack step may have come at any moment between two samples, which shifts the model's answer.
    sampling_w = design.omega_l * found.gaps["rack_power_w"].step_s * span_w / 2
    error_w = math.hypot(grid.accuracy.gain * rms_w, found.model.noise_w, grid.accuracy.resolution / 2)
    gaps = (found.gap(column, 0.05 / design.omega_l) for column in ("grid_power_w", "rack_power_w"))
    loss_w, loss_share = found.model.losses
    return Check(
        "model_match",
        100 * rms_w / design.rated_w,
        "%",
        _or(limit, recording.limits.model_match),
        100 * (error_w + sampling_w) / design.rated_w,
        # A gap in the rack's power misleads the model, so not even a failure stands.
        void=found.freeze.problem() or " ".join(present(*gaps)) or None,
        remedy="Sample both powers faster or with less noise.",
        details={"loss_w": loss_w, "loss_share": loss_share},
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


def standard(recording: Recording) -> list[Check]:
    """All six checks of a replay."""
    functions = (grid_ramp, soc_drift, battery_energy, battery_power, rack_voltage, model_match)
    return [function(recording) for function in functions]


def lacking(recording: Recording, name: str, unit: str, *columns: str) -> Check:
    missing = " and no ".join(column for column in columns if recording.source(column) is None)
    return Check(name, math.nan, unit, math.nan, not_made=f"The record has no {missing or 'usable samples'}.")


def _or(limit: float | None, default: float) -> float:
    return default if limit is None else limit
