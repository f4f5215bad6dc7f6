"""Decides which columns hold the power, so that every watt counts once."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError, listed
from labauto.tables import Heading
from labauto.tables.meaning import Kind, names_a_quantity
from labauto.tables.units import POWER_UNITS
from labauto.traces.advice import naming, one_of
from labauto.traces.sums import find_total, is_called_total
from labauto.traces.survey import Survey

_ANY_READING = re.compile(
    r"(metric |sample )?(device|value|val|reading|load|total|sum|rack|gpu|card|node|server|psu|pdu) ?\d*"
)
_OSCILLOSCOPE = re.compile(
    r"(?im)^[^\w\n]*(Record Length|Sample Interval|x-axis)\b|\bSecond\W+Volt|^X\W+CH\d"
)


def named_powers(survey: Survey, names: Sequence[str]) -> list[Heading]:
    table = survey.table
    powers = [table.find(name, "--power-column") for name in names]
    views = [heading for heading in powers if re.fullmatch(r"power draw( average| instant)?", heading.name)]
    if len(set(powers)) < len(powers) or len({view.name for view in views}) > 1:
        raise InputError(f"{table.source}: {listed(powers)} count one reading twice. Name only one of them.")
    if table.whole in powers and len(powers) > 1:
        raise InputError(f"{table.source}: {table.whole} contains the others. Name it or them, not both.")
    if found := _total_among(survey, powers):
        raise InputError(
            f"{table.source}: {found[0]} is the sum of {listed(found[1])}, so they would count twice. "
            "Name the sum or its parts, not both."
        )
    if len(powers) > 1 and sum(is_called_total(each.name) for each in powers) == 1:
        table.warnings.append(f"Summed {listed(powers)}, though one may be the total of the others.")
    return powers


def find_powers(survey: Survey, timed: bool) -> tuple[list[Heading], Heading | None]:
    """The columns to sum, and one that may be their total."""
    table, powers = survey.table, survey.of_kind(Kind.POWER)
    if table.whole:
        return [table.whole], None
    in_watts = [each for each in powers if survey.meanings[each].unit in (*POWER_UNITS, "mw")]
    # A device whose title lacks the unit still counts beside its siblings.
    siblings = [each for each in powers if each in in_watts or are_numbered([*in_watts, each])]
    found = (siblings if in_watts else survey.numeric(powers) or powers) or _unnamed_powers(survey, timed)
    if len(found) == 1:
        return found, None
    if summed := _total_among(survey, found):
        total, parts = summed
        if len(parts) == len(found) - 1:
            return parts, total
        raise _undecided(survey, [each for each in found if each not in parts])
    if len(totals := [each for each in found if is_called_total(each.name)]) == 1:
        return _beside_a_total(survey, [each for each in found if each not in totals], totals[0])
    # power.draw stands beside other views of the same sensor.
    if len(draws := [heading for heading in found if heading.name == "power draw"]) == 1:
        found.remove(draws[0])
        table.warnings.append(
            f"Took the power from {draws[0]}, not {listed(found)}. Choose with --power-column."
        )
        return draws, None
    if all(heading.title for heading in found) and are_numbered(found):
        table.warnings.append(f"Summed {listed(found)} as {len(found)} devices. Choose with --power-column.")
        return found, None
    raise _undecided(survey, found)


def _in_watts(survey: Survey, heading: Heading) -> Floats:
    return survey.values(heading) * POWER_UNITS.get(survey.meanings[heading].unit, 1.0)


def _total_among(survey: Survey, powers: list[Heading]) -> tuple[Heading, list[Heading]] | None:
    if len(powers) < 3:
        return None
    readings = [_in_watts(survey, each) for each in powers]
    if not (found := find_total(readings, [each.name for each in powers])):
        return None
    idle = [index for index, each in enumerate(readings) if not np.nansum(np.abs(each))]
    return powers[found[0]], [powers[index] for index in sorted(found[1] + idle)]


def _beside_a_total(
    survey: Survey, parts: list[Heading], total: Heading
) -> tuple[list[Heading], Heading | None]:
    total_w, parts_w = _in_watts(survey, total), [_in_watts(survey, each) for each in parts]
    if any(np.mean(np.abs(part_w) > 1.05 * np.abs(total_w)) > 0.5 for part_w in parts_w if len(part_w)):
        raise _undecided(survey, [total, *parts])
    # A long table may repeat the node's total in the row of each of its devices.
    for label in survey.of_kind(Kind.DEVICE):
        cells = np.array(survey.cells[label])
        turns = cells[1:] != cells[:-1]
        if turns.any() and np.mean(np.diff(total_w)[turns] == 0) > 0.4 > np.mean(
            np.diff(parts_w[0])[turns] == 0
        ):
            if len(parts) > 1:
                raise _undecided(survey, parts)
            survey.table.warnings.append(f"Left out {total}, which every device's row repeats.")
            return parts, None
    return parts, total


def _undecided(survey: Survey, found: list[Heading]) -> InputError:
    options = one_of("--power-column", found, survey.table.headings)
    return InputError(
        f"{survey.table.source}: {listed(found)} all hold power, and may or may not add up. "
        f"Give {options}. Give several to sum them, if none contains another."
    )


def _unnamed_powers(survey: Survey, timed: bool) -> list[Heading]:
    """Where no title speaks of power, the only columns that can hold it."""
    table, headings = survey.table, survey.table.headings
    if _OSCILLOSCOPE.search(table.top):
        raise InputError(
            f"{table.source}: this is an oscilloscope's export, which holds volts and no power. "
            "Judge it with `labauto analyze`, which maps channels to power."
        )
    if [heading.title for heading in headings] in ([""], ["", ""] if timed else None):
        table.warnings.append(
            f"Took {headings[-1]} to be the power: the file has no header. If not, give --power-column, "
            "or --decimal comma if the commas mark decimals."
        )
        return [headings[-1]]
    bare = [each for each in survey.numeric(headings) if not each.unit]
    kinds = {each: survey.meanings[each].kind for each in bare}
    rest = [each for each in bare if kinds[each] is Kind.OTHER and not names_a_quantity(each)]
    rest = rest or [
        each for each in bare if kinds[each] is not Kind.TIME and _ANY_READING.fullmatch(each.name)
    ]
    values = [each for each in rest if re.search(r"\b(val|value|reading)$", each.name)]
    if len(values) == 1 and survey.of_kind(Kind.METRIC_NAME):
        return values
    if rest and all(_ANY_READING.fullmatch(each.name) for each in rest):
        table.warnings.append(f"Took {listed(rest)} to hold power. If not, give --power-column.")
        return rest
    problem = f"{table.source}: no power column among {listed(headings)}."
    if len(rest) > 1 and rest[0].title and are_numbered(rest):
        raise InputError(
            f"{problem} If each is a device's power, give {naming('--power-column', rest, headings)}."
        )
    if limits := survey.of_kind(Kind.LIMIT):
        problem += f" A limit or an extreme, as in {listed(limits)}, is not the power drawn."
    if rest:
        raise InputError(f"{problem} If one holds it, name it: {one_of('--power-column', rest, headings)}.")
    if survey.of_kind(Kind.VOLTAGE) and survey.of_kind(Kind.CURRENT):
        raise InputError(f"{problem} It has voltage and current only. Add a column of the active power.")
    raise InputError(f"{problem} The file lacks readings in watts: record it again with the power drawn.")


def are_numbered(headings: list[Heading]) -> bool:
    """Whether the names differ in nothing but numbers, like gpu0 and gpu1, and unlike means over 1s and 10s."""
    if any(re.search(r"\d ?(m?s|sec|min|h)\b|\bp(50|9\d)\b", heading.name) for heading in headings):
        return False
    return len({re.sub(r"[\d ]", "", heading.name) for heading in headings}) == 1 and (
        len({heading.name for heading in headings}) == len(headings)
        or len({heading.title for heading in headings}) == 1  # else one reading in two units
    )
