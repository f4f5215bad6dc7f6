"""What nvidia-smi prints for people, logged in a loop: its screen, and the blocks of ``-q``."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.errors import InputError
from labauto.tables.forms.form import Record, Tabulation, in_columns
from labauto.tables.text import Text

_DRAW, _LIMIT = "power.draw [W]", "power.limit [W]"
_BANNER = re.compile(r"\| NVIDIA-SMI \d")
_CLOCK = re.compile(r"\d\d:\d\d:\d\d")
_GPU_ROW = re.compile(r"\| ++(\d++) [^|]*+\| *+[\dA-Fa-f]++:[\dA-Fa-f]{2}:")
_USAGE_AND_CAP = re.compile(r"(?:(?<![\d.])([\d.]++) ?W|N/A|ERR!|Error) ++/ ++(?:([\d.]++) ?W)?")
_WATTS = re.compile(r"([\d.]++) W")
_SECTIONS = {"Power Readings": "", "GPU Power Readings": "", "Module Power Readings": "module."}
_FIELDS = {
    "Power Draw": _DRAW,
    "Average Power Draw": _DRAW,  # Newer drivers' name for it.
    "Instantaneous Power Draw": "power.draw.instant [W]",
    "Power Limit": _LIMIT,
    "Current Power Limit": _LIMIT,
}


def read_screens(text: Text) -> Tabulation | None:
    if not any(map(_BANNER.match, text.head)):
        return None
    if _is_above_a_table(text):
        for skip, separator, titles in text.rows_with(_DRAW):
            return Tabulation("a table below nvidia-smi's screen", titles, text.rows(skip, separator))
        return None
    return _tabulate("nvidia-smi screens", list(_screens(text)), text)


def read_queries(text: Text) -> Tabulation | None:
    if not any(line.startswith("==") and "NVSMI LOG" in line for line in text.head):
        return None
    return _tabulate("nvidia-smi -q", list(_queries(text)), text)


def _is_above_a_table(text: Text) -> bool:
    """A job often prints one screen, and then logs with ``--query-gpu``."""
    rows = sum(line[:1].isdigit() and "," in line for line in text.head)
    return rows > 1 and text.utf8.count(b"| NVIDIA-SMI ") == 1


def _screens(text: Text) -> Iterator[list[Record]]:
    gpus: list[Record] = []
    above = stamp = index = ""
    for number, line in text.lines():
        if not line.startswith("|"):
            if _CLOCK.search(line):
                above = line.strip()
        elif _BANNER.match(line):
            yield gpus
            gpus, stamp, above, index = [], above, "", ""
        elif gpu := _GPU_ROW.match(line):
            index = gpu[1]
        elif index and line.count("|") > 1:  # The row under a GPU's name holds its power.
            usage = _USAGE_AND_CAP.search(line.split("|")[1])
            draw, cap = usage.groups("") if usage else ("", "")
            gpus.append((number, {"timestamp": stamp, "index": index, _DRAW: draw, _LIMIT: cap}))
            index = ""
    yield gpus


def _queries(text: Text) -> Iterator[list[Record]]:
    gpus: list[Record] = []
    stamp = bus = ""
    section: str | None = None
    for number, line in text.lines():
        name, colon, value = (part.strip() for part in line.replace("\xa0", " ").partition(" : "))
        if (name == "Timestamp" and line.startswith(name)) or "NVSMI LOG" in name:
            yield gpus
            gpus, stamp, bus = [], value, ""
        elif line.startswith("GPU ") and not colon:
            bus, section = name.removeprefix("GPU "), None
        elif not colon:
            section = _SECTIONS.get(name)
        elif bus and section is not None and name in _FIELDS:
            watts = _WATTS.fullmatch(value)
            if not watts and number == text.open_line:
                break
            if not gpus or gpus[-1][1]["pci.bus_id"] != bus:
                gpus.append((number, {"timestamp": stamp, "pci.bus_id": bus}))
            gpus[-1][1][section + _FIELDS[name]] = watts[1] if watts else ""
    yield gpus


def _tabulate(form: str, rounds: list[list[Record]], text: Text) -> Tabulation:
    rounds = [gpus for gpus in rounds if gpus]
    if len(rounds) > 1 and len(rounds[-1]) < len(rounds[-2]):
        text.warnings.append(f"Dropped the last block, at line {rounds.pop()[0][0]}, which is cut short.")
    titles, rows = in_columns((gpu for gpus in rounds for gpu in gpus), text)
    if not any("draw" in title for title in titles):
        raise InputError(
            f"{text.source}: no GPU reports its power draw in this output of nvidia-smi. "
            "Record a GPU that measures its power, or use a meter."
        )
    return Tabulation(form, titles, rows, decimal=".")
