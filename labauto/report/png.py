"""Turns a figure into the bytes of a PNG file."""

from __future__ import annotations

import struct
import zlib
from typing import TYPE_CHECKING

import numpy as np
from isal import isal_zlib

from labauto.report.style import clean_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGBA, _PER_METRE, _METRES_PER_INCH = 6, 1, 0.0254


def as_png(figure: Figure, *, simulated: bool) -> bytes:
    """Not by ``savefig``, whose search for each row's best filter takes 30 ms and gives no smaller a file."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    if simulated:
        bottom = 0.04 / figure.get_figheight()
        figure.text(0.98, bottom, "simulated", ha="right", va="bottom", color="#777", fontsize=9)
    clean_labels(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # each starts with its filter: none
    density = round(figure.dpi / _METRES_PER_INCH)
    chunks = (
        (b"IHDR", struct.pack(">2I5B", width, height, 8, _RGBA, 0, 0, 0)),
        (b"pHYs", struct.pack(">2IB", density, density, _PER_METRE)),
        (b"IDAT", isal_zlib.compress(rows.tobytes())),
        (b"IEND", b""),
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )
