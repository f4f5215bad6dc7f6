"""How large a table may be. Real logs stay far below; a wrong file is refused before it fills the memory."""

from labauto.errors import InputError

MAX_WORKBOOK_BYTES = 10**9
MAX_LINE_BYTES = 100_000
MAX_COLUMNS = 4096


def check_columns(count: int, source: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{source}: it has {count:,} columns, above the limit of {MAX_COLUMNS:,}. "
            "Save one row for each time, with only the columns that you need."
        )


def check_lines(data: bytes, source: str) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line}: it is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                "Save one row for each time."
            )
        start = end + 1
