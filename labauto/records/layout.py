"""How to tell a run folder and its damage, where its streams lie, and what kinds of column they hold."""

from pathlib import Path

from labauto.errors import InputError
from labauto.records.manifest import FILE_NAME
from labauto.records.streams import read_batches, with_derived

HELD = ("command_power_w", "trickle_w")
"""Setpoints: each holds until the next."""
NO_READINGS = ("time_s", "latency_s", "late_s")
"""These tell of the exchange with an instrument, not of the bench."""
DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)
"""What reading a folder may raise when something else has written to it."""


def damage_text(folder: Path, error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{folder}: cannot be read ({error!r}). Restore it from a copy of the run."


def is_run(folder: Path) -> bool:
    """Also one that has lost its manifest."""
    try:
        return (folder / FILE_NAME).exists() or (folder / "streams").is_dir()
    except OSError:
        return False


def stream_path(folder: Path, stream: str) -> Path:
    return folder / "streams" / f"{stream}.arrows"


def stream_columns(path: Path) -> list[str]:
    """Those that are stored and those that follow from them. A missing or empty stream has none."""
    return list(with_derived(next(read_batches(path), {})))
