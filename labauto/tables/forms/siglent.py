"""Siglent's older scopes, which write their settings in the columns to the left of the samples."""

from __future__ import annotations

from labauto.tables.forms.form import Tabulation, titled
from labauto.tables.text import Text

FORM = "a Siglent scope's export"
_UNITS = {"Volt": "V", "Ampere": "A", "Amp": "A"}


def read(text: Text) -> Tabulation | None:
    named, timed = (next(text.rows_with(word), None) for word in ("Source", "Second"))
    if not (named and timed):
        return None
    (_, _, names), (skip, separator, units) = named, timed
    if not (at := names.index("Source")) or units.index("Second") != at:
        return None
    pairs = zip(names[at + 1 :], units[at + 1 :], strict=False)
    channels = [titled(name, _UNITS.get(unit, unit)) for name, unit in pairs if name]
    end = at + 1 + len(channels)
    rows = ((number, cells[at:end]) for number, cells in text.rows(skip, separator))
    return Tabulation(FORM, ["time [s]", *channels], rows)
