"""A file that another instrument saved, before any column has a meaning."""

from dataclasses import dataclass, field

from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.tables import Column

_LONGEST_PERIOD_S = 1e9


@dataclass(frozen=True)
class FileOptions:
    """What the user says of how a file is written."""

    time_column: str | None = None
    time_unit: str | None = None
    period_s: float | None = None
    day_first: bool | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.period_s is not None and not 0 < self.period_s <= _LONGEST_PERIOD_S:
            raise InputError(
                f"--period {self.period_s}: give a positive number of seconds, up to {_LONGEST_PERIOD_S:g}."
            )
        if self.period_s is not None and self.describes_times:
            raise InputError("--period replaces the times. Drop it, or the other options about time.")

    @property
    def describes_times(self) -> bool:
        return (self.time_column, self.time_unit, self.day_first) != (None, None, None)


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str
    """As the file writes it, or empty."""
    column: Column

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit and self.unit not in self.name else self.name


@dataclass(frozen=True)
class Probe:
    """A quantity is its channel × ``factor`` + ``offset``."""

    channel: Channel
    factor: float | None = None
    """None leaves it to the channel's unit."""
    offset: float = 0.0

    def __str__(self) -> str:
        """As ``--map`` takes it."""
        factor = "" if self.factor is None else f"*{self.factor:g}"
        return f"{self.channel.name}{factor}{f'{self.offset:+g}' if self.offset else ''}"


@dataclass(frozen=True)
class Export:
    source: str
    sha256: str
    time_s: Floats
    """In the file's order. NaN where a row has no time."""
    channels: list[Channel]
    warnings: list[str]
    clock: str = "the scope's own column"
    """Where the times come from."""
    from_scope: bool = False
    from_simulator: bool = False
    """A circuit simulator wrote it."""
    simulated: bool = False
    doubts: list[str] = field(default_factory=list)
    """Why the file cannot prove a pass."""
