"""A further meter's lane: its channels are stored, and held to their limits."""

import math
from collections.abc import Mapping

from labauto.bench.clock import Lane, next_deadline
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError, InputError, choices
from labauto.records.manifest import REPLACEABLE, Accuracy, ChannelInfo, StreamInfo
from labauto.records.recording import METER_PREFIX
from labauto.records.status import ChannelStatus, LinkHealth
from labauto.records.writer import RunWriter
from labauto_drivers import InstrumentError
from labauto_drivers.roles import ChannelReading

_LEAD_S = 0.005
_LOOK_EVERY_S = 0.02


class MeterLane:
    """Takes its first reading when it is made, so that a breach keeps the power off."""

    def __init__(self, name: str, bench: Bench, writer: RunWriter, origin: float) -> None:
        config, table = bench.config, bench.config.instruments[name]
        self._name, self._meter, self._channels = name, bench.prepared_meter(name), table.channels
        self._clock, self._writer, self._origin = bench.clock, writer, origin
        self._period_s = 1 / config.meter_rate_hz(name)
        if update_s := self._meter.poll_interval_s:
            self._period_s = update_s * math.ceil(self._period_s / update_s - 1e-6)
        self._interlocks = [key for key, channel in table.channels.items() if channel.is_interlock]
        self._info = self._describe(bench)
        columns = ["time_s", *self._channels, "latency_s"]
        self._stream = writer.open_stream(METER_PREFIX + name, columns, self._info)
        self._values = dict.fromkeys(self._channels, math.nan)
        self._asked = self._heard = -math.inf
        self._latency_s, self._failures, self._stale_s = 0.0, 0, 0.0
        self._take()
        self._info.interval_s = max(self._period_s, self._latency_s)
        self._stale_s = table.stale_s or config.safety.stale_s + self._info.interval_s

    def _describe(self, bench: Bench) -> StreamInfo:
        stated_s = bench.config.instruments[self._name].refresh_s
        refresh_s = self._meter.poll_interval_s if stated_s is None else stated_s
        info = StreamInfo(timing_s=refresh_s, refresh_s=refresh_s, interval_s=self._period_s)
        for key, channel in self._channels.items():
            accuracy = _accuracy(bench, self._name, key)
            if accuracy is None and key in REPLACEABLE:
                accuracy = self._writer.manifest.streams[REPLACEABLE[key]].accuracy[key]
                self._warn(
                    f"The accuracy of {key} from {self._name} is not known, so that of the instrument which it "
                    "replaces is assumed. Give the channel accuracy = { gain = ..., offset = ... }."
                )
            info.accuracy[key] = accuracy or Accuracy()
            info.channels[key] = ChannelInfo(unit=channel.unit_as(key), min=channel.min, max=channel.max)
        window_s, step_s = bench.config.limits.ramp_window_s, max(self._period_s, refresh_s)
        if "grid_power_w" in self._channels and 1.9 * step_s > window_s:
            self._warn(
                f"{self._name} gives grid power every {step_s:g} s, too slowly for grid_ramp to pass over "
                f"{window_s:g} s. Have it update and be read every {window_s / 2:g} s, or rename the channel."
            )
        return info

    def start(self) -> None:
        """The time that other meters took over their first readings, with the power off, is no silence."""
        last, self._heard = self._heard, self._clock.now()
        self._clock.start(self._name, self._lane(max(last, self._heard - self._period_s)))

    def _lane(self, deadline: float) -> Lane:
        # A meter with updates of its own may wait for the next, and is asked well before it so as to miss none.
        # Virtual time has one thread, so there the wait must be short.
        update_s = self._meter.poll_interval_s
        lead_s = _LEAD_S if self._clock.virtual else 0.75 * update_s
        while True:
            if update_s:
                yield self._clock.now() + max(self._period_s - lead_s, self._period_s / 4)
            else:
                yield (deadline := next_deadline(deadline, self._period_s, self._clock.now()))
            self._take()

    def guard_staleness(self, cause: str = "it is silent") -> None:
        if self._interlocks and self._is_stale:
            raise AbortError(
                f"the interlock on {', '.join(self._interlocks)} has no reading from {self._name} ({cause})"
            )

    @property
    def _is_stale(self) -> bool:
        return self._clock.now() - self._heard > self._stale_s

    def next_reading(self, key: str) -> tuple[float, float]:
        """One that is asked for after this call, and its uncertainty. NaN if none comes."""
        since = self._clock.now()
        while self._asked <= since:
            if self._clock.now() - since > self._stale_s + self._info.interval_s:
                return math.nan, math.nan
            self._clock.wait(_LOOK_EVERY_S)
        self._clock.raise_failure()
        return (value := self._values[key]), self._info.accuracy[key].of(value)

    @property
    def health(self) -> LinkHealth:
        silent_s = self._clock.now() - self._heard
        overdue = silent_s > (self._stale_s + self._info.interval_s) / 2
        return LinkHealth(self._name, self._latency_s, self._failures, silent_s if overdue else 0.0)

    @property
    def channels(self) -> list[ChannelStatus]:
        known = {} if self._is_stale else {key: v for key, v in self._values.items() if math.isfinite(v)}
        return [
            ChannelStatus(key, known.get(key), info.unit, info.min, info.max)
            for key, info in self._info.channels.items()
        ]

    def _take(self) -> None:
        asked = self._clock.now()
        try:
            readings = self._meter.measure()
        except InstrumentError as error:
            self._failures += 1
            self.guard_staleness(str(error))
            self._warn(f"{self._name} gave no reading at times, so its channels have gaps.")
            return
        self._heard = self._clock.now()
        self._latency_s = self._heard - asked
        self._values = values = {key: _value(readings[key]) for key in self._channels}
        self._stream.append(((asked + self._heard) / 2 - self._origin, *values.values(), self._latency_s))
        self._guard(readings)
        self._asked = asked

    def _guard(self, readings: Mapping[str, ChannelReading]) -> None:
        for key, channel in self._channels.items():
            value = self._values[key]
            if math.isnan(value):
                why = readings[key].problem or "not a number"
                if channel.is_interlock:
                    raise AbortError(f"the interlock on {key} has no reading from {self._name} ({why})")
                self._warn(f"{key} has gaps: {why}.")
            elif breach := channel.breach(value):
                said = f"{key} is {value:.6g} {channel.unit_as(key)}".rstrip()
                raise AbortError(f"{said}, {breach} in [instruments.{self._name}]")

    def _warn(self, message: str) -> None:
        self._writer.warn(self._clock.now() - self._origin, message)


def read_channel(bench: Bench, lanes: Mapping[str, MeterLane] | None, key: str) -> tuple[float, float]:
    """A fresh value and its uncertainty. Until the lanes run, the meter is asked directly."""
    owners = {each: name for name, table in bench.config.instruments.items() for each in table.channels}
    if key not in owners:
        remedy = choices(key, list(owners)) if owners else "Add it under [instruments.NAME]."
        raise InputError(f"{bench.origin}: there is no channel {key!r}. {remedy}")
    name = owners[key]
    if lanes is not None:
        return lanes[name].next_reading(key)
    bench.clock.wait(_LOOK_EVERY_S)  # so that a loop of readings moves virtual time, and hears a stop
    value = _value(bench.prepared_meter(name).measure()[key])
    return value, (_accuracy(bench, name, key) or Accuracy()).of(value)


def _value(reading: ChannelReading) -> float:
    return reading.value if math.isfinite(reading.value) and not reading.problem else math.nan


def _accuracy(bench: Bench, name: str, key: str) -> Accuracy | None:
    """By the bench file where that speaks, else by the driver."""
    stated = bench.config.instruments[name].channels[key].accuracy
    bounds = (stated.gain, stated.offset) if stated else bench.meters[name].accuracy(key)
    return Accuracy(gain=bounds[0], offset=bounds[1]) if bounds else None
