"""A further meter's lane: its channels are stored, and held to their limits."""

import math

from labauto.bench.clock import Lane, next_deadline
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError
from labauto.records.manifest import Accuracy, StreamInfo
from labauto.records.recording import METER_PREFIX
from labauto.records.writer import RunWriter
from labauto_drivers import InstrumentError


class MeterLane:
    """Takes its first reading when it is made, so that a breach keeps the power off."""

    def __init__(self, name: str, bench: Bench, writer: RunWriter, origin: float) -> None:
        table, meter = bench.config.instruments[name], bench.meters[name]
        self._name, self._meter, self._channels = name, meter, table.channels
        self._clock, self._writer, self._origin = bench.clock, writer, origin
        meter.prepare()
        self._period_s = max(1 / table.rate_hz, meter.poll_interval_s)
        self._stale_s = table.stale_s or bench.config.safety.stale_s + self._period_s
        self._interlocks = [key for key, channel in table.channels.items() if channel.is_interlock]
        accuracy = {}
        for key, channel in table.channels.items():
            stated = channel.accuracy
            gain, offset = (stated.gain, stated.offset) if stated else meter.accuracy(key) or (0, 0)
            accuracy[key] = Accuracy(gain=gain, offset=offset)
        info = StreamInfo(accuracy=accuracy, refresh_s=meter.poll_interval_s)
        self._stream = writer.open_stream(METER_PREFIX + name, ["time_s", *accuracy, "latency_s"], info)
        self._heard = -math.inf
        self._take()

    def lane(self) -> Lane:
        deadline = self._clock.now()
        while True:
            yield (deadline := next_deadline(deadline, self._period_s, self._clock.now()))
            self._take()

    def guard_staleness(self, cause: str = "it is silent") -> None:
        if self._interlocks and self._clock.now() - self._heard > self._stale_s:
            raise AbortError(
                f"the interlock on {', '.join(self._interlocks)} has no reading from {self._name} ({cause})"
            )

    def _take(self) -> None:
        asked = self._clock.now()
        try:
            readings = self._meter.measure()
        except InstrumentError as error:
            self.guard_staleness(str(error))
            self._warn(f"{self._name} gave no reading at times, so its channels have gaps.")
            return
        self._heard = self._clock.now()
        values = [math.nan if readings[key].problem else readings[key].value for key in self._channels]
        self._stream.append(((asked + self._heard) / 2 - self._origin, *values, self._heard - asked))
        for (key, channel), value in zip(self._channels.items(), values, strict=True):
            said = f"{key} is {value:.6g} {channel.unit_as(key)}".rstrip()
            if not math.isfinite(value):
                why = readings[key].problem or "not a number"
                if channel.is_interlock:
                    raise AbortError(f"the interlock on {key} has no reading from {self._name} ({why})")
                self._warn(f"{key} has gaps: {why}.")
            elif channel.max is not None and value > channel.max:
                raise AbortError(f"{said}, above its max = {channel.max:g} in [instruments.{self._name}]")
            elif channel.min is not None and value < channel.min:
                raise AbortError(f"{said}, below its min = {channel.min:g} in [instruments.{self._name}]")

    def _warn(self, message: str) -> None:
        self._writer.warn(self._clock.now() - self._origin, message)
