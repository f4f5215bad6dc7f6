"""Splits a text file into columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from labauto.arrow import to_numpy
from labauto.errors import InputError
from labauto.tables.column import Column
from labauto.tables.forms import recognise
from labauto.tables.heading import Heading
from labauto.tables.layout import find_layout, single_spaced, split_line
from labauto.tables.tabulating import as_text
from labauto.tables.text import CUT_SHORT, Text, open_text

_HEAD_BYTES = 1 << 18
_HEAD_LINES = 500
_LINES_TO_LEARN_AN_ENDING = 20
_SPREADSHEET_ERROR = r"^#(N/?[ADV]|\S+[!?])$"  # as #N/A and #DIV/0!, which begin no comment
_PADDING = ' \t"\xa0\ufeff'


class Table:
    """A file whose layout is known. Only the columns that are asked for get split off."""

    form = ""
    """The form of text that it was read as; empty for a plain table."""
    whole: Heading | None = None
    """The column that the form knows to contain the others."""
    _file_lines: NDArray[np.int64] | None = None
    """The file's line for each row, where a form has rewritten them."""

    def __init__(self, text: Text) -> None:
        self.source, self.warnings, self.sha256 = text.source, text.warnings, text.sha256
        self.top = text.utf8[:4096].decode(errors="ignore")
        """The file's first few thousand characters."""
        data, self._decimal = text.utf8, text.decimal
        if found := recognise(text):
            data, layout, self._file_lines = as_text(found, text)
            self.form, self._decimal = found.form, found.decimal or text.decimal
            self.whole = next((heading for heading in layout.headings if heading.title == found.whole), None)
        else:
            if b'"' in data:
                data = _join_broken_cells(data.decode()).encode()
            layout = find_layout(_head(data).split("\n")[:_HEAD_LINES], text.source, text.decimal)
            if layout.separator == " ":
                data = single_spaced(data.decode()).encode()
        if _ends_in_a_cut_cell(data[-_HEAD_BYTES:].decode(errors="ignore"), layout.separator):
            data = data[: data.rindex(b"\n") + 1]
            self.warnings.append(CUT_SHORT)
        self._utf8, self._layout, self.headings = data, layout, layout.headings

    def find(self, name: str, option: str) -> Heading:
        """The column that a user names with ``option``: by title, by title without unit, or by number."""
        wanted = name.strip().casefold()
        found = (
            [each for each in self.headings if each.title and each.title.casefold() == wanted]
            or [each for each in self.headings if str(each.index + 1) == wanted]
            or [each for each in self.headings if each.title.casefold().startswith(f"{wanted} [")]
            or [each for each in self.headings if each.name and each.name == Heading(0, name, "").name]
        )
        if len(found) != 1:
            listed = ", ".join(
                f"{each.index + 1} {each.title or each.example!r}" for each in self.headings[:30]
            )
            raise InputError(
                f"{self.source}: {option} {name} fits {len(found) or 'no'} columns. "
                f"Give the title or number of one of {listed}."
            )
        return found[0]

    def columns(self, headings: Sequence[Heading]) -> list[Column]:
        """These columns, without empty rows, comments and repeats of the header."""
        # Only a row's first cell shows that it is a comment, whichever columns are wanted.
        leading = self.headings[:1] if b"#" in self._utf8 else ()
        wanted = list(dict.fromkeys((*headings, *leading)))
        raw, lines = self._split(wanted)
        is_ascii = self._utf8.isascii()
        if not is_ascii or any(mark.encode() in self._utf8 for mark in _PADDING if mark.isascii()):
            trim = pc.ascii_trim if is_ascii else pc.utf8_trim  # The first is faster.
            for chunks in raw:  # In place, so that a large log is not held twice.
                for index, chunk in enumerate(chunks):
                    chunks[index] = trim(chunk, _PADDING)
        semicolons = self._layout.separator == ";"
        column = {
            heading: Column(
                self.source, heading, pa.chunked_array(chunks, pa.string()), lines, semicolons, self._decimal
            )
            for heading, chunks in zip(wanted, raw, strict=True)
        }
        first = column[headings[0]]
        dropped = first.holds("")
        for heading in headings[1:] if dropped.any() else ():
            dropped &= column[heading].holds("")
        for heading in leading:
            cells = column[heading].cells
            if (marked := to_numpy(pc.starts_with(cells, "#"))).any():
                dropped |= marked & ~to_numpy(pc.match_substring_regex(cells, _SPREADSHEET_ERROR))
        if first.heading.title:
            dropped |= first.holds(first.heading.title)
        if dropped.all():
            raise InputError(f"{self.source}: {first.heading} holds no data. Check the export.")
        return [column[heading].only(~dropped) for heading in headings]

    def sample(self) -> list[list[str]]:
        """The cells of each column in the first few hundred rows of data."""
        lines = _head(self._utf8).split("\n")[self._layout.lines_above_data : -1][:_HEAD_LINES]
        rows = [split_line(line, self._layout.separator) for line in lines if not line.startswith("#")]
        titles = [heading.title for heading in self.headings]
        rows = [row for row in rows if len(row) == len(titles) and any(row) and row != titles]
        return [[row[each.index] for row in rows] or [each.example] for each in self.headings]

    def _split(self, headings: Sequence[Heading]) -> tuple[list[list[pa.Array]], NDArray[np.int64]]:
        skipped: list[int] = []
        misshapen: list[int] = []

        def skip(row: csv.InvalidRow) -> str:
            skipped.append(row.number)
            if row.text.strip(" \t,;|") and not row.text.lstrip().startswith("#"):
                misshapen.append(row.number)
            return "skip"

        names = [str(heading.index) for heading in self.headings]
        wanted = [names[heading.index] for heading in headings]
        above = self._layout.lines_above_data
        try:
            table = csv.read_csv(
                pa.BufferReader(self._utf8),
                # Arrow numbers the rows only when it reads on one thread.
                csv.ReadOptions(column_names=names, skip_rows=above, use_threads=False),
                csv.ParseOptions(
                    delimiter=self._layout.separator, ignore_empty_lines=False, invalid_row_handler=skip
                ),
                csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.source}: cannot split it ({error}). Save it again as CSV.") from None
        lines = np.arange(above + 1, above + table.num_rows + len(skipped) + 1)
        if skipped:
            lines = np.delete(lines, np.array(skipped) - above - 1)
        if self._file_lines is not None:
            lines, misshapen = self._file_lines[lines - 1], [self._file_lines[row - 1] for row in misshapen]
        self._check_rows(lines, above + table.num_rows + len(skipped), misshapen)
        return [table[name].chunks for name in wanted], lines

    def _check_rows(self, lines: NDArray[np.int64], rows: int, misshapen: list[int]) -> None:
        if b'"' in self._utf8 and rows < self._utf8.count(b"\n"):
            raise InputError(
                f"{self.source}: a quoted cell runs over the end of its line, and may hide rows. "
                "Close the quote, or remove the line break."
            )
        if not misshapen:
            return
        problem = f"{len(misshapen)} line(s) without {len(self.headings)} cells, from line {misshapen[0]}"
        if len(misshapen) > max(2, len(lines) / 10):
            raise InputError(f"{self.source}: there are {problem}. Give every row the same columns.")
        self.warnings.append(f"Dropped {problem}.")


def open_table(path: str | Path, *, sheet: str | None = None, decimal: str | None = None) -> Table:
    return Table(open_text(path, sheet=sheet, decimal=decimal))


def _head(data: bytes) -> str:
    return data[:_HEAD_BYTES].decode(errors="ignore")


def _join_broken_cells(text: str) -> str:
    """Puts quoted cells on one line, unless what follows a break looks like a row that a stray quote hides."""
    if re.fullmatch(r'(?:[^"]++|"[^"\n]*+")*+', text):
        return text

    def join(quoted: re.Match[str]) -> str:
        return quoted[0] if re.search(r"\n.*\d.*[,;\t|]", quoted[0]) else quoted[0].replace("\n", " ")

    return re.sub(r'"[^"]*"', join, text)


def _ends_in_a_cut_cell(text: str, separator: str) -> bool:
    """Whether an unfinished last line lacks the digits or the unit that the lines before all end in."""
    *earlier, last = text.split("\n")[-_LINES_TO_LEARN_AN_ENDING - 1 :]

    def ending(line: str) -> str:
        return re.sub(r"\d", "0", line.rpartition(separator)[2].strip().lstrip("-+0123456789"))

    endings = set(map(ending, earlier))
    uniform = len(earlier) == _LINES_TO_LEARN_AN_ENDING and len(endings) == 1
    if not (last and uniform):
        return False
    if endings == {""}:  # Whole numbers show a cut only by their length.
        *lengths, length = (len(line.rpartition(separator)[2].strip()) for line in (*earlier, last))
        return length < min(lengths)
    return ending(last) not in endings and endings.pop().startswith(ending(last))
