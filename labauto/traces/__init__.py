"""Reading, shaping and generating power traces."""

from pathlib import Path
from typing import Unpack

from labauto.traces.generators import constant, sine, square, stairs, step, training_job
from labauto.traces.options import ReadOptions
from labauto.traces.shaping import crop, loop, resample, scale, shorten_gaps
from labauto.traces.trace import Trace
from labauto.traces.writer import write

__all__ = [
    "Trace",
    "constant",
    "crop",
    "loop",
    "read",
    "resample",
    "scale",
    "shorten_gaps",
    "sine",
    "square",
    "stairs",
    "step",
    "training_job",
    "write",
]


def read(path: str | Path, **options: Unpack[ReadOptions]) -> Trace:
    """Read a power log. What was assumed or dropped is in its ``warnings``."""
    from labauto.traces.reader import read_log  # Arrow is slow to import, and only reading needs it.

    return read_log(Path(path), options).trace
