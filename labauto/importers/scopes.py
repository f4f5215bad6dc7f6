"""Reads oscilloscope exports: settings above or beside a block of times and channels."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.importers.export import Channel, Export, FileOptions
from labauto.importers.soundness import cut_short
from labauto.importers.timeline import evened
from labauto.tables import Column, Heading, numbers
from labauto.tables.layout import split_line
from labauto.tables.text import CUT_SHORT, Text
from labauto.tables.units import TIME_UNITS

_HEAD_BYTES = 1 << 14
_TIME_TITLE = re.compile(r"(?:time|x-axis|x|second)\s*(?:[\[(](\w+)[\])])?", re.IGNORECASE)
_CHANNEL = re.compile(r"((?:ch|c|ref|math|channel)?\s?\d)\s*[\[(]?(m?[VAW])?[\])]?", re.IGNORECASE)
_UNIT_WORD = re.compile(r"volts?|amp(?:ere)?s?|watts?|value|[VAW]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_BLOCK_WIDTH = 6
"""Beside its samples a channel has a setting's name and value, a spacer, the times, and another spacer."""


@dataclass
class _Shape:
    separator: str
    first_row: int
    time_index: int
    channels: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Name and unit by column."""
    settings: dict[str, list[str]] = field(default_factory=dict)
    time_unit: str = "s"

    def number(self, setting: str) -> float:
        """Of ``2500`` and of ``Analog:2500`` alike. NaN if the file does not state it."""
        text = next(iter(self.settings.get(setting, [])), "").rpartition(":")[2]
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan


def read_scope(text: Text, options: FileOptions) -> Export | None:
    """None if the file does not look like a scope's."""
    head = text.utf8[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    for separator in ",;\t":
        rows = [split_line(line, separator) for line in head]
        if shape := _settings_beside(rows, separator) or _settings_above(rows, separator):
            if options.describes_times or options.period_s:
                raise InputError(
                    f"{text.source}: a scope's export states its own times. Drop the options about time."
                )
            return _export(text, shape)
    return None


def _settings_beside(rows: list[list[str]], separator: str) -> _Shape | None:
    for index, row in enumerate(rows):
        if len(row) > 4 and row[0].casefold() == "record length" and _NUMBER.fullmatch(row[3]):
            shape = _Shape(separator, index, 3, settings=_settings(rows[index:]))
            for left in range(0, len(row) - 4, _BLOCK_WIDTH):
                own = _settings([each[left : left + 2] for each in rows[index:]])
                name = own.get("source", [f"CH{len(shape.channels) + 1}"])[0]
                if row[left + 4]:
                    shape.channels[left + 4] = name, own.get("vertical units", [""])[0]
            return shape
    return None


def _settings_above(rows: list[list[str]], separator: str) -> _Shape | None:
    for index, row in enumerate(rows):
        if len(row) < 2 or not (time := _TIME_TITLE.fullmatch(row[0])):
            continue
        shape = _Shape(separator, index + 1, 0, settings=_settings(rows[:index]), time_unit=time[1] or "s")
        below_at = next((at for at in range(index + 1, len(rows)) if any(rows[at])), index)
        if below_at > index and (units := rows[below_at])[0].casefold() in ("second", "sequence"):
            shape.first_row = below_at + 1
        else:
            units = []
        for column, title in enumerate(row[1:], 1):
            below = units[column] if column < len(units) else ""
            if title.casefold() in ("start", "increment"):
                shape.settings[title.casefold()] = [below]
            elif title:
                shape.channels[column] = _name_and_unit(title, below, column, shape.settings)
        named = all(_CHANNEL.fullmatch(name) for name, _ in shape.channels.values())
        says_seconds = time[1] or row[0].casefold() == "second" or "sample interval" in shape.settings
        if shape.channels and ((units and row[0][0] in "xX") or (named and says_seconds)):
            return shape
    return None


def _settings(rows: list[list[str]]) -> dict[str, list[str]]:
    return {row[0].casefold(): row[1:] for row in rows if len(row) > 1 and row[0] and row[1]}


def _name_and_unit(title: str, below: str, column: int, settings: dict[str, list[str]]) -> tuple[str, str]:
    def setting(name: str) -> str:
        """Settings list one value for each channel, some with their own name repeated in between."""
        values = [each for each in settings.get(name, []) if each and each.casefold() != name]
        return values[column - 1].rpartition(":")[2] if column <= len(values) else ""

    if _UNIT_WORD.fullmatch(title) and setting("source"):
        return setting("source"), setting("vertical units") or title
    glued = _CHANNEL.fullmatch(title)
    return glued[1] if glued else title, (glued and glued[2]) or below or setting("vertical units")


def _export(text: Text, shape: _Shape) -> Export:
    time, *columns = _columns(text, shape)
    if shape.time_unit.lower() not in TIME_UNITS:
        raise time.error(0, f"has the unknown unit {shape.time_unit!r}. Use s, ms or us.")
    time_s = _times_s(time, shape, text.warnings)
    channels = [
        Channel(*named, column) for named, column in zip(shape.channels.values(), columns, strict=True)
    ]
    doubts = cut_short(time.source, len(time_s), shape.number("record length"))
    return Export(
        text.source, text.sha256.result(), time_s, channels, text.warnings, from_scope=True, doubts=doubts
    )


def _columns(text: Text, shape: _Shape) -> list[Column]:
    titles = {shape.time_index: "time"} | {index: name for index, (name, _) in shape.channels.items()}
    lines = text.utf8.decode().split("\n")
    if len(lines) > shape.first_row + 2 and lines[-1].strip() and _is_cut(lines[-1], lines[-2]):
        text.warnings.append(CUT_SHORT)
        lines.pop()
    body = pa.chunked_array([lines[shape.first_row :]], pa.string())
    # Padding gives short rows empty cells.
    padded = pc.binary_join_element_wise(body, "", shape.separator * max(titles))
    rows = pc.split_pattern(padded, shape.separator)
    cells = [pc.utf8_trim(pc.list_element(rows, index), ' \t"\xa0') for index in titles]
    keep = np.asarray(pc.match_substring_regex(cells[0], r"^[-+−]?[.,]?\d"))
    if not keep.any():
        raise InputError(f"{text.source}: there are no samples under the header. Save the waveform again.")
    if others := np.count_nonzero(~keep & np.asarray(pc.not_equal(cells[-1], ""))):
        text.warnings.append(f"Dropped {others} line(s) without a time.")
    numbered, semicolons = np.arange(len(keep)) + shape.first_row + 1, shape.separator == ";"
    return [
        Column(text.source, Heading(index, title, ""), column, numbered, semicolons, text.decimal).only(keep)
        for (index, title), column in zip(titles.items(), cells, strict=True)
    ]


def _is_cut(last: str, before: str) -> bool:
    """Scopes print a fixed number of decimals, so a whole line has the shape of the one before."""
    shapes = [re.sub(r"\d", "0", re.sub(r"[-+ ]|\d+(?=\.)", "", line)) for line in (last, before)]
    return shapes[0] != shapes[1] and shapes[1].startswith(shapes[0])


def _times_s(time: Column, shape: _Shape, warnings: list[str]) -> Floats:
    values = numbers(time, {}, 1.0)[0]
    if "increment" in shape.settings:
        start_s, step_s = shape.number("start"), shape.number("increment")
        if not (step_s > 0 and math.isfinite(start_s)):
            raise InputError(f"{time.source}: Start or Increment is not a time. Save the waveform again.")
        return start_s + values * step_s
    time_s = values * TIME_UNITS[shape.time_unit.lower()]
    even_s = evened(time_s, shape.number("sample interval"))
    if even_s is None:
        return time_s
    if np.abs(even_s - time_s).max() > 0.01 * (even_s[1] - even_s[0]):
        warnings.append(f"The times are rounded. Spaced the samples {even_s[1] - even_s[0]:.6g} s apart.")
    return even_s
