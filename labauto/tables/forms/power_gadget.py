"""Intel Power Gadget: a table, and below it totals as ``name = value``."""

from __future__ import annotations

import re

from labauto.tables.forms.form import Tabulation
from labauto.tables.layout import split_line
from labauto.tables.text import Text


def read(text: Text) -> Tabulation | None:
    for skip, separator, titles in text.rows_with("RDTSC"):
        rows = (
            (number, split_line(line, separator)) for number, line in text.lines(skip) if " = " not in line
        )
        # PL1 to PL4 are the package's power limits.
        return Tabulation("Intel Power Gadget", [re.sub(r"\b(?=PL\d)", "limit ", t) for t in titles], rows)
    return None
