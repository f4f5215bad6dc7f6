"""Siglent's older scopes, which write their settings in the columns to the left of the samples."""

from __future__ import annotations

from labauto.tables.forms.form import Tabulation, Text, titled

FORM = "a Siglent scope's export"
_UNITS = {"Volt": "V", "Ampere": "A", "Amp": "A"}


def read(text: Text) -> Tabulation | None:
    if len(text.head) < 2 or not text.head[0].startswith("Record Length,"):
        return None
    names, units = ([cell.strip() for cell in line.rstrip(", ").split(",")] for line in text.head[:2])
    if "Source" not in names or len(units) != len(names) or units[at := names.index("Source")] != "Second":
        return None
    channels = [titled(name, _UNITS.get(unit, unit)) for name, unit in zip(names, units, strict=True)]
    rows = ((number, line.rstrip(", ").split(",")[at:]) for number, line in text.lines(skip=2))
    return Tabulation(FORM, ["time [s]", *channels[at + 1 :]], rows, decimal=".")
