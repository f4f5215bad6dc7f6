"""Between Arrow and NumPy, through their buffers.

Arrow's own conversions import pandas, which takes longer than reading a log does. So does each list, NumPy
array, str or number that Arrow is handed as data, even in ``filter``, ``take`` or ``equal``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def to_arrow(values: NDArray[Any]) -> pa.Array:
    """Of numbers or booleans."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def to_numpy(array: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """Of numbers or booleans, and perhaps read-only. A null becomes NaN, or False."""
    if isinstance(array, pa.ChunkedArray):
        parts = [to_numpy(chunk) for chunk in array.chunks or [pa.nulls(0, array.type)]]
        return np.concatenate(parts) if parts[1:] else parts[0]
    data, end = array.buffers()[1] or b"", array.offset + len(array)
    if pa.types.is_boolean(array.type):
        values = np.unpackbits(np.frombuffer(data, np.uint8), count=end, bitorder="little").view(bool)
    else:
        kind = (
            "f"
            if pa.types.is_floating(array.type)
            else "u"
            if pa.types.is_unsigned_integer(array.type)
            else "i"
        )
        values = np.frombuffer(data, f"{kind}{array.type.byte_width}", end)
    values = values[array.offset :]
    if array.null_count:
        return np.where(to_numpy(array.is_valid()), values, False if values.dtype == bool else np.nan)
    return values


def to_scalar(text: str) -> pa.Scalar:
    utf8 = text.encode()
    ends = np.array([0, len(utf8)], np.int32)
    return pa.Array.from_buffers(pa.string(), 1, [None, pa.py_buffer(ends), pa.py_buffer(utf8)])[0]
