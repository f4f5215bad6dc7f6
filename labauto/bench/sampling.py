"""Polls the instruments and writes their readings."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from labauto.bench.clock import Clock
from labauto.bench.config import StatedAccuracy
from labauto.records.manifest import Accuracy, StreamInfo
from labauto.records.streams import StreamWriter
from labauto.records.writer import RunWriter
from labauto_drivers import BatteryReading, Bms, PowerInstrument, PowerReading

Reading = TypeVar("Reading", PowerReading, BatteryReading)

_BMS_SOC_GAIN = 0.02


class Sampler(Generic[Reading]):
    """Stamps each reading of one instrument, stores it, and shows it to a guard that may end the run."""

    def __init__(
        self, clock: Clock, origin: float, stream: StreamWriter, width: int, guard: Callable[[Reading], None]
    ) -> None:
        self._now, self._origin, self._append, self._width = clock.now, origin, stream.append, width
        self._guard: Callable[[Reading], None] = guard
        self.latest: Reading | None = None
        self.latency_s = 0.0
        self.listeners: list[Callable[[float, Reading], None]] = []

    def take(self, read: Callable[[], Reading]) -> None:
        asked = self._now()
        reading: Reading = read()
        self.latest = reading
        self.latency_s = latency_s = self._now() - asked
        numbers: tuple[Any, ...] = reading[: self._width]
        self._append((asked + latency_s / 2 - self._origin, *numbers, latency_s))
        self._guard(reading)
        for listener in self.listeners:
            listener(asked, reading)


def open_power_stream(
    writer: RunWriter, side: str, instrument: PowerInstrument, stated: StatedAccuracy, bus_v: float
) -> StreamWriter:
    step = instrument.resolution
    return _open(
        writer, side, stated, _electrical(side, stated, bus_v, step.voltage_v, step.current_a, step.power_w)
    )


def open_battery_stream(
    writer: RunWriter, bms: Bms, stated: StatedAccuracy, battery_v: float
) -> StreamWriter:
    step_a = bms.current_step_a
    electrical = _electrical("battery", stated, battery_v, 0, step_a, step_a * battery_v)
    power = electrical.pop("battery_power_w")  # follows from voltage and current
    stored = {
        **electrical,
        "soc_percent": Accuracy(gain=_BMS_SOC_GAIN, resolution=bms.soc_step_percent),
        **dict.fromkeys(("cell_min_v", "cell_max_v", "temperature_c"), Accuracy()),
    }
    return _open(writer, "battery", stated, stored, battery_power_w=power)


def _open(
    writer: RunWriter, name: str, stated: StatedAccuracy, stored: dict[str, Accuracy], **derived: Accuracy
) -> StreamWriter:
    info = StreamInfo(accuracy={**stored, **derived}, timing_s=stated.reading_age_s)
    return writer.open_stream(name, ["time_s", *stored, "latency_s"], info)


def _electrical(
    side: str, stated: StatedAccuracy, nominal_v: float, step_v: float, step_a: float, step_w: float
) -> dict[str, Accuracy]:
    volts = Accuracy(gain=stated.voltage_gain, offset=stated.voltage_offset_v, resolution=step_v)
    amperes = Accuracy(gain=stated.current_gain, offset=stated.current_offset_a, resolution=step_a)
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
    )
