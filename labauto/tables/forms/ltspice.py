"""LTspice's "Export data as text". Brackets in its titles hold a node or a part, never a unit."""

from __future__ import annotations

import re
from collections.abc import Iterator

from labauto.tables.forms.form import Tabulation, titled
from labauto.tables.text import Row, Text

FORM = "LTspice's export"
_VOLTS, _AMPS = r"V\([^()]++\)", r"I[a-z]?\([^()]++\)"
_UNITS = {"V": rf"{_VOLTS}(?:[-+]{_VOLTS})*+", "A": rf"{_AMPS}(?:[-+]{_AMPS})*+"}
_UNITS["W"] = rf"{_VOLTS}\*-?{_AMPS}|{_AMPS}\*-?{_VOLTS}"


def read(text: Text) -> Tabulation | None:
    axis, *traces = text.head[0].rstrip().split("\t")
    # I(mA) is somebody's own title, with a unit.
    probes = [name for name in traces if re.search(r"\b(?:V|I[a-z]?)\((?![mkµu]?[VA]\))", name)]
    if axis not in ("time", "Freq.") or not probes or "" in traces:
        return None
    if axis != "time":
        raise text.error(1, "this is an AC analysis, which has no time. Export a transient analysis.")
    return Tabulation(FORM, ["time [s]", *map(_title, traces)], _rows(text))


def _title(trace: str) -> str:
    units = (unit for unit, pattern in _UNITS.items() if re.fullmatch(rf"-?(?:{pattern})", trace))
    return titled(trace, next(units, ""))


def _rows(text: Text) -> Iterator[Row]:
    step = ""
    for number, line in text.lines(skip=1):
        if not line.startswith("Step Information:"):
            yield number, line.rstrip().split("\t")
        elif step:
            raise text.error(
                number,
                f"a second run of a .step sweep begins, after {step!r}. "
                "Export one run: choose it in LTspice with Select Steps.",
            )
        else:
            step = line.partition(":")[2].strip()[:60]
