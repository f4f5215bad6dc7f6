"""What the top of a table shows about each of its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from labauto.arrays import Floats
from labauto.tables import Heading, Table
from labauto.tables.meaning import Kind, meaning

_NUMBER = re.compile(r"([-+]?(?:\d*+[.,])?\d++(?:[eE][-+]?\d++)?) ?[^\W\d]*+")


class Survey:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.cells = dict(zip(table.headings, table.sample(), strict=True))
        self.meanings = {heading: meaning(heading, cells) for heading, cells in self.cells.items()}

    def of_kind(self, *kinds: Kind) -> list[Heading]:
        return [heading for heading, found in self.meanings.items() if found.kind in kinds]

    def values(self, heading: Heading) -> Floats:
        """Roughly and in the column's own unit: enough to compare columns. NaN where there is no number."""
        found = map(_NUMBER.fullmatch, self.cells[heading])
        return np.array([float(each[1].replace(",", ".")) if each else np.nan for each in found])

    def numeric(self, headings: Sequence[Heading]) -> list[Heading]:
        return [each for each in headings if any(map(_NUMBER.fullmatch, self.cells[each]))]
