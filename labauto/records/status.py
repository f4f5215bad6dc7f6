"""What a run is doing at this moment."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    title: str
    simulated: bool
    phase: str
    done_s: float
    total_s: float
    """Of this phase. Zero where it is not known."""
