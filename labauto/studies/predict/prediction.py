"""The standard checks of a trace on a measured unit."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from labauto.analysis.judging.battery_checks import NO_DESIGNED_SWING, designed_swing_limit
from labauto.analysis.judging.own_checks import not_made
from labauto.analysis.judging.verdict import EXIT_CODES, Check, Verdict, overall, stored_checks
from labauto.analysis.numerics.estimate import Estimate
from labauto.design.response import filter_ratio
from labauto.errors import InputError
from labauto.studies.predict.following import LEAST_DAMPING, Followed, follow
from labauto.studies.predict.source import Source
from labauto.traces import Trace
from labauto.traces.shaping import check_duration

_MODEL_SHARE = 0.01
"""Of a ramp, for what no fit's covariance holds: losses that are not linear, and the cells. Ours."""
_BATTERY_SHARE = 0.05
"""Of a battery's figure, for the converter's losses and the pack's voltage under load. Ours."""
_MOST_BATTERY_LOSS = 0.15
"""Of the energy that passes, in the converter and the pack's resistance. Ours."""
_RANGE_SLACK = 0.01
"""Of the rating: no warning for less."""
_LEAD_CONSTANTS, _TAIL_CONSTANTS = 6, 3
"""A replay starts settled. After six time constants it is within 0.25 % of the span of the true state."""
_REMEDY = "Replay the trace on the unit."
_BEYOND_THE_MODEL = {
    "rack_voltage": "The model has no regulator, so it cannot tell the rack's voltage.",
    "model_match": "A prediction is the model, so there is nothing to compare it with.",
    "grid_oscillation": "It measures what the model does not explain, so the model cannot tell it.",
}


class Stretch(NamedTuple):
    """In the time of the trace as it is played."""

    start_s: float
    end_s: float
    at_s: float
    why: str


@dataclass(frozen=True)
class Prediction:
    trace: Trace
    source: Source
    followed: Followed
    checks: list[Check]
    problems: list[str]
    """Why the model cannot be trusted with this trace."""
    warnings: list[str]
    stretch: Stretch | None
    """Most worth replaying. None if the trace is hardly longer."""

    @property
    def verdict(self) -> Verdict:
        return overall(check.verdict for check in self.checks)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @property
    def reasons(self) -> list[str]:
        undecided = [check for check in self.checks if check.verdict == "inconclusive"]
        return self.problems or [f"{check.name}: {check.reason}" for check in undecided]

    def to_json(self) -> dict[str, Any]:
        """With the keys of a run's result, though there was no run."""
        return {
            "format": 1,
            "predicted": True,
            "verdict": self.verdict,
            "simulated": self.source.manifest.simulated,
            "bench_time_s": 0.0,
            "run_dir": None,
            "unit_run_dir": str(self.source.path),
            "checks": {check.name: check.to_json() for check in self.checks if not check.not_made},
            "not_made": {check.name: check.not_made for check in self.checks if check.not_made},
            "measurements": {},
            "answers": [],
            "reasons": self.reasons,
            "later_causes": [],
            "warnings": self.warnings,
            "remaining_bus_v": None,
            "not_confirmed_off": [],
        }


def predict(trace: Trace, source: Source) -> Prediction:
    check_duration(trace, trace.duration_s)
    if trace.min_w < 0:
        raise InputError(
            f"{trace.source or trace.name}: {trace.min_w:.0f} W at {trace.time_s[trace.power_w.argmin()]:.1f} s "
            "is negative, and a rack supplies no power. Correct the trace's sign with --negate, or its offset."
        )
    followed = follow(trace, source.unit, source.manifest.limits.ramp_window_s)
    checks = [
        _grid_ramp(source, followed),
        *_drift(trace, source, followed),
        _battery_energy(trace, source, followed),
        _battery_power(source, followed),
        *(not_made(name, f"{why} {_REMEDY}") for name, why in _BEYOND_THE_MODEL.items()),
    ]
    unsound = _unsound(source)
    limited, overloaded = _current_limit(source, followed), _overload(trace, source)
    problems = [problem for problem in (unsound, limited, overloaded) if problem]
    if problems:
        # A limit only adds to the ramp, so a sound model's failure of it stands.
        said = " ".join(problems)
        checks = [
            replace(check, doubts=(said,))
            if check.name == "grid_ramp" and not unsound
            else replace(check, void=said)
            for check in checks
        ]
    warnings = [*trace.warnings, *_warnings(trace, source, followed)]
    return Prediction(trace, source, followed, checks, problems, warnings, _stretch(trace, source, followed))


def _check(name: str, found: Estimate, unit: str, limit: float, share: float = 0.0, **more: Any) -> Check:
    uncertainty = math.hypot(found.uncertainty, share * found.value)
    return Check(name, abs(found.value), unit, limit, uncertainty, remedy=_REMEDY, **more)


def _times(found: Estimate, factor: float) -> Estimate:
    return Estimate(found.value * factor, found.uncertainty * factor)


def _grid_ramp(source: Source, followed: Followed) -> Check:
    limits, rated_w = source.manifest.limits, source.manifest.design.rated_w
    return _check(
        "grid_ramp",
        _times(followed.ramp_w_per_s, (1 + source.unit.loss_share) / rated_w),
        "p.u./s",
        limits.grid_ramp,
        _MODEL_SHARE,
        at_s=followed.ramp_at_s,
        details={"window_s": limits.ramp_window_s, "rack_ramp": followed.rack_ramp_w_per_s / rated_w},
    )


def _drift(trace: Trace, source: Source, followed: Followed) -> list[Check]:
    """The standing bias, less what is lost of all that passes through the battery. No trickle is commanded."""
    unit, manifest, limits = source.unit, source.manifest, source.manifest.limits
    if not unit.bias_uncertainty_w:
        why = "The unit's bias was not measured. Characterize it on a bench with a BMS."
        return [not_made(name, why) for name in ("soc_drift", "soc_drift_rate")]
    half_loss_w = _MOST_BATTERY_LOSS / 2 * sum(followed.throughput_j) / trace.duration_s
    per_w = 100 / manifest.design.battery_wh
    rate = _times(Estimate(unit.bias_w - half_loss_w, unit.bias_uncertainty_w + half_loss_w), per_w)
    checks = [
        _check("soc_drift", _times(rate, trace.duration_s / 3600), "points", limits.soc_drift),
        _check("soc_drift_rate", rate, "points/h", limits.soc_drift_rate or manifest.max_trickle_w * per_w),
    ]
    return [
        not_made(
            check.name,
            f"The model does not hold the battery's losses. With 0 to {100 * _MOST_BATTERY_LOSS:g} % lost, it gives "
            f"{max(check.value - check.uncertainty, 0):.2g} to {check.value + check.uncertainty:.2g} {check.unit} "
            f"against {check.limit:.3g}. {_REMEDY}",
        )
        if check.verdict == "inconclusive"
        else check
        for check in checks
    ]


def _battery_energy(trace: Trace, source: Source, followed: Followed) -> Check:
    design, span_w = source.manifest.design, trace.max_w - trace.min_w
    if (limit := source.manifest.limits.battery_energy or designed_swing_limit(design, span_w)) is None:
        return not_made("battery_energy", NO_DESIGNED_SWING)
    return _check("battery_energy", _times(followed.swing_j, 1 / 3600), "Wh", limit, _BATTERY_SHARE)


def _battery_power(source: Source, followed: Followed) -> Check:
    limit = source.manifest.limits.battery_power or source.manifest.design.battery_rated_w
    return _check("battery_power", followed.battery_w, "W", limit, _BATTERY_SHARE, at_s=followed.battery_at_s)


def _unsound(source: Source) -> str | None:
    """Why the model cannot be trusted with any trace."""
    poles = np.roots(filter_ratio(source.unit.design)[1])
    if source.unit.rejected:
        return f"The unit's model was rejected. {source.unit.rejected} {_REMEDY}"
    if (damping := float((-poles.real / np.abs(poles)).min())) < LEAST_DAMPING:
        return (
            f"The unit's input filter rings: its damping ratio is {damping:.2g}, and under load it may be "
            "unstable. Check its damping leg."
        )
    if problems := source.manifest.problems:
        return f"The unit's measurement was no fair test. {' '.join(problems)} Characterize it again."
    return None


def _current_limit(source: Source, followed: Followed) -> str | None:
    unit, (peak_w, error_w) = source.unit, followed.battery_w
    most_a = ((1 + _BATTERY_SHARE) * peak_w + error_w + abs(unit.bias_w)) / unit.design.battery_v
    if unit.current_limit_a is None or most_a < unit.current_limit_a:
        return None
    return (
        f"At {followed.battery_at_s:.1f} s the trace asks up to {most_a:.0f} A of the battery, whose limit is "
        f"{unit.current_limit_a:.0f} A. What the battery does not take reaches the grid, more steeply than "
        f"predicted. {_REMEDY}"
    )


def _overload(trace: Trace, source: Source) -> str | None:
    if trace.max_w <= (rated_w := source.manifest.design.rated_w) * (1 + 1e-9):
        return None
    return (
        f"{trace.max_w:.0f} W at {trace.time_s[trace.power_w.argmax()]:.1f} s is above the design's rating of "
        f"{rated_w:.0f} W. Scale it down, for example with --scale peak."
    )


def _beyond_proof(source: Source, followed: Followed) -> bool:
    slack_w = _RANGE_SLACK * source.manifest.design.rated_w
    return followed.battery_w.value > source.unit.proven_battery_w + slack_w


def _warnings(trace: Trace, source: Source, followed: Followed) -> list[str]:
    unit, rated_w = source.unit, source.manifest.design.rated_w
    warnings, steps_s, slack_w = [], np.diff(trace.time_s), _RANGE_SLACK * rated_w
    for side, outside, extreme_w in (
        ("down", trace.power_w < unit.low_w - slack_w, trace.min_w),
        ("up", trace.power_w > unit.high_w + slack_w, trace.max_w),
    ):
        if outside.any():
            warnings.append(
                f"The trace goes {side} to {extreme_w:.0f} W, outside the {unit.low_w:.0f} to {unit.high_w:.0f} W "
                f"that were measured: first at {trace.time_s[outside.argmax()]:.1f} s, and for "
                f"{100 * steps_s[outside[:-1]].sum() / trace.period_s:.3g} % of its time."
            )
    if _beyond_proof(source, followed):
        warnings.append(
            f"At {followed.battery_at_s:.1f} s the battery carries {followed.battery_w.value:.0f} W, outside the "
            f"{unit.proven_battery_w:.0f} W that were measured. The prediction assumes that it stays linear."
        )
    if unproven := [each.name for each in stored_checks(source.path, source.manifest.checks) if not each]:
        warnings.append(f"When it was measured, the unit did not pass: {', '.join(unproven)}.")
    if (steps_s < 0.99 * followed.cell_s).mean() > 0.05:
        warnings.append(
            f"The trace is averaged over {1e3 * followed.cell_s:.3g} ms, which hides briefer peaks."
        )
    if (rack_ramp := followed.rack_ramp_w_per_s / rated_w) <= source.manifest.limits.grid_ramp:
        warnings.append(
            f"The rack itself ramps at only {rack_ramp:.3f} p.u./s and needs no buffer, so a replay would be "
            "inconclusive."
        )
    return warnings


def _stretch(trace: Trace, source: Source, followed: Followed) -> Stretch | None:
    if _current_limit(source, followed) or _beyond_proof(source, followed):
        at_s, why = followed.battery_at_s, "the highest battery power"
    else:
        at_s, why = followed.ramp_at_s, "the steepest grid ramp"
    constant_s = 1 / source.unit.design.omega_l
    if trace.duration_s < 2 * (_LEAD_CONSTANTS + _TAIL_CONSTANTS) * constant_s:
        return None
    start_s, end_s = at_s - _LEAD_CONSTANTS * constant_s, at_s + _TAIL_CONSTANTS * constant_s
    return Stretch(max(math.floor(start_s), 0), min(math.ceil(end_s), trace.duration_s), at_s, why)
