"""Decides, from their values and the times, which columns tell devices apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from labauto.arrays import Floats
from labauto.arrow import to_arrow, to_numpy
from labauto.errors import InputError
from labauto.tables import Column, Heading
from labauto.tables.meaning import Kind, counts_rows, names_a_quantity
from labauto.traces.advice import naming
from labauto.traces.rounds import Indices
from labauto.traces.survey import Survey

_ROWS_TO_JUDGE = 50_000
_MOST_IN_A_NODE = 16
_FEWEST_COUNTED = 8
_DAY_S = 86_400
_NAMES_A_GPU = re.compile(r"gpu.*|uuid|pci bus id|index")
_MAY_COUNT_ROWS = ("index", "idx", "serial")


def _takes_turns(names: Sequence[Hashable]) -> bool:
    """Whether a few names come round in a fixed order, as devices do, and readings do not."""
    count = len(set(names))
    if not 2 <= count <= len(names) / 2 or len(set(names[: 2 * count])) < count:
        return False
    pairs = Counter(pairwise(names))
    usual = {name: count for (name, after), count in reversed(pairs.most_common()) if name != after}
    return sum(usual.values()) > 0.9 * (len(names) - 1)


def candidates(survey: Survey, others: list[Heading]) -> tuple[list[Heading], list[Heading]]:
    """The columns whose titles name devices, and those of which only the values suggest it."""
    titled = [each for each in others if survey.meanings[each].kind is Kind.DEVICE]
    unknown = [
        each for each in others if survey.meanings[each].kind is Kind.OTHER and not names_a_quantity(each)
    ]
    return titled, [each for each in unknown if _may_be_a_name(survey, each)]


def _may_be_a_name(survey: Survey, heading: Heading) -> bool:
    """Beside a column of GPUs, that of their hosts changes only every few rows."""
    cells = survey.cells[heading]
    if "" in cells or any(re.fullmatch(r"\d+[.,]\d+", cell) for cell in cells):
        return False
    runs = [cell for cell, before in zip(cells, [None, *cells], strict=False) if cell != before]
    return _takes_turns(cells) or (len(runs) * _MOST_IN_A_NODE >= len(cells) and _takes_turns(runs))


def tell_apart(
    titled: list[Column],
    suspects: list[Column],
    time_s: Floats | None,
    power_w: Floats,
    survey: Survey,
    sure: bool,
) -> list[Column]:
    """The labels that name devices. ``sure`` says that an index is known to be a device's."""
    telling = []
    for label in titled:
        names, codes = label.distinct()
        doubtful = label.heading.name in _MAY_COUNT_ROWS and len(names) > 1
        if doubtful and (
            len(names) == len(codes)
            or (not sure and _counts_rows(label, codes.astype(np.intp), time_s, power_w, survey))
        ):
            continue
        if (
            len(titled) == 1
            and not sure
            and time_s is not None
            and _is_a_reading(label, codes[:_ROWS_TO_JUDGE].tolist(), time_s)
        ):
            raise _undecided(label, "hold a number, such as the load,", survey)
        # A host's name or a serial number of [N/A] that never changes does not prove that there is one GPU.
        if len(names) > 1 or _NAMES_A_GPU.fullmatch(label.heading.name):
            telling.append(label)
    for label in suspects:
        top = [replace(each, cells=each.cells[:_ROWS_TO_JUDGE]) for each in (*telling, label)]
        known, (device, together) = max(1, len(numbered(top[:-1])[1])), numbered(top)
        # A column that parts no devices only describes them, as their model does.
        if device is None or len(together) == known or not _takes_turns(device.tolist()):
            continue
        if time_s is not None and _read_together(device, time_s):
            survey.table.warnings.append(
                f"Took {label.heading} to name devices, as they are read in turn. "
                "If not, give --device-column none."
            )
            telling.append(label)
        elif known == 1 and not _counts_far(survey.cells[label.heading]):
            raise _undecided(label, "hold something else that repeats", survey)
    return telling


def _is_a_reading(label: Column, codes: list[int], time_s: Floats) -> bool:
    """Numbers that follow in no order, in rows of one steady beat, are hardly those of devices."""
    steps_s = np.diff(time_s[:_ROWS_TO_JUDGE])
    steady = len(steps_s) > _MOST_IN_A_NODE and np.ptp(steps_s) < steps_s.min() / 2
    return bool(steady and max(codes) > 1 and label.heading.example.isdecimal() and not _takes_turns(codes))


def _counts_far(cells: list[str]) -> bool:
    return len(cells) > _MOST_IN_A_NODE and counts_rows(cells[: _MOST_IN_A_NODE + 1])


def _undecided(label: Column, otherwise: str, survey: Survey) -> InputError:
    option = naming("--device-column", [label.heading], survey.table.headings)
    return InputError(
        f"{label.source}: {label.heading} may name {len(label.distinct()[0])} devices whose powers add up, "
        f"or {otherwise} in the log of one. Give {option} for the sum, or --device-column none."
    )


def _read_together(codes: Indices, time_s: Floats) -> bool:
    """Whether the rows of one cycle are much closer to each other than to the next cycle."""
    codes, steps_s = codes[:_ROWS_TO_JUDGE], np.abs(np.diff(time_s[:_ROWS_TO_JUDGE]))
    wraps = np.diff(codes) < 0
    if not wraps.any() or wraps.all():
        return False
    longest_within_s = np.maximum.reduceat(np.where(wraps, 0, steps_s), np.r_[0, np.flatnonzero(wraps)])
    return bool(np.median(longest_within_s) < 0.7 * np.mean(steps_s[wraps]))


def _counts_rows(
    label: Column, codes: Indices, time_s: Floats | None, power_w: Floats, survey: Survey
) -> bool:
    """A counter starts again wherever two frames were joined, and so looks like devices in turn."""
    count = int(codes.max()) + 1
    many = count >= _FEWEST_COUNTED
    if time_s is not None and many and time_s[codes == 0].max() < time_s[codes == count - 1].min():
        return True
    steps = np.diff(codes[:_ROWS_TO_JUDGE])
    restarts = codes[1:_ROWS_TO_JUDGE] == 0
    if np.mean((steps == 1) | (restarts & (steps < 0))) < 0.99:
        return False
    if time_s is not None and _read_together(codes, time_s):
        return False
    lengths = np.diff(np.flatnonzero(restarts), prepend=-1)
    if np.mean(lengths == count) > 0.5 or not len(lengths):
        power_w = power_w[:_ROWS_TO_JUDGE]
        to_next, to_own = np.abs(np.diff(power_w)), np.abs(power_w[count:] - power_w[:-count])
        if np.mean(to_own < to_next[: len(to_own)] / 4) > 0.7:
            return False
        if count <= _MOST_IN_A_NODE:
            if time_s is None:
                return False
            raise _undecided(label, "count rows", survey)
    option = naming("--device-column", [label.heading], survey.table.headings)
    survey.table.warnings.append(f"Took {label.heading} to count rows. If it names devices, give {option}.")
    return True


def numbered(labels: list[Column]) -> tuple[Indices | None, list[str]]:
    """Numbers and names the devices by all labels together."""
    device = None
    for label in labels:
        names, codes = label.distinct()
        if device is not None:
            codes = to_numpy(to_arrow(device * len(names) + codes).dictionary_encode().indices)
        device = codes.astype(np.intp)
    if device is None:
        return None, []
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(device), prepend=-1))
    cells = [label.at(first_rows) for label in labels]
    return device, ["/".join(parts) for parts in zip(*cells, strict=True)]


def parts_equal_times(survey: Survey, time: Heading) -> Heading | None:
    """A column of few values that tells apart the rows of each time, in whatever order they come."""
    times = survey.cells[time]
    most = max(Counter(times).values())
    for heading in survey.of_kind(*set(Kind) - {Kind.POWER, Kind.LIMIT, Kind.TIME}):
        cells = survey.cells[heading]
        if 1 < len(set(cells)) == most and len(set(zip(times, cells, strict=True))) == len(times):
            return heading
    return None


def on_one_day(time_s: Floats, device: Indices) -> Floats:
    """Where rows are grouped by device, a clock without a date passes the same midnight once for each."""
    starts_s = time_s[np.unique(device, return_index=True)[1]]
    return np.asarray(time_s - _DAY_S * np.round((starts_s - starts_s[0]) / _DAY_S)[device])


def changes_at(survey: Survey, time: Heading, lines: Indices) -> Heading | None:
    """A column that changes at just these lines, and so may name the devices of a log grouped by device."""
    others = [each for each in survey.of_kind(Kind.OTHER, Kind.DEVICE) if each != time][:32]
    for column in survey.table.columns([time, *others])[1:]:
        changes = column.lines[1:][np.diff(column.distinct()[1]) != 0]
        if np.array_equal(changes, lines):
            return column.heading
    return None
