"""A file's content as UTF-8 text, whatever container and encoding it came in."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

from labauto.errors import InputError
from labauto.tables.containers import unpack
from labauto.tables.layout import split_line
from labauto.tables.limits import check_lines
from labauto.text_files import as_utf8, read_bytes

CUT_SHORT = "Dropped the last line, which is cut short."
_HEAD_BYTES = 1 << 16
_HEAD_LINES = 500
_DECIMAL_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}

Row = tuple[int, Sequence[str]]
"""The number of a line, from 1, and its cells."""


@dataclass(frozen=True)
class Text:
    utf8: bytes = field(repr=False)
    source: str
    warnings: list[str]
    """What was dropped so far."""
    decimal: str | None
    """The decimal mark, if the user named it."""
    sha256: Future[str] = field(default_factory=Future)
    """Of the file as it was saved. A large one is hashed while it is read."""

    @cached_property
    def head(self) -> list[str]:
        """The first lines, of which there is at least one. A form recognises itself from these alone."""
        top = self.utf8[: self.utf8.find(b"\n", _HEAD_BYTES) + 1 or None]
        return top.decode(errors="ignore").lstrip("\n").split("\n")[:_HEAD_LINES]

    @cached_property
    def filled_head(self) -> list[str]:
        """The head without its blank lines, which `lines` does not count either."""
        return [line for line in self.head if line.strip(" \t\v\f")]

    def lines(self, skip: int = 0) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, with its number, after the first ``skip`` of them."""
        numbered = enumerate(io.BytesIO(self.utf8), 1)
        filled = ((number, line.decode().rstrip("\n")) for number, line in numbered if not line.isspace())
        return islice(filled, skip, None)

    def rows(self, skip: int, separator: str) -> Iterator[tuple[int, list[str]]]:
        return ((number, split_line(line, separator)) for number, line in self.lines(skip))

    def rows_with(self, word: str) -> Iterator[tuple[int, str, list[str]]]:
        """Lines in the head with this cell: how many to skip to get past each, its separator and its cells."""
        for skip, line in enumerate(self.filled_head, 1):
            for separator in ",;\t" if word in line else "":
                if word in (cells := split_line(line, separator)):
                    yield skip, separator, cells

    @cached_property
    def open_line(self) -> int:
        """The number of a last line without a line break, which may be cut short; else 0."""
        return 0 if self.utf8.endswith(b"\n") else self.utf8.count(b"\n") + 1

    def warn_of_dropped(self, lines: list[int], which: str) -> None:
        if lines:
            self.warnings.append(f"Dropped {len(lines)} line(s) {which}, from line {lines[0]}.")

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {problem}")


def open_text(path: str | Path, *, sheet: str | None = None, decimal: str | None = None) -> Text:
    """``decimal`` is ``"point"`` or ``"comma"``, for numbers that do not show which they use."""
    if decimal not in _DECIMAL_MARKS:
        raise InputError(f"{path}: --decimal {decimal} is unknown. Use point or comma.")
    source, data = str(path), read_bytes(path)
    warnings: list[str] = []
    sha256 = _hash_meanwhile(data)
    # Logs reach gigabytes, so they stay bytes unless a step has something to rewrite.
    data = as_utf8(unpack(data, source, sheet, warnings), source)
    if not data or data.isspace():
        raise InputError(f"{source}: the file is empty. Check that the logger wrote to it.")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
        warnings.append("Dropped NUL bytes inside the file; rows may be missing there.")
    check_lines(data, source)
    return Text(data, source, warnings, _DECIMAL_MARKS[decimal], sha256)


def _hash_meanwhile(data: bytes) -> Future[str]:
    thread = ThreadPoolExecutor(1)
    digest = thread.submit(lambda: hashlib.sha256(data).hexdigest())
    thread.shutdown(wait=False)
    return digest
