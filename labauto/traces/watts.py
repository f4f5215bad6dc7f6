"""Reads columns of power as watts, and doubts a unit that gives no plausible power."""

from __future__ import annotations

import re

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError, listed
from labauto.tables import Column, Heading, numbers
from labauto.tables.meaning import Kind, meaning
from labauto.tables.units import POWER_UNITS
from labauto.traces.options import ReadOptions

# Each is far above the real thing, so that only a unit that is wrong by a thousand is refused.
_MOST_OF_A_GPU_W = 20e3
_MOST_WITHOUT_A_UNIT_W = 1e6
_MOST_OF_A_SITE_W = 5e9
_NO_POWER = re.compile(r"(?i)%|°?[CF]|degC|[kmg]?(hz|i?b|j|wh|var?)|joules?|rpm")
# Tools that tidy titles make power_k_w of kW. It may as well be rack K's or phase U's watts.
_SPLIT_UNIT = re.compile(r"(?i)[\s_]([kmu])[\s_]w$")


def watts(column: Column, options: ReadOptions, *, of_a_gpu: bool, unit: str = "") -> tuple[Floats, str]:
    """The readings, and the unit that they were in, if any is named. ``unit`` is one from beside the column."""
    heading, given = column.heading, options.get("unit")
    place = f"{column.source}, {heading}"
    if given and given not in POWER_UNITS:
        raise InputError(f"{place}: the unit {given!r} is not clear. Give --unit W, kW, mW, uW or MW.")
    unit = given or unit or heading.unit
    if unit and unit not in POWER_UNITS and unit.lower() != "mw":
        if _NO_POWER.fullmatch(unit) or meaning(heading).kind in (Kind.VOLTAGE, Kind.CURRENT):
            raise InputError(
                f"{place}: it is in {unit}, which is no active power. Name another in its place."
            )
        raise InputError(f"{place}: the unit {unit!r} is not clear. Give --unit W, kW, mW, uW or MW.")
    power_w, cells_have_units = numbers(column, POWER_UNITS, POWER_UNITS.get(unit, 1.0))
    if cells_have_units:
        unit = heading.unit_in_cell or "as in the cells"
    elif not given:
        sample = np.abs(power_w[:: max(1, len(power_w) // 10_000)])
        sample = sample[sample > 0]
        of_a_gpu = of_a_gpu or bool(re.search(r"\bgpu ?\d", heading.name))
        if unit and unit not in POWER_UNITS:
            if not len(sample) or np.median(sample) * 1e6 < (
                _MOST_OF_A_GPU_W if of_a_gpu else _MOST_OF_A_SITE_W
            ):
                raise InputError(f"{place}: the unit {unit!r} is not clear. Give --unit mW or --unit MW.")
            power_w, unit = power_w * 1e-3, "mW"
        elif len(sample):
            _refuse_the_implausible(sample, unit, of_a_gpu, heading, place)
    return (0 - power_w if options.get("negate") else power_w), unit


def _refuse_the_implausible(
    sample_w: Floats, unit: str, of_a_gpu: bool, heading: Heading, place: str
) -> None:
    most_w = _MOST_OF_A_GPU_W if of_a_gpu else _MOST_OF_A_SITE_W if unit else _MOST_WITHOUT_A_UNIT_W
    typical_w = float(np.median(sample_w))
    if typical_w > most_w:
        written = typical_w / POWER_UNITS.get(unit, 1.0)
        fits = [each for each in ("W", "mW", "uW") if 1 <= written * POWER_UNITS[each] <= most_w]
        readings = (
            f"--unit {each} for {written * POWER_UNITS[each]:,.6g} W" for each in (*fits, symbol(unit or "W"))
        )
        raise InputError(
            f"{place}: a typical reading of {typical_w:,.0f} W is not plausible{' for one GPU' * of_a_gpu}. "
            f"Give {', or '.join(readings)}."
        )
    in_percent = sample_w.max() <= 100 and (sample_w % 1 == 0).all()
    if not unit and in_percent and re.fullmatch(r"gpu ?\d*", heading.name):
        raise InputError(
            f"{place}: whole numbers up to 100 without a unit may be watts, or the load in percent. "
            "If they are watts, give --unit W. If not, the file lacks the power."
        )


def symbol(unit: str) -> str:
    return next((each for each, factor in POWER_UNITS.items() if factor == POWER_UNITS.get(unit)), unit)


def flag_units(units: dict[Heading, str], given: str | None, warnings: list[str]) -> None:
    if bare := [heading for heading, unit in units.items() if not unit]:
        warnings.append(f"Took {listed(bare)} to be in watts: no unit is named. If not, give --unit.")
    heading, unit = next(iter(units.items()))
    if given and POWER_UNITS.get(unit) != POWER_UNITS.get(given):
        warnings.append(f"Ignored --unit {given}: the cells of {heading} name their own unit.")
    elif given and heading.unit in POWER_UNITS and POWER_UNITS[heading.unit] != POWER_UNITS[given]:
        warnings.append(f"Read {heading} in {given}, as --unit says, against its title.")
    elif not given and heading.unit in ("mw", "Mw"):
        warnings.append(f"Took {heading} to be in milliwatts: megawatts are not plausible. Or give --unit.")
    elif not given and (split := _SPLIT_UNIT.search(heading.title)):
        prefixed = f"{split[1].lower()}W"
        warnings.append(f"Took {heading} to be in watts. If it is in {prefixed}, give --unit {prefixed}.")
    elif not given and unit == "MW" and heading.title.isupper():
        warnings.append(f"Took {heading} to be in megawatts. If it is in milliwatts, give --unit mW.")
