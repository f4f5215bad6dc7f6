"""Writes what a form found as tab-separated text, so that one splitter serves every file."""

from __future__ import annotations

import io
from array import array

import numpy as np
from numpy.typing import NDArray

from labauto.errors import InputError
from labauto.tables.forms import Tabulation
from labauto.tables.heading import Heading
from labauto.tables.layout import Layout
from labauto.tables.limits import check_columns
from labauto.tables.text import Text

_PLAIN = str.maketrans({"\t": " ", "\r": " ", '"': None})


def as_text(found: Tabulation, text: Text) -> tuple[bytes, Layout, NDArray[np.int64]]:
    """The rows, their layout, and the line of the file that each row came from."""
    width = len(found.titles)
    check_columns(width, text.source)
    data, lines, examples = io.BytesIO(), array("q"), [""] * width
    for line, cells in found.rows:
        row = "\t".join(cells)
        if '"' in row or row.count("\t") >= len(cells):
            row = "\t".join(cell.translate(_PLAIN) for cell in cells)
        if len(lines) < 100 and len(cells) == width:
            examples = [example or cell.strip() for example, cell in zip(examples, cells, strict=True)]
        data.write(row.encode(errors="replace"))  # JSON can spell half a character.
        data.write(b"" if line == text.open_line else b"\n")
        lines.append(line)
    if not lines:
        raise InputError(f"{text.source}: read as {found.form}, it holds no samples. Check the export.")
    titles = (title.encode(errors="replace").decode() for title in found.titles)
    headings = tuple(Heading(index, title, examples[index]) for index, title in enumerate(titles))
    return data.getvalue(), Layout("\t", headings, 0), np.asarray(lines, np.int64)
