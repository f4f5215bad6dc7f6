"""Reads cells as numbers, with units, decimal commas and thousands separators."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from labauto.arrays import Floats
from labauto.arrow import to_numpy, to_scalar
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

    def refuse(where: NDArray[np.bool_], problem: str) -> None:
        if where.any():
            raise column.error(int(np.argmax(codes == where.argmax())), problem)

    cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.replace_substring(pc.replace_substring_regex(cells, r"[\pZ'’]", ""), "−", "-")
    parts = pc.extract_regex(cells, _QUANTITY)
    garbled = to_numpy(parts.is_null()) & _matches(cells, r"^[-+]?[.,]?\d")
    refuse(garbled, "is not a number. Correct it, or empty the cell.")
    named = pc.struct_field(parts, "unit").fill_null(to_scalar("")).dictionary_encode()
    names = named.dictionary.to_pylist()
    factors = np.array([units.get(name, np.nan) if name else default for name in names])[
        to_numpy(named.indices)
    ]
    refuse(np.isnan(factors), f"has an unknown unit. Use one of {', '.join(list(units)[:4])}.")
    digits = _with_decimal_points(pc.struct_field(parts, "number"), column, refuse)
    values = to_numpy(digits.cast(pa.float64())) * factors
    refuse(np.abs(values) > _LARGEST, "is too large to be a reading. Empty the cell.")
    return values[codes], any(names)


def _matches(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return to_numpy(pc.match_substring_regex(cells, pattern))


def _cast(cells: pa.ChunkedArray) -> Floats | None:
    try:
        cells[:100].cast(pa.float64())  # Arrow reads a whole chunk before it fails.
        values = to_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return None if (np.abs(values) > _LARGEST).any() else values


def _with_decimal_points(
    digits: pa.Array, column: Column, refuse: Callable[[NDArray[np.bool_], str], None]
) -> pa.Array:
    """The numbers as Arrow reads them. One cell that leaves no doubt settles the whole column."""
    certain = ~_matches(digits, _MAY_BE_THOUSANDS)

    def seen(pattern: str) -> bool:
        return bool((certain & _matches(digits, pattern)).any())

    if column.decimal:
        decimal, thousands = column.decimal, ",.".replace(column.decimal, "")
    elif seen(r"^[^,]*,[^,.]*$|\..*\."):
        decimal, thousands = ",", "."
    elif seen(r"^[^.]*\.[^,.]*$|,.*,"):
        decimal, thousands = ".", ","
    else:
        decimal, thousands = (",", ".") if column.comma_is_decimal else (".", ",")
        refuse(
            _matches(digits, f"[{thousands}]"),
            f"is ambiguous: {thousands!r} may mark decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma.",
        )
    whole = rf"\d*|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+"
    well_formed = pc.match_substring_regex(digits, rf"^[-+]?({whole})([{decimal}]\d*)?([eE].*)?$")
    refuse(
        to_numpy(pc.invert(well_formed)), f"does not fit the column's decimal mark {decimal!r}. Use one mark."
    )
    return pc.replace_substring(pc.replace_substring(digits, thousands, ""), decimal, ".")
