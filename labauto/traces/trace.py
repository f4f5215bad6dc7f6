"""A power trace."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError


@dataclass(frozen=True, eq=False)
class Trace:
    """Rack power against time. Each value holds until the next; the last sample marks the end."""

    time_s: Floats
    """Strictly increasing, from zero."""
    power_w: Floats
    name: str = "trace"
    devices: int = 1
    repeats: int = 1
    """The samples play this many times, so that a week-long soak costs no memory."""
    scale: float = 1.0
    offset_w: float = 0.0
    """``power_w`` is the source's power × ``scale`` + ``offset_w``."""
    source: str | None = None
    source_sha256: str | None = None
    warnings: tuple[str, ...] = ()
    """What was assumed or dropped on the way here."""

    def __post_init__(self) -> None:
        time_s, power_w = np.asarray(self.time_s, float), np.asarray(self.power_w, float)
        if time_s.ndim != 1 or time_s.shape != power_w.shape or len(time_s) < 2:
            raise InputError(f"{self.name}: a trace needs two or more times, and one power for each.")
        if not (np.isfinite(time_s).all() and np.isfinite(power_w).all()):
            raise InputError(f"{self.name}: a time or a power is NaN or infinite. Drop those samples.")
        if not (np.diff(time_s) > 0).all():
            raise InputError(f"{self.name}: times must increase. Sort them and drop duplicates.")
        if self.repeats < 1:
            raise InputError(f"{self.name}: repeats must be 1 or more, not {self.repeats}.")
        object.__setattr__(self, "time_s", time_s - time_s[0] if time_s[0] else time_s)
        object.__setattr__(self, "power_w", power_w)

    @property
    def period_s(self) -> float:
        """The length of one pass through the samples."""
        return float(self.time_s[-1])

    @property
    def duration_s(self) -> float:
        return self.period_s * self.repeats

    @property
    def min_w(self) -> float:
        return float(self.power_w.min())

    @property
    def max_w(self) -> float:
        return float(self.power_w.max())

    @property
    def mean_w(self) -> float:
        """Time-weighted."""
        return float(np.dot(self.power_w[:-1], np.diff(self.time_s)) / self.period_s)

    @property
    def energy_wh(self) -> float:
        return self.mean_w * self.duration_s / 3600

    @property
    def sha256(self) -> str:
        """Identifies the samples, wherever they came from."""
        return hashlib.sha256(np.stack([self.time_s, self.power_w]).astype("<f8").tobytes()).hexdigest()

    def warned(self, *warnings: str) -> Trace:
        return replace(self, warnings=(*self.warnings, *warnings))

    def at(self, time_s: Floats) -> Floats:
        """The power at these times. Outside the trace, its first or last value."""
        passes_done = np.clip(time_s // self.period_s, 0, self.repeats - 1)
        index = np.searchsorted(self.time_s, time_s - passes_done * self.period_s, side="right") - 1
        return self.power_w[np.maximum(index, 0)]
