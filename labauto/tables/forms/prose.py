"""Log lines with labelled values among words: ``[10:29:45] INFO Power: 126.2 W, Temp: 36 C``."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise, starmap

from labauto.tables.forms.form import Record, Tabulation, in_columns, titled
from labauto.tables.heading import Heading
from labauto.tables.layout import single_spaced
from labauto.tables.meaning import Kind, meaning
from labauto.tables.text import Text

_STAMP = re.compile(
    r"(?<![\w:])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_]|(?:[A-Z][a-z]{2} {1,2}){1,2}\d\d? )?"
    r"\d\d?:\d\d:\d\d(?:\.\d++|,\d{3}(?= |\]))?(?: ?[AP]M\b)?(?:Z|[-+]\d\d:?\d\d)?(?: 20\d\d(?=[\]:]))?"
    r"|^\[? *+(?:\d{10,19}+(?:\.\d++)?|\d++\.\d++(?=\]))"
)
_READING = re.compile(
    r"(?<![\w.-])(?:([-+]?\d++(?:[.,]\d++)*+(?:[eE][-+]?\d++)?)"
    r"(?: ?([mkMµu]?W|[Ww]atts?|[mk]?[VAJ]|k?Wh|°?C|%|[MG]Hz|[MG]i?B|m?s)(?![\w=:]))?(?!\w)|N/A)"
)
_WATTS = re.compile(r"[mkMµu]?W|[Ww]atts?")
_POWER = re.compile(r"power|pwr|watt|\dW|\d [mkµu]?W|\d[mkµu]W", re.IGNORECASE)
_DEVICE = re.compile(
    r"\b(gpu|device|node|host|psu)(?:[ _#-]?(\d++)\b(?![.,]\d| ?[mk]?W| ?%)|=(\d++(?![\w.%]| [mk]?W)|[a-z][\w.-]*+))",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"\b(?:DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR)\b")
_OWN_UNIT = re.compile(r" ?[\[(](\w{1,5})[\])]$")
_BARE_CELL = re.compile(
    rf'(?:^|[,;\t|])(?:[^\S\t]|")*+[-+]?\d[\d.]*+(?:[eE][-+]?\d++)?\s?(?:{_WATTS.pattern})?[ "]*+(?:[,;\t|]|$)'
    r"|^\s*+[\d.]++ ++[\d.]"
)
_LONGEST_LABEL = 60


def read(text: Text) -> Tabulation | None:
    rows = told = 0
    for line in text.head:
        if line.startswith(("#", "|")):
            continue
        if _is_a_row(line):
            rows += 1
            if 2 * rows >= len(text.head):
                return None
        elif _POWER.search(line) and _has_power(_record(line)[0]):
            told += 1
    if told < 2 or told <= rows or any(starmap(_are_titles, pairwise(text.filled_head))):
        return None
    return Tabulation("log lines", *in_columns(_records(text), text))


def _is_a_row(line: str) -> bool:
    """Whether a number fills a cell, with no label."""
    return bool(_BARE_CELL.search(re.sub(r"[:=] *+[-+]?\d++(?:,\d++)?", ":", _STAMP.sub("", line, 1))))


def _are_titles(line: str, below: str) -> bool:
    """Whether a time's and a power's title each stand over a number, as in a table aligned with spaces."""
    titles, cells = (single_spaced(each).split() for each in (line, _STAMP.sub("0", below, 1)))
    if len(titles) != len(cells) or _READING.search(line):
        return False
    kinds = {meaning(Heading(0, t, "")).kind for t, c in zip(titles, cells, strict=True) if c[0].isdigit()}
    return {Kind.TIME, Kind.POWER} <= kinds


def _has_power(record: dict[str, str]) -> bool:
    return any(re.search(r"power|pwr|watt|[\[_][mkµu]?W\]?$", title, re.IGNORECASE) for title in record)


def _records(text: Text) -> Iterator[Record]:
    titles: dict[str, str] = {}
    openings: dict[str, None] = {}
    for number, line in text.lines():
        record, opening = _record(line) if _POWER.search(line) and not line.startswith("#") else ({}, "")
        if not _has_power(record):
            continue
        openings[opening] = None
        cells = {}
        for title, cell in record.items():  # A label is one column, though its unit may change.
            name, _, unit = title.partition(" [")
            if cell and (first := titles.setdefault(name, title)) != title:
                title, cell = first, cell + unit.removesuffix("]")
            cells[title] = cell
        if number == text.open_line and any(title not in record for title in cells):  # It lost a unit.
            text.warnings.append("Dropped the last line, which may be cut short.")
        else:
            yield number, cells
    if len(openings) > 1:
        first, second, *_ = openings
        text.warnings.append(
            f"Read lines that begin differently, such as {first!r} and {second!r}, as one series. "
            "If they come from several meters, save each meter's lines to a file of its own."
        )


def _record(line: str) -> tuple[dict[str, str], str]:
    """The line's values by title, and the words that stand before its first label."""
    record = {}
    if stamp := _STAMP.search(line):
        record["timestamp"] = stamp[0].lstrip("[ ")
        line = f"{re.sub(r'(?i)(?:time|timestamp|ts)=$', '', line[: stamp.start()])};{line[stamp.end() :]}"
    line = _LEVEL.sub(";", line)
    devices = list(_DEVICE.finditer(line))
    if len({device[1].lower() for device in devices}) == len(devices):  # They say whose line this is.
        record |= {device[1].lower(): device[2] or device[3] for device in devices}
        line, devices = _DEVICE.sub(";", line), []
    starts = [0, *(device.start() for device in devices), len(line)]
    opening = None
    for device, start, end in zip([None, *devices], starts, starts[1:], strict=False):
        owner, part = (device[0], line[device.end() : end]) if device else ("", line[start:end])
        for before, label, unit, value in _readings(part):
            opening = before if opening is None else opening
            title = titled(f"{owner} {label}".strip(), unit)
            record[title if title not in record else titled(f"second {label}", unit)] = value
    return record, opening or ""


def _readings(part: str) -> Iterator[tuple[str, str, str, str]]:
    """For each labelled number: the words before its label, the label, the unit and the number."""
    end = 0
    for reading in _READING.finditer(part):
        value, unit = reading.groups("")
        gap = part[max(end, reading.start() - _LONGEST_LABEL) : reading.start()].rstrip()
        labelled = gap.endswith((":", "=")) or _WATTS.fullmatch(unit)
        if not labelled or gap.endswith('":'):  # JSON is no prose.
            continue
        follows_another, end = bool(end), reading.end()
        gap = gap.rstrip(":= ")
        if own := _OWN_UNIT.search(gap):
            gap, unit = gap[: own.start()], unit or own[1]
        *before, label = re.split(r"[,;|:=\[\]()/]| - ", gap)
        if (label := label.strip()) or not follows_another:
            label = label or ("power" if _WATTS.fullmatch(unit) else "field")
            yield " ".join(" ".join(before).split()), label, unit, value
