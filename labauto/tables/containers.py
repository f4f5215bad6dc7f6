"""Turns gzip, xlsx and Parquet into the bytes of a text table. The content tells which, not the name."""

from __future__ import annotations

import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import accumulate, islice
from typing import Any
from warnings import catch_warnings

import pyarrow as pa
import pyarrow.compute as pc

from labauto.errors import InputError
from labauto.tables import limits
from labauto.text_files import check_size

_CHUNK_BYTES = 1 << 20
_ROWS_IN_A_SHEET = 1 << 20
_ROWS_TO_JUDGE_A_SHEET = 100


def unpack(data: bytes, source: str, sheet: str | None, warnings: list[str]) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        data = _from_gzip(data, source, warnings)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, source, sheet)
    if sheet is not None:
        raise InputError(f"{source}: it is not an xlsx workbook, and has no sheets. Leave out --sheet.")
    return _from_parquet(data, source) if data.startswith(b"PAR1") else data


def _from_gzip(data: bytes, source: str, warnings: list[str]) -> bytes:
    from isal import igzip, isal_zlib  # Four times as fast as zlib, and so is a refusal.

    def chunks(opener: Any) -> Iterator[bytes]:
        with opener(io.BytesIO(data)) as stream:
            yield from iter(lambda: stream.read1(_CHUNK_BYTES), b"")

    try:
        # The size that gzip states wraps at 4 GiB, so count first, and keep nothing.
        for size in accumulate(map(len, chunks(igzip.open))):
            check_size(size, source)
    except EOFError:
        warnings.append("The gzip file is cut short; read the whole lines up to the cut.")
        kept = io.BytesIO()
        with suppress(EOFError, gzip.BadGzipFile, zlib.error):
            kept.writelines(chunks(gzip.open))  # ISA-L withholds the last chunk before a cut.
        return kept.getvalue().rpartition(b"\n")[0] + b"\n"
    except (gzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]  # ISA-L's stub is wrong
        raise InputError(f"{source}: the gzip file is damaged ({error}). Copy it again.") from None
    return b"".join(chunks(igzip.open))


def _from_workbook(data: bytes, source: str, sheet: str | None) -> bytes:
    from zipfile import ZipFile

    from openpyxl import load_workbook

    text = io.StringIO()
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), source, limits.MAX_WORKBOOK_BYTES)
        with catch_warnings(action="ignore"):  # of styles, which do not matter here
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            width, writer = 0, csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in _rows(_choose_sheet(book.worksheets, sheet, source)):
                width = max(width, len(row))
                limits.check_columns(width, source)
                writer.writerow([*map(_cell_text, row), *[""] * (width - len(row))])
                check_size(text.tell(), source, limits.MAX_WORKBOOK_BYTES)
    except InputError:
        raise
    except Exception as error:  # The zip and XML parsers have no common error.
        raise InputError(
            f"{source}: it is not a readable xlsx workbook ({error}). Unpack it, or save it as CSV."
        ) from None
    return text.getvalue().encode()


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the data short.
    return islice(sheet.iter_rows(values_only=True), _ROWS_IN_A_SHEET)


def _choose_sheet(sheets: list[Any], name: str | None, source: str) -> Any:
    def holds_data(sheet: Any) -> bool:
        rows = islice(_rows(sheet), _ROWS_TO_JUDGE_A_SHEET)
        return sum(any(str(cell).lstrip("-+ ")[:1].isdigit() for cell in row) for row in rows) >= 2

    if name is None:
        found = [sheet for sheet in sheets if holds_data(sheet)] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if len(found) != 1:
        problem = "several sheets hold data" if found else f"it has no sheet {name!r}"
        titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
        raise InputError(f"{source}: {problem}. Choose one of {titles} with --sheet.")
    return found[0]


def _cell_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return "" if cell is None else " ".join(str(cell).split())


def _from_parquet(data: bytes, source: str) -> bytes:
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    text = io.BytesIO()
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_columns(about.num_columns, source)
        unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        check_size(max(unpacked, 8 * about.num_rows * about.num_columns), source)
        _check_size_of_words(data, file.schema_arrow, source)
        for batch in file.iter_batches(batch_size=4096):
            columns = dict(map(_plain_column, batch.schema.names, batch.columns))
            # Columns that are only numbered would pass for a row of data.
            header = not text.tell() and not all(name.isdigit() for name in columns)
            arrow_csv.write_csv(
                pa.table(columns), text, arrow_csv.WriteOptions(include_header=header, delimiter="\t")
            )
            check_size(text.tell(), source)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source}: it is not a readable Parquet file ({error}). Save it again.") from None
    return text.getvalue()


def _check_size_of_words(data: bytes, schema: pa.Schema, source: str) -> None:
    """Parquet keeps a repeated text once, so its stated size can be a millionth of the table's."""
    from pyarrow import parquet

    texts = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    flat = [each for each in schema if not pa.types.is_nested(each.type)]
    names = [each.name for each in flat if getattr(each.type, "value_type", each.type) in texts]
    size = 0
    for batch in parquet.ParquetFile(pa.BufferReader(data), read_dictionary=names).iter_batches(
        columns=names
    ):
        for words in batch.columns:
            size += pc.sum(pc.binary_length(words.dictionary).take(words.indices)).as_py() or 0
        check_size(size, source)


def _plain_column(name: str, values: pa.Array) -> tuple[str, pa.Array]:
    if pa.types.is_timestamp(values.type):
        return name, values.cast(pa.timestamp(values.type.unit))
    if pa.types.is_duration(values.type):
        return f"{name} [{values.type.unit}]", values.cast(pa.int64())
    return name, pa.nulls(len(values), pa.string()) if pa.types.is_nested(values.type) else values
