"""What a user can say about a file that does not say it itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict


class ReadOptions(TypedDict, total=False):
    """The keywords of `traces.read`. Columns are named by title, or by number from 1."""

    time_column: str
    power_columns: Sequence[str]
    """Summed."""
    device_column: str
    """``"none"`` ignores all columns that seem to name devices."""
    metrics: Sequence[str]
    """In a table with a row for each metric, those that hold the power. Summed."""
    unit: str
    time_unit: str
    period_s: float
    """The time between rounds, in place of the file's times."""
    devices: int
    """How many devices take turns in rows that do not name them."""
    pick: Sequence[str]
    """The devices to sum."""
    day_first: bool
    decimal: str
    """``"point"`` or ``"comma"``."""
    negate: bool
    zero_is_missing: bool
    sheet: str
