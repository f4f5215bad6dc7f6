"""LabVIEW measurement files (.lvm): headers hold the units and, without an X column, the time step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import datetime

from labauto.tables.forms.form import Tabulation, titled
from labauto.tables.text import Row, Text

_SIGNATURE = "LabVIEW Measurement"
_COARSE_STEP_S = 1e-4  # Delta_X has six decimals.
_Header = dict[str, list[str]]


def read(text: Text) -> Tabulation | None:
    if not text.head[0].startswith(_SIGNATURE):
        return None
    separator = "," if any(line.startswith("Separator,") for line in text.head[:10]) else "\t"
    header: _Header = {}
    for number, line in text.lines():
        key, *cells = (cell.strip() for cell in line.split(separator))
        header[key] = cells
        if key == "X_Value":
            if (dimension := _first(header, "X_Dimension")) not in ("Time", ""):
                raise text.error(number, f"its X axis is {dimension!r}. Save a waveform against time.")
            units = header.get("Y_Unit_Label", []) + [""] * len(cells)
            titles = [titled(cells[at], units[at]) for at in _channels(header)]
            decimal = _first(header, "Decimal_Separator")
            return Tabulation(
                "a LabVIEW measurement file",
                ["time [s]", *titles],
                _rows(text, separator),
                decimal=decimal if decimal in (".", ",") else None,
            )
    raise text.error(1, "this LabVIEW file has no row of titles that starts with X_Value. Save it again.")


def _first(header: _Header, key: str) -> str:
    return next(iter(header.get(key, ())), "").strip()


def _channels(header: _Header) -> list[int]:
    return [at for at, name in enumerate(header["X_Value"]) if name.strip() not in ("X_Value", "Comment", "")]


def _rows(text: Text, separator: str) -> Iterator[Row]:
    header: _Header = {}
    first: _Header = {}
    channels: list[int] = []
    clocks: list[int] = []
    times: Iterator[str] | None = None
    in_data = False
    for number, line in text.lines():
        key, *cells = (cell.strip() for cell in line.split(separator))
        if key[:1].isalpha() or key.startswith("*"):
            header[key] = cells
            # A later segment's header may end without a new row of titles.
            in_data = key == "X_Value" or (bool(first) and key.startswith("***End"))
            if in_data:
                first, times, channels = first or dict(header), None, _channels(header)
                clocks = [at for at, name in enumerate(header["X_Value"]) if name == "X_Value"]
                if any(header.get(each) != first.get(each) for each in ("X_Value", "Y_Unit_Label")):
                    raise text.error(number, "the channels change here. Split the file at this header.")
        elif in_data and (key or any(cells)):
            if any(cells[at] not in (key, "") for at in clocks if at < len(cells)):
                raise text.error(number, "the channels have different times. Save them with one X column.")
            if not key and _first(header, "X_Columns") == "No":
                times = times or _times(header, first, text, number)
                key = next(times)
            yield number, [key, *(cells[at] for at in channels if at < len(cells))]


def _times(header: _Header, first: _Header, text: Text, line: int) -> Iterator[str]:
    try:
        (step_s,) = {_number(cell) for cell in header["Delta_X"] if cell.strip()}
        start_s = _number(_first(header, "X0") or "0")
        if header.get("X0") == first.get("X0") and header.get("Time") != first.get("Time"):
            start_s += (_start(header) - _start(first)).total_seconds()
    except (KeyError, ValueError):
        step_s = start_s = math.nan
    if not step_s > 0:
        raise text.error(line, "the header gives no start and one Delta_X above 0. Save it with an X column.")
    if step_s < _COARSE_STEP_S and header == first:
        text.warnings.append(f"Delta_X is {step_s:g} s and may be rounded. An X column gives exact times.")
    mark, sample = _first(header, "Decimal_Separator") or ".", 0
    while True:
        yield f"{start_s + sample * step_s:.9f}".replace(".", mark)
        sample += 1


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _start(header: _Header) -> datetime:
    return datetime.fromisoformat(f"{_first(header, 'Date').replace('/', '-')} {_first(header, 'Time')}")
