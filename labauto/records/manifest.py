"""``manifest.json``: everything about a run that is not a sample."""

import contextlib
import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, ValidationError

from labauto.design import Design, Limits
from labauto.design.limits import TRICKLE_SHARE
from labauto.errors import InputError
from labauto.records.files import GUARDIAN_FILE, read_replaced
from labauto.rounding import plus_minus
from labauto.settings import Settings
from labauto.version import __version__

FORMAT = 1
FILE_NAME = "manifest.json"
REPLACEABLE = {"grid_power_w": "grid", "rack_power_w": "rack"}
"""A meter's channel of such a name is judged in place of that stream's column."""


class Accuracy(Settings):
    """The bounds of one quantity's error, in its own unit."""

    gain: NonNegativeFloat = 0.0
    """Share of the reading."""
    offset: NonNegativeFloat = 0.0
    resolution: NonNegativeFloat = 0.0
    """The sensor's step, which may be far coarser than the unit that it reports in."""
    dead_band: NonNegativeFloat = 0.0
    """Anything smaller reads as zero."""

    def of(self, reading: float) -> float:
        hidden = self.dead_band if reading == 0 else 0.0
        return self.gain * abs(reading) + self.offset + max(self.resolution / 2, hidden)


class _Entry(BaseModel):
    model_config = ConfigDict(defer_build=True)


class ChannelInfo(_Entry):
    """A further meter's channel, and the limits that made it an interlock."""

    unit: str = ""
    min: float | None = None
    max: float | None = None


class StreamInfo(_Entry):
    accuracy: dict[str, Accuracy] = {}
    """By column."""
    timing_s: float = 0.0
    """How old a reading may be when it is stamped."""
    refresh_s: float = 0.0
    """How often the instrument measures anew. Zero if it does for every reading, or if nobody has said."""
    clipped: list[str] = []
    channels: dict[str, ChannelInfo] = {}
    interval_s: float = 0.0
    """Between a further meter's readings, when all is well."""


class InstrumentInfo(_Entry):
    driver: str
    address: str
    maker: str
    model: str
    serial: str
    firmware: str


class TraceInfo(_Entry):
    name: str
    file: str
    sha256: str
    source: str | None = None
    source_sha256: str | None = None
    scale: float = 1.0
    offset_w: float = 0.0
    repeats: int = 1


class RecordingInfo(_Entry):
    """A stretch of the run that is judged as one. Times are the run's."""

    name: str
    start_s: float
    end_s: float
    zero_s: float
    """The moment that plots and messages call zero: where the trace starts, or the trigger."""
    trace: TraceInfo | None = None
    scope_stream: str | None = None
    figures: bool = True
    """Whether the report draws it."""
    problems: list[str] = []
    """What was found wrong with it before its samples were stored."""


class Measurement(_Entry):
    """A figure that is reported and not judged."""

    value: float | None
    unit: str = ""
    uncertainty: float | None = None

    def __str__(self) -> str:
        if self.value is None:
            return "no value"
        return f"{plus_minus(self.value, self.uncertainty)} {self.unit}".rstrip()


class Answer(_Entry):
    """What a plan asked, and was told."""

    question: str
    value: bool | float | str
    unit: str = ""
    by: str
    at: str
    """ISO 8601 with zone."""
    time_s: float

    def __str__(self) -> str:
        if isinstance(self.value, bool):
            return "yes" if self.value else "no"
        return self.value if isinstance(self.value, str) else f"{self.value:.12g} {self.unit}".rstrip()


class FigureInfo(_Entry):
    file: str
    caption: str


class Manifest(_Entry):
    format: int = FORMAT
    software: str = __version__
    title: str
    started: str
    """ISO 8601 with zone. Stream times count from here on a monotonic clock."""
    status: Literal["running", "complete", "aborted"] = "running"
    abort_reason: str | None = None
    """The first cause."""
    stopped_s: float | None = None
    """When that came."""
    later_causes: list[str] = []
    duration_s: float | None = None
    simulated: bool
    seed: int | None = None
    faults: list[str] = []
    design: Design = Design()
    limits: Limits = Limits()
    settings: dict[str, Any] = {}
    instruments: dict[str, InstrumentInfo] = {}
    streams: dict[str, StreamInfo] = {}
    recordings: list[RecordingInfo] = []
    checks: list[dict[str, Any]] = []
    """As the run made them."""
    problems: list[str] = []
    """Why a recording was no fair test, as the run saw it."""
    measurements: dict[str, Measurement] = {}
    answers: list[Answer] = []
    figures: list[FigureInfo] = []
    """A plan's own."""
    warnings: list[str] = []
    remaining_bus_v: float | None = None
    not_confirmed_off: list[str] = []

    @property
    def max_trickle_w(self) -> float:
        """The largest trickle command of the run's bench."""
        buffer = self.settings.get("bench", {}).get("buffer") or {}
        return buffer.get("max_trickle_w") or TRICKLE_SHARE * self.design.rated_w

    @property
    def serial(self) -> str | None:
        """The unit's, in an acceptance test."""
        serial = self.settings.get("parameters", {}).get("serial")
        return None if serial is None else str(serial)

    def add_cause(self, cause: str) -> None:
        if self.abort_reason is None:
            self.abort_reason = cause
        elif cause not in (self.abort_reason, *self.later_causes):
            self.later_causes.append(cause)

    def take_guardians_word(self, folder: Path) -> None:
        """If the guardian has acted, it knows best what became of the bench."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            word = json.loads((folder / GUARDIAN_FILE).read_text(encoding="utf-8"))
            message, own = word["message"], [self.abort_reason or "", *self.later_causes]
            came_first = self.stopped_s is not None and self.stopped_s >= word.get("time_s", 0)
            # What the run heard from the guardian, the guardian says better.
            own = [cause for cause in own if not message.startswith(cause.partition(";")[0])]
            self.status = "aborted"
            self.abort_reason, *self.later_causes = [message, *own] if came_first else [*own, message]
            if self.remaining_bus_v is None or self.not_confirmed_off:
                self.remaining_bus_v, self.not_confirmed_off = (
                    word["remaining_bus_v"],
                    word["not_confirmed_off"],
                )
                self.warnings += [each for each in word["warnings"] if each not in self.warnings]

    def cut_recordings(self, end_s: float) -> None:
        """Shorten what was planned to what an aborted run got through."""
        self.recordings = [info for info in self.recordings if info.start_s < end_s]
        for info in self.recordings:
            info.end_s = min(info.end_s, end_s)


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    try:
        document = json.loads(read_replaced(path).decode("utf-8-sig"))
        if document["format"] > FORMAT:
            raise InputError(
                f"{path}: format {document['format']} is newer than this labauto reads ({FORMAT}). "
                "Upgrade labauto."
            )
        return Manifest.model_validate(document)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder}: not a run folder, since it has no {FILE_NAME}. Give the folder that a run printed."
        ) from None
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(f"{path}: cannot be read ({cause}). Restore it from a copy of the run.")
