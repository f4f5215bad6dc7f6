"""What a run is doing at this moment. It stands in the run folder for as long as the run goes."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from labauto.records.files import STATUS_FILE, read_replaced, replace_text

Power = Literal["off", "on", "switching off", "confirmed off", "not confirmed"]


class LinkHealth(NamedTuple):
    role: str
    latency_s: float
    failures: int
    silent_s: float
    """Since the last reading, if the next is overdue. Otherwise zero."""


@dataclass(frozen=True)
class ChannelStatus:
    name: str
    value: float | None
    """None without a fresh reading."""
    unit: str
    min: float | None
    max: float | None


@dataclass(frozen=True)
class Margin:
    """An interlock's reading, against the nearer of its limits."""

    name: str
    value: float
    limit: float
    unit: str
    share: float
    """Of the allowed range that is used. It trips beyond 1."""


@dataclass(frozen=True)
class Step:
    """A run's place in its suite."""

    number: int
    of: int
    name: str


@dataclass(frozen=True)
class Status:
    """For the eye. Verdicts are made from the record, never from this."""

    title: str
    simulated: bool
    phase: str
    done_s: float
    total_s: float
    """Of this phase. Zero where it is not known."""
    rated_w: float
    ramp_limit: float
    rack_w: list[float] = field(default_factory=list)
    grid_w: list[float] = field(default_factory=list)
    """A point a second, and last the newest reading."""
    ramp: float | None = None
    peak_ramp: float | None = None
    """Of this phase."""
    soc_percent: float | None = None
    links: list[LinkHealth] = field(default_factory=list)
    channels: list[ChannelStatus] = field(default_factory=list)
    power: Power = "off"
    """It is "on" from before the first output is switched on."""
    margins: list[Margin] = field(default_factory=list)
    step: Step | None = None
    elapsed_s: float = 0.0
    serial: str | None = None
    question: str | None = None
    """What the plan is waiting to be told."""

    @property
    def left_s(self) -> float:
        return max(self.total_s - self.done_s, 0.0)

    @property
    def share_done(self) -> float:
        return min(self.done_s / self.total_s, 1.0) if self.total_s else 0.0


def write_status(folder: Path, status: Status) -> None:
    replace_text(folder / STATUS_FILE, json.dumps(status, default=vars), durable=False)


def read_status(folder: Path) -> Status | None:
    try:
        values = json.loads(read_replaced(folder / STATUS_FILE))
        links = [LinkHealth(*link) for link in values["links"]]
        channels = [ChannelStatus(**channel) for channel in values.get("channels", ())]
        margins = [Margin(**margin) for margin in values.get("margins", ())]
        step = Step(**values["step"]) if values.get("step") else None
        return Status(**{**values, "links": links, "channels": channels, "margins": margins, "step": step})
    except (OSError, ValueError, KeyError, TypeError):
        return None
