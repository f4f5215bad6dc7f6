"""The check that grid power does not oscillate of its own accord."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from labauto.analysis.judging.making import lacking, or_default, remakeable
from labauto.analysis.judging.verdict import Check, left_out
from labauto.analysis.meters.oscillation import LOWEST_HZ, Band
from labauto.analysis.meters.ramp import RampMeter
from labauto.analysis.meters.survey import Survey, survey
from labauto.analysis.numerics.hum import MAINS_HZ, OFF_NOMINAL, SLOWEST_ALIAS_HZ, alias_hz
from labauto.records.recording import Recording

_NAME = "grid_oscillation"
_not_made = partial(left_out, _NAME, "%")
_USUAL_HUM_PERCENT = 1.2
_TOO_COARSE = 0.4
"""Of the limit: with more uncertainty than this, noise alone may keep a perfect unit from passing."""


@remakeable
def grid_oscillation(recording: Recording, limit: float | None = None) -> Check:
    """The largest oscillation of grid power that the rack and the model do not explain, mains lines aside.

    Zero to peak, in percent of the rating.
    """
    found = survey(recording)
    if found.grid_ramp is None:
        return lacking(recording, _NAME, "%", "grid_power_w")
    needed = f"Record {math.ceil(found.oscillation.needed_s)} s or more, at 25 S/s or more."
    if (band := found.oscillation_band) is None:
        return _not_made(f"The record is too short or too coarse to show an oscillation. {needed}")
    sides = [column for column in ("grid_power_w", "rack_power_w") if found.source(column)]
    if gap := next(filter(None, (found.gap(column, 0.5) for column in sides)), None):
        return _not_made(gap)
    check = _measured(found, found.grid_ramp, band, or_default(limit, recording.limits.grid_oscillation))
    step_s, at_hz = found.grid_ramp.step_s, check.details["at_hz"]
    if check.verdict == "fail" and not _could_be_hum(at_hz, step_s):
        return check
    suspects = [(check.value, at_hz)] if check.verdict == "fail" else []
    if alias := found.oscillation.alias:
        suspects.append((100 * alias.amplitude / recording.design.rated_w, alias.seen_hz))
    percent, hz = max(suspects, default=(0.0, 0.0))
    doubt = (
        f"Grid power oscillates by {percent:.2g} % of the rating at {hz:.2g} Hz, where mains hum also lands at "
        f"{1 / step_s:.3g} S/s. To tell them apart, record at another rate, best at 1 kS/s or more."
    )
    if percent > max(check.limit, _USUAL_HUM_PERCENT):
        return replace(check, value=percent, void=doubt, details={**check.details, "at_hz": hz})
    if percent > check.limit:
        return _not_made(doubt)
    if "rack_power_w" not in sides:
        return _not_made(
            "The record has no rack_power_w, which tells the unit's oscillations from the rack's."
        )
    if band.frequency_hz.min() > 1.13 * LOWEST_HZ:
        return _not_made(f"The record is too short to show an oscillation at {LOWEST_HZ:g} Hz. {needed}")
    if not check and not check.void and check.uncertainty > _TOO_COARSE * check.limit:
        return _not_made(
            f"The grid meter's noise and steps hide oscillations of up to {check.value + check.uncertainty:.2g} % "
            f"of the rating. {check.remedy}"
        )
    return check


def _measured(found: Survey, ramp: RampMeter, band: Band, limit: float) -> Check:
    gain, percent = found.blocks.accuracy("grid_power_w").gain, 100 / found.recording.design.rated_w
    # A reading that toggles by one step is a square wave.
    error_w = band.noise_w + gain * band.amplitude_w + 2 / math.pi * ramp.undithered_step_w
    worst = band.amplitude_w.argmax()
    value_w = float(band.amplitude_w[worst])
    return Check(
        _NAME,
        percent * value_w,
        "%",
        limit,
        percent * float((band.amplitude_w + error_w).max() - value_w),
        at_s=round(float(band.at_s[worst]), 2) if value_w else None,
        void=found.freeze.problem(),
        remedy="Sample grid power faster or with less noise.",
        details={
            "at_hz": float(band.frequency_hz[worst]),
            "low_hz": round(float(band.frequency_hz.min()), 2),
            "high_hz": round(float(band.frequency_hz.max()), 2),
        },
    )


def _could_be_hum(frequency_hz: float, step_s: float) -> bool:
    """Only slow aliases: the faster ones were taken out beforehand."""
    lines_hz = np.outer(MAINS_HZ, [1.0, 2.0]).ravel()
    seen_hz = alias_hz(lines_hz, step_s)
    near = np.abs(seen_hz - frequency_hz) <= OFF_NOMINAL / 2 * lines_hz + 0.07 * frequency_hz
    return bool((near & (seen_hz < SLOWEST_ALIAS_HZ)).any())
