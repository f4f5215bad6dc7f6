"""The roles on a bench. Code above the drivers knows nothing else about an instrument."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Self

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Identity(NamedTuple):
    maker: str
    model: str
    serial: str
    firmware: str


class Ratings(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float


class Protection(NamedTuple):
    """Levels at which a load or supply should switch itself off."""

    voltage_v: float
    current_a: float
    power_w: float


class PowerReading(NamedTuple):
    voltage_v: float
    current_a: float
    power_w: float
    on: bool
    trips: tuple[str, ...] = ()


class BatteryReading(NamedTuple):
    """Current is positive when charging. What the BMS does not report is NaN."""

    voltage_v: float
    current_a: float
    soc_percent: float
    cell_min_v: float
    cell_max_v: float
    temperature_c: float
    """Of the hottest cell."""
    heartbeat: float
    """Any counter that moves at least every few seconds while the data is fresh."""
    alarms: tuple[str, ...] = ()

    @property
    def coldest_c(self) -> float:
        """Of the coldest cell, where ``with_coldest`` has given it. Else the only temperature that is known."""
        return self.temperature_c

    def with_coldest(self, coldest_c: float) -> BatteryReading:
        if math.isnan(coldest_c):
            return self
        reading = _WithColdest(*self)
        reading.coldest_c = coldest_c
        return reading


class _WithColdest(BatteryReading):
    """No ninth field, since programs unpack the eight."""

    coldest_c: float = math.nan


class Span(NamedTuple):
    """What a channel must show without clipping, in the scope's own units at the probe tip."""

    low: float
    high: float


class EdgeTrigger(NamedTuple):
    channel: int
    level: float
    rising: bool = True
    pretrigger_share: float = 0.1


class Timebase(NamedTuple):
    """What the scope chose: never shorter than was asked for."""

    duration_s: float
    sample_rate_hz: float


class Waveform(NamedTuple):
    start_s: float
    """The first sample's time from the trigger."""
    step_s: float
    values: NDArray[np.float32]
    resolution: float
    clipped: bool


class Instrument(ABC):
    """Built as ``Driver(connection, **options)``, which does no I/O. Safe to call from several threads."""

    evidence: ClassVar[str] = "not stated"
    """What the driver was written from."""
    unverified: ClassVar[str] = "not stated"
    """What it assumes beyond that."""
    identity: Identity
    min_interval_s: float = 0.0
    """The pause that the driver keeps between messages."""

    @abstractmethod
    def open(self) -> None:
        """Connect, check the identity and read the ratings. Changes no output."""

    @abstractmethod
    def close(self) -> None:
        """Hand control back and disconnect. Never raises."""

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class PowerInstrument(Instrument):
    ratings: Ratings
    resolution: Ratings
    """The step of each reading."""

    @property
    def highest_trips(self) -> Protection:
        """The highest levels that ``prepare`` accepts."""
        return Protection(*self.ratings)

    @abstractmethod
    def prepare(self, protection: Protection) -> None:
        """Take control, switch off, zero the setpoint and set the trips, all read back."""

    @abstractmethod
    def switch_on(self) -> None:
        """Raises unless the instrument confirms it."""

    @abstractmethod
    def switch_off(self) -> None:
        """Works from any state after ``open``. Raises unless the instrument confirms it."""

    @abstractmethod
    def read(self) -> PowerReading:
        """Raises ``CommandError`` if an earlier setpoint was refused."""

    @property
    def stranger(self) -> str | None:
        """What has answered at its address in its place, until the instrument itself does again."""
        return None

    def switch_off_blind(self) -> None:
        """After ``open`` has failed: send "off" in case it still listens, but never to a ``stranger``."""
        return

    def arm_watchdog(self, timeout_s: int) -> dict[str, str] | None:
        """Have the instrument switch off by itself after this much silence. Call it after ``prepare``.

        Returns the settings that it replaced, or None if the instrument has no watchdog.
        """
        return None

    def restore_watchdog(self, before: Mapping[str, str]) -> None:
        """Put back what ``arm_watchdog`` returned. Works after ``switch_off``, also on a new connection."""
        raise NotImplementedError


class Load(PowerInstrument):
    @abstractmethod
    def set_power(self, power_w: float) -> None: ...

    def set_power_and_read(self, power_w: float) -> PowerReading:
        """One message where the instrument allows it, so that polling never delays a setpoint."""
        self.set_power(power_w)
        return self.read()


class WaveformLoad(Load):
    """A load that can also play currents from its own memory, faster than setpoints can be sent."""

    waveform_points: int
    """The most that its memory holds."""
    waveform_tick_s: float
    """A waveform's step is a multiple of this."""

    @abstractmethod
    def store_waveform(self, currents_a: Sequence[float], step_s: float) -> None:
        """Switches off first. Leaves the load off, at a constant power of zero."""

    @abstractmethod
    def start_waveform(self) -> float:
        """Switch off, and on again playing it once. Returns the clock's time of its first point.

        Setpoints are ignored until ``leave_waveform``. Call that before the last point, after which the
        current is not defined.
        """

    @abstractmethod
    def leave_waveform(self) -> None:
        """Switch off, and return to a constant power of zero."""


class Supply(PowerInstrument):
    @abstractmethod
    def set_voltage(self, voltage_v: float) -> None: ...

    @abstractmethod
    def set_current_limit(self, current_a: float) -> None: ...


class Scope(Instrument):
    """No call waits for an acquisition: the caller polls ``state``. Probe settings are left alone."""

    max_points: int
    """Per channel, with four channels on."""
    max_duration_s: float
    channel_count: int = 4

    @abstractmethod
    def configure(
        self, spans: Mapping[int, Span], duration_s: float, sample_rate_hz: float, trigger: EdgeTrigger | None
    ) -> Timebase:
        """Set up one shot. Without a trigger the record starts at ``force_trigger`` and at nothing else."""

    @abstractmethod
    def arm(self) -> None: ...

    @abstractmethod
    def state(self) -> Literal["filling", "ready", "triggered", "done"]: ...

    @abstractmethod
    def force_trigger(self) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def fetch(self, channels: Sequence[int]) -> dict[int, Waveform]:
        """Whole records, or an error."""


class Bms(Instrument):
    soc_step_percent: float
    current_step_a: float
    poll_interval_s: float
    """How often it is sensible to read."""
    dead_band_a: float = 0.0
    """A smaller current reads as zero."""
    refresh_s: float = 0.0
    """How often it measures anew. Zero where that is not known."""

    @abstractmethod
    def read(self) -> BatteryReading: ...


class Buffer(Instrument):
    """The unit under test, where it takes commands."""

    trickle_step_w: float

    @abstractmethod
    def set_trickle(self, power_w: float) -> None:
        """Ask for this much more bus power into the battery. Raises unless the unit confirms it."""


class ChannelReading(NamedTuple):
    value: float
    """NaN if there is none."""
    problem: str | None = None
    """Why there is none, such as "over range" or "open thermocouple"."""


class Meter(Instrument):
    """Any further instrument that measures. Its option ``channels`` says what, by the names that the run uses."""

    channels: Sequence[str]
    poll_interval_s: float = 0.0
    """How often it has something new."""

    def prepare(self) -> None:
        """Set ranges and the like, read back. Called once before the first ``measure``."""
        return

    @abstractmethod
    def measure(self) -> Mapping[str, ChannelReading]:
        """Every channel. A sentinel of the instrument's is never handed on as a number."""

    def accuracy(self, channel: str) -> tuple[float, float] | None:
        """The data sheet's bounds after ``prepare``, where known: a share of the reading, and an offset."""
        return None


class Switch(Instrument):
    """Relays or digital outputs. A line that is on drives its coil."""

    lines: range
    """Numbered as on the instrument."""

    @abstractmethod
    def set_line(self, line: int, on: bool) -> None:
        """Raises unless the instrument confirms it. Leaves the other lines alone."""

    @abstractmethod
    def read_line(self, line: int) -> bool:
        """Changes nothing."""
