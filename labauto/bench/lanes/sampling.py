"""Polls the instruments and writes their readings."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

from labauto.bench.clock import Clock
from labauto.bench.setup.config import StatedAccuracy
from labauto.errors import AbortError
from labauto.records.manifest import Accuracy, StreamInfo
from labauto.records.streams import StreamWriter
from labauto.records.writer import RunWriter
from labauto_drivers import BatteryReading, Bms, LinkError, PowerInstrument, PowerReading

Reading = TypeVar("Reading", PowerReading, BatteryReading)

_BMS_SOC_GAIN = 0.02


class Sampler(Generic[Reading]):
    """Stamps each reading of one instrument, stores it, and shows it to a guard that may end the run.

    A failed exchange stores nothing and is marked in the event log. Too long without a reading ends the run.
    """

    def __init__(
        self,
        role: str,
        clock: Clock,
        origin: float,
        writer: RunWriter,
        stream: StreamWriter,
        guard: Callable[[Reading], None],
        stale_s: float,
    ) -> None:
        self.role, self._now, self._origin, self._writer = role, clock.now, origin, writer
        self._append = stream.append
        self._guard: Callable[[Reading], None] = guard
        self._stale_s, self._heard = stale_s, clock.now()
        self._failing: LinkError | None = None
        self.latest: Reading | None = None
        self.latency_s = 0.0
        self.failures = 0
        self.listeners: list[Callable[[float, Reading], None]] = []

    def take(self, read: Callable[[], Reading]) -> bool:
        """Returns whether there was a reading."""
        asked = self._now()
        try:
            reading: Reading = read()
        except LinkError as error:
            self.note_failure(error)
            return False
        self.latest, self._heard = reading, self._now()
        self.latency_s = latency_s = self._heard - asked
        time_s = asked + latency_s / 2.0 - self._origin
        if isinstance(reading, BatteryReading):
            self._append((time_s, *reading[:6], reading.coldest_c, latency_s))
        else:
            self._append((time_s, reading.voltage_v, reading.current_a, reading.power_w, latency_s))
        self._guard(reading)
        if self._failing:
            self._failing = None
            self._writer.event(self._heard - self._origin, "gap", f"the {self.role} answers again")
        for listener in self.listeners:
            listener(asked, reading)
        return True

    def note_failure(self, error: LinkError) -> None:
        first, self._failing = self._failing is None, error
        self.failures += 1
        self.guard_staleness()
        if first:
            self._writer.event(self._now() - self._origin, "gap", str(error))
            self._writer.warn(
                self._now() - self._origin,
                f"The link to the {self.role} failed at times; see the gap events.",
            )

    @property
    def age_s(self) -> float:
        return self._now() - self._heard

    @property
    def overdue(self) -> bool:
        """Well on the way to being stale."""
        return self.age_s > self._stale_s / 2

    def guard_staleness(self) -> None:
        if self.age_s > self._stale_s:
            cause = f" ({self._failing})" if self._failing else ""
            raise AbortError(f"there has been no reading from the {self.role} for {self.age_s:.1f} s{cause}")


def open_power_stream(
    writer: RunWriter, side: str, instrument: PowerInstrument, stated: StatedAccuracy, bus_v: float
) -> StreamWriter:
    info = power_stream_info(side, instrument, stated, bus_v)
    return writer.open_stream(side, ["time_s", *info.accuracy, "latency_s"], info)


def open_battery_stream(
    writer: RunWriter, bms: Bms, stated: StatedAccuracy, battery_v: float
) -> StreamWriter:
    info = battery_stream_info(bms, stated, battery_v)
    stored = [column for column in info.accuracy if column != "battery_power_w"]  # follows from the others
    return writer.open_stream("battery", ["time_s", *stored, "latency_s"], info)


def power_stream_info(
    side: str, instrument: PowerInstrument, stated: StatedAccuracy, bus_v: float
) -> StreamInfo:
    """A load or supply as it is: by the bench file where that speaks, else by the driver."""
    step = instrument.resolution
    step_a = _or(stated.current_step_a, step.current_a)
    accuracy = _electrical(
        side, stated, bus_v, step.voltage_v, step_a, step.power_w, _or(stated.dead_band_a, 0.0)
    )
    return StreamInfo(accuracy=accuracy, timing_s=stated.reading_age_s, refresh_s=_or(stated.refresh_s, 0.0))


def battery_stream_info(bms: Bms, stated: StatedAccuracy, battery_v: float) -> StreamInfo:
    """A BMS as it is: by the bench file where that speaks, else by the driver."""
    step_a = _or(stated.current_step_a, bms.current_step_a)
    accuracy = {
        **_electrical("battery", stated, battery_v, 0, step_a, 0, _or(stated.dead_band_a, bms.dead_band_a)),
        "soc_percent": Accuracy(gain=_BMS_SOC_GAIN, resolution=bms.soc_step_percent),
        **dict.fromkeys(("cell_min_v", "cell_max_v", "temperature_c", "coldest_c"), Accuracy()),
    }
    refresh_s = _or(stated.refresh_s, bms.refresh_s)
    return StreamInfo(accuracy=accuracy, timing_s=stated.reading_age_s, refresh_s=refresh_s)


def _or(stated: float | None, drivers: float) -> float:
    return drivers if stated is None else stated


def _electrical(
    side: str,
    stated: StatedAccuracy,
    nominal_v: float,
    step_v: float,
    step_a: float,
    step_w: float,
    dead_band_a: float,
) -> dict[str, Accuracy]:
    volts = Accuracy(gain=stated.voltage_gain, offset=stated.voltage_offset_v, resolution=step_v)
    amperes = Accuracy(
        gain=stated.current_gain, offset=stated.current_offset_a, resolution=step_a, dead_band=dead_band_a
    )
    watts = power_accuracy(volts, amperes, nominal_v)
    return {
        f"{side}_voltage_v": volts,
        f"{side}_current_a": amperes,
        f"{side}_power_w": watts.model_copy(update={"resolution": max(step_w, watts.resolution)}),
    }


def power_accuracy(volts: Accuracy, amperes: Accuracy, nominal_v: float) -> Accuracy:
    return Accuracy(
        gain=math.hypot(volts.gain + volts.offset / nominal_v, amperes.gain),
        offset=amperes.offset * nominal_v,
        resolution=amperes.resolution * nominal_v,
        dead_band=amperes.dead_band * nominal_v,
    )
