"""From a file to a trace: choose the columns, parse them, order the rows, group rounds, sum devices."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from labauto.errors import InputError
from labauto.tables import Heading, open_table
from labauto.tables.meaning import Kind
from labauto.traces import devices, rounds, totals
from labauto.traces.advice import naming
from labauto.traces.columns import Choice, choose
from labauto.traces.options import ReadOptions
from labauto.traces.rounds import Rounds
from labauto.traces.rows import LARGE_SHARE, Parsed, Rows, parse
from labauto.traces.shaping import long_gaps_s
from labauto.traces.survey import Survey
from labauto.traces.trace import Trace

_LARGEST_OPTION = 1e9


@dataclass(frozen=True)
class Log:
    """A trace, and how it was read."""

    trace: Trace
    samples: int
    """Without the end mark that follows the last reading of a file without times."""
    time_columns: list[str]
    power_units: dict[str, str]
    """The unit of each column of power."""
    device_names: list[str]
    device_columns: list[str]
    metrics: list[str]
    """In a long table, those that were taken as power."""
    left_out: dict[str, str]
    """What each column, metric or device is that the trace does not use."""
    form: str


def read_log(path: Path, options: ReadOptions) -> Log:
    options = _checked(options, str(path))
    table = open_table(path, sheet=options.get("sheet"), decimal=options.get("decimal"))
    source, warnings = table.source, table.warnings
    survey = Survey(table)
    choice = choose(survey, options)
    parsed = parse(survey, choice, options)
    grouped = _group(_in_time_order(parsed.rows, survey, choice), choice, options, source, warnings)
    names = _device_names(parsed, grouped.power_w.shape[1])
    wanted = options.get("pick")
    kept = totals.picked(names, wanted, source) if wanted else totals.without_totals(grouped, names, warnings)
    left_out = _left_out(survey, choice, parsed)
    left_out |= dict.fromkeys(
        sorted(set(names) - {names[i] for i in kept}), "not picked" if wanted else "total"
    )
    if len(kept) < len(names):
        grouped, names = Rounds(grouped.time_s, grouped.power_w[:, kept]), [names[index] for index in kept]
    if parsed.labels and not wanted:
        totals.check_for_copies(grouped, names, next(iter(parsed.units)).name, source, warnings)
    parting = devices.parts_equal_times(survey, choice.times[0]) if choice.times else None
    option = naming("--device-column", [parting], table.headings) if parting else None
    grouped = totals.without_false_zeros(grouped, options.get("zero_is_missing", False), warnings)
    time_s, power_w = totals.one_sample_a_time(
        *totals.summed(grouped, names, source, warnings), source, warnings, option
    )
    samples = len(time_s)
    if "period_s" in options:  # The last reading lasts one period, like the others.
        time_s, power_w = np.append(time_s, time_s[-1] + options["period_s"]), np.append(power_w, power_w[-1])
    name = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    trace = Trace(
        time_s, power_w, name, devices=len(names), source=source, source_sha256=table.sha256.result()
    )
    return Log(
        trace.warned(*warnings, *_oddities(trace)),
        samples,
        time_columns=[heading.label for heading in _clocks(choice)],
        power_units={heading.label: unit for heading, unit in parsed.units.items()},
        device_names=names,
        device_columns=[heading.label for heading in parsed.labels],
        metrics=parsed.metric.taken if parsed.metric else [],
        left_out=left_out,
        form=table.form or "table",
    )


def _clocks(choice: Choice) -> list[Heading]:
    return [each for each in (choice.date, *choice.times) if each]


def _left_out(survey: Survey, choice: Choice, parsed: Parsed) -> dict[str, str]:
    used = {*_clocks(choice), *parsed.units, *parsed.labels, parsed.metric and parsed.metric.heading}
    kinds = {each: str(found.kind) for each, found in survey.meanings.items() if each not in used}
    for heading in choice.labels:
        if heading in kinds:
            kinds[heading] = str(Kind.ROW_COUNTER) if len(set(survey.cells[heading])) > 1 else "constant"
    if choice.total and choice.total in kinds:
        kinds[choice.total] = "total"
    columns = {heading.label: kind for heading, kind in kinds.items()}
    return columns | dict.fromkeys(parsed.metric.left_out if parsed.metric else (), "metric")


def _checked(options: ReadOptions, source: str) -> ReadOptions:
    if unknown := options.keys() - ReadOptions.__optional_keys__:
        raise TypeError(f"traces.read has no option {min(unknown)!r}")
    options = cast(ReadOptions, {name: value for name, value in options.items() if value is not None})
    for name in ("power_columns", "pick", "metrics"):
        if isinstance(one := options.get(name), str):
            options[name] = [one]
    for option, value, least in (
        ("--devices", options.get("devices"), 1),
        ("--period", options.get("period_s"), 1e-9),
    ):
        if value is not None and not least <= value <= _LARGEST_OPTION:
            raise InputError(
                f"{source}: {option} must be from {least:g} to {_LARGEST_OPTION:g}, not {value}."
            )
    return options


def _in_time_order(rows: Rows, survey: Survey, choice: Choice) -> Rows:
    if (rows.time_s[1:] >= rows.time_s[:-1]).all():
        return rows
    _refuse_a_clock_jump(rows, survey, choice)
    survey.table.warnings.append("Sorted the rows, which were not in time order.")
    return rows.take(np.argsort(rows.time_s, kind="stable"))


def _refuse_a_clock_jump(rows: Rows, survey: Survey, choice: Choice) -> None:
    """Sorting would shuffle two recordings, or the two hours around a change of clock, into each other."""
    if rows.device is not None:
        rows = rows.take(np.flatnonzero(rows.device == rows.device[0]))
    steps = np.diff(rows.time_s)
    if not (steps > 0).any() or np.mean(steps < 0) > LARGE_SHARE:
        return
    jump = int(steps.argmin())
    before, after = rows.time_s[: jump + 1], rows.time_s[jump + 1 :]
    overlap = min(np.sum(before >= after[0]), np.sum(after <= before[-1]))
    if len(np.unique(after[:overlap])) > 2:
        source, headings = survey.table.source, survey.table.headings
        if rows.device is None and (
            label := devices.changes_at(survey, choice.times[0], rows.line[1:][steps < 0])
        ):
            raise InputError(
                f"{source}, line {rows.line[jump + 1]}: time jumps back where {label} changes. If it names "
                f"devices whose powers add up, give {naming('--device-column', [label], headings)}. "
                "If it names separate recordings, add --pick with one of them."
            )
        raise InputError(
            f"{source}, line {rows.line[jump + 1]}: time jumps back by {-steps[jump]:g} s. The clock was "
            "changed, or a second recording begins. Split the file there, or ignore its times with --period."
        )


def _group(rows: Rows, choice: Choice, options: ReadOptions, source: str, warnings: list[str]) -> Rounds:
    if rows.device is not None:
        return rounds.by_label(rows.time_s, rows.power_w, rows.device, source, warnings)
    if "devices" in options:
        return rounds.by_count(rows.time_s, rows.power_w, options["devices"], source, warnings)
    if not choice.times:
        rounds.refuse_alternation(rows.power_w, source)
        warnings.append("Took each row to be one round. If devices take turns in the rows, give --devices.")
    elif choice.from_nvidia_smi:
        coarse = not choice.time_has_decimals and bool((rows.time_s % 1 == 0).all())
        return rounds.by_timing(rows.time_s, rows.power_w, coarse, source, warnings)
    elif (burst := rounds.find_bursts(rows.time_s)[0]) > 1:
        warnings.append(
            f"Took the rows to be one device, though they come in bursts of {burst}. "
            f"If they are several, give --devices {burst} or --device-column."
        )
    return Rounds(rows.time_s, rows.power_w)


def _device_names(parsed: Parsed, devices: int) -> list[str]:
    """Devices that only take turns are numbered from 0, as nvidia-smi does."""
    in_a_row = parsed.rows.power_w.shape[1]
    turns = parsed.device_names or [str(turn) for turn in range(devices // in_a_row)]
    if in_a_row == 1:
        return turns
    titles = [heading.title or str(heading.index + 1) for heading in parsed.units]
    return titles if len(turns) == 1 else [f"{turn}/{title}" for turn in turns for title in titles]


def _oddities(trace: Trace) -> list[str]:
    found = []
    if len(gaps_s := long_gaps_s(trace)):
        start_s = trace.time_s[np.diff(trace.time_s).argmax()]
        found.append(
            f"Held the power over gaps of up to {gaps_s.max():g} s; the longest is at {start_s:g} s. "
            "Shorten them with --max-gap."
        )
    if trace.min_w == trace.max_w:
        found.append(f"The power is flat: it never leaves {trace.max_w:g} W. The sensor may be stuck.")
    if trace.min_w < 0:
        found.append(
            f"The power is negative, down to {trace.min_w:g} W. If the meter counts that way, give --negate."
        )
    return found
