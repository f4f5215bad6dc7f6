"""Reads cells as numbers, with units, decimal commas and thousands separators."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from labauto.arrays import Floats
from labauto.tables.column import Column

_QUANTITY = r"^(?P<number>[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)(?P<unit>\pL*)$"
_MAY_BE_THOUSANDS = r"^[-+]?[1-9]\d{0,2}([.,]\d{3})?$"
# Above nanoseconds since the epoch, and below the 9.9e37 that instruments write for an overload.
_LARGEST = 1e20


def numbers(column: Column, units: Mapping[str, float], default: float) -> tuple[Floats, bool]:
    """The column's values, and whether any cell names its unit.

    Each value is multiplied by the factor of its cell's unit, or else by ``default``. A cell that holds
    no number, such as ``[N/A]``, gives NaN.
    """
    if not column.comma_is_decimal and column.decimal != "," and (plain := _cast(column.cells)) is not None:
        return plain * default, False
    # Readings repeat, so the slow work is done once for each different cell.
    cells, codes = column.distinct()

    def refuse(where: pa.Array, problem: str) -> None:
        if (first := pc.index(where, True).as_py()) >= 0:
            raise column.error(int(np.argmax(codes == first)), problem)

    cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.replace_substring(pc.replace_substring_regex(cells, r"[\pZ'’]", ""), "−", "-")
    parts = pc.extract_regex(cells, _QUANTITY)
    garbled = pc.and_(parts.is_null(), pc.match_substring_regex(cells, r"^[-+]?[.,]?\d"))
    refuse(garbled, "is not a number. Correct it, or empty the cell.")
    unit = pc.struct_field(parts, "unit").fill_null("")
    known = pc.index_in(unit, pa.array(["", *units]))
    refuse(known.is_null(), f"has an unknown unit. Use one of {', '.join(list(units)[:4])}.")
    digits = _with_decimal_points(pc.struct_field(parts, "number"), column, refuse)
    factors = np.array([default, *units.values()])[known.to_numpy()]
    values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False) * factors
    refuse(pa.array(np.abs(values) > _LARGEST), "is too large to be a reading. Empty the cell.")
    return values[codes], pc.max(known).as_py() > 0


def _cast(cells: pa.ChunkedArray) -> Floats | None:
    try:
        cells[:100].cast(pa.float64())  # Arrow reads a whole chunk before it fails.
        values = cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return None if (np.abs(values) > _LARGEST).any() else np.asarray(values)


def _with_decimal_points(
    digits: pa.Array, column: Column, refuse: Callable[[pa.Array, str], None]
) -> pa.Array:
    """The numbers as Arrow reads them. One cell that leaves no doubt settles the whole column."""
    doubtful = pc.match_substring_regex(digits, _MAY_BE_THOUSANDS)
    certain = digits.filter(pc.invert(doubtful))

    def seen(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(certain, pattern)).as_py())

    if column.decimal:
        decimal, thousands = column.decimal, ",.".replace(column.decimal, "")
    elif seen(r"^[^,]*,[^,.]*$|\..*\."):
        decimal, thousands = ",", "."
    elif seen(r"^[^.]*\.[^,.]*$|,.*,"):
        decimal, thousands = ".", ","
    else:
        decimal, thousands = (",", ".") if column.comma_is_decimal else (".", ",")
        refuse(
            pc.match_substring(digits, thousands),
            f"is ambiguous: {thousands!r} may mark decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma.",
        )
    whole = rf"\d*|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+"
    well_formed = pc.match_substring_regex(digits, rf"^[-+]?({whole})([{decimal}]\d*)?([eE].*)?$")
    refuse(pc.invert(well_formed), f"does not fit the column's decimal mark {decimal!r}. Use one mark.")
    return pc.replace_substring(pc.replace_substring(digits, thousands, ""), decimal, ".")
