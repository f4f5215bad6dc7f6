"""Reading, shaping and generating power traces."""

from pathlib import Path

from labauto.traces.generators import constant, sine, square, stairs, step, training_job
from labauto.traces.shaping import crop, loop, scale
from labauto.traces.trace import Trace

__all__ = [
    "Trace",
    "constant",
    "crop",
    "loop",
    "read",
    "scale",
    "sine",
    "square",
    "stairs",
    "step",
    "training_job",
]


def read(path: str | Path) -> Trace:
    """Read an nvidia-smi log or a time/power table. What was assumed or dropped is in its ``warnings``."""
    from labauto.traces.reader import read_trace  # Arrow is slow to import, and only reading needs it.

    return read_trace(Path(path))
