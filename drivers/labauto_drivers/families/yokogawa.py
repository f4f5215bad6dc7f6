"""Yokogawa WT300E power analysers, in DC mode on fixed ranges: auto-ranging leaves gaps."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ..bases.scpi_meter import ScpiMeterBase, reading_of
from ..connection import Connection
from ..errors import RangeError
from ..links.scpi import ScpiLink, number
from ..roles import ChannelReading

_RATES = {0.1: "100MS", 0.25: "250MS", 0.5: "500MS", 1: "1S", 2: "2S", 5: "5S"}
_FUNCTIONS = {"voltage": "U", "current": "I", "power": "P"}


@dataclass(frozen=True, kw_only=True)
class Item:
    quantity: Literal["voltage", "current", "power"] = "power"
    element: Literal[1, 2, 3] = 1


class _Sensor(NamedTuple):
    mv_per_a: float
    range_v: float
    gain_accuracy: float


def _sensor_range_v(reply: str) -> float | None:
    word, _, volts = reply.partition(",")
    with suppress(ValueError):
        return number(volts) if word in ("EXT", "EXTERNAL") else None
    return None


class Wt300E(ScpiMeterBase):
    evidence = "Pages of the WT300E and WT3000 manuals, and public programs."
    unverified = (
        "The sentinels and error codes, which are the WT3000's; range replies; the sensor's commands."
    )

    def __init__(
        self,
        connection: Connection,
        *,
        channels: Mapping[str, Item],
        voltage_range_v: float = 600,
        current_range_a: float | None = None,
        update_s: float = 0.25,
        sensor_mv_per_a: float | None = None,
        sensor_range_v: float | None = None,
        sensor_gain_accuracy: float | None = None,
    ) -> None:
        patient = replace(connection, timeout_s=max(connection.timeout_s, 2 * update_s))
        super().__init__(connection, ScpiLink(patient, "WT300E", "YOKOGAWA,WT3[13]"), channels, ":STAT:ERR?")
        self._require_listed("voltage_range_v", voltage_range_v, (15, 30, 60, 150, 300, 600))
        self._require_listed("update_s", update_s, tuple(_RATES))
        self._items, self.poll_interval_s = dict(channels), update_s
        self._range_v, self._wanted_a = voltage_range_v, current_range_a
        self._sensor = self._checked(sensor_mv_per_a, sensor_range_v, sensor_gain_accuracy)

    def _discover(self) -> None:
        super()._discover()
        self._high = self.identity.model.endswith("H")
        if self._sensor:
            self._most_a, self._range_a = math.inf, 1000 * self._sensor.range_v / self._sensor.mv_per_a
            return
        ranges_a = (1, 2, 5, 10, 20, 40) if self._high else (0.5, 1, 2, 5, 10, 20)
        self._most_a = float(ranges_a[-1])
        self._range_a = self._most_a if self._wanted_a is None else self._wanted_a
        self._require_listed("current_range_a", self._range_a, ranges_a)

    def prepare(self) -> None:
        numbers = {":INP:VOLT:RANG": self._range_v}
        if sensor := self._sensor:
            elements = sorted({item.element for item in self._items.values()})
            numbers |= {f":INP:CURR:SRAT:ELEM{element}": sensor.mv_per_a for element in elements}
        else:
            numbers[":INP:CURR:RANG"] = self._range_a
        items = enumerate(self._items.values(), 1)
        self._link.write(":COMM:HEAD OFF")
        self._apply(
            [
                *(":INP:MODE DC", ":INP:CFAC 3", ":INP:VOLT:AUTO OFF", ":INP:CURR:AUTO OFF"),
                *(f"{header} {value:g}" for header, value in numbers.items()),
                *([f":INP:CURR:RANG EXTERNAL,{sensor.range_v:g}V"] if sensor else []),
                f":RATE {_RATES[self.poll_interval_s]}",
                *(":NUM:FORM ASCII", ":NUM:HOLD OFF", ":STAT:FILT1 FALL"),
                *(f":NUM:NORM:ITEM{n} {_FUNCTIONS[item.quantity]},{item.element}" for n, item in items),
                # The elements' currents follow, to catch an overload that raises no flag.
                *(
                    f":NUM:NORM:ITEM{n} I,{item.element}"
                    for n, item in enumerate(self._items.values(), len(self._items) + 1)
                ),
                f":NUM:NORM:NUM {2 * len(self._items)}",
            ]
        )
        for header, value in numbers.items():
            if not math.isclose(found := self._link.query(header + "?", number), value, rel_tol=1e-4):
                raise self._refusal(f"{header} is {found:g}, not {value:g}")
        if sensor and _sensor_range_v(reply := self._link.query(":INP:CURR:RANG?", str)) != sensor.range_v:
            raise self._refusal(
                f"the current range is {reply[:40]!r}, not the sensor input's "
                f"{sensor.range_v:g} V. Give a sensor_range_v that its option /EX1 or /EX2 has"
            )

    def measure(self) -> Mapping[str, ChannelReading]:
        with self._link.lock:
            self._link.query(":STAT:EESR?", int)
            self._link.write(":COMM:WAIT 1")
            return self._link.query(":NUM:NORM:VAL?", self._readings)

    def accuracy(self, channel: str) -> tuple[float, float] | None:
        if self._items[channel].quantity != "power":
            return None
        direct = 0.003 if self._high else 0.001
        return (
            0.001 + self._sensor.gain_accuracy if self._sensor else direct,
            0.002 * self._range_v * self._range_a,
        )

    def _readings(self, reply: str) -> dict[str, ChannelReading]:
        values, count = [reading_of(text, {}) for text in reply.split(",")], len(self._items)
        if len(values) != 2 * count:
            raise ValueError(f"expected {2 * count} values, got {reply[:80]!r}")
        overload = ChannelReading(math.nan, f"over the input's {self._most_a:g} A rating")
        return {
            name: overload if abs(amps.value) > self._most_a else value
            for name, value, amps in zip(self.channels, values[:count], values[count:], strict=True)
        }

    def _checked(
        self, mv_per_a: float | None, range_v: float | None, accuracy: float | None
    ) -> _Sensor | None:
        if mv_per_a is None and range_v is None and accuracy is None:
            return None
        if mv_per_a is None or range_v is None or accuracy is None or self._wanted_a is not None:
            raise RangeError(
                f"{self._link.name}: an external sensor needs sensor_mv_per_a, sensor_range_v and "
                "sensor_gain_accuracy, and no current_range_a"
            )
        self._require(
            0.001 <= mv_per_a <= 9999 and 0 < range_v < math.inf and 0 <= accuracy < 1,
            "give a sensor_mv_per_a from 0.001 to 9999, a sensor_range_v above zero, "
            "and a sensor_gain_accuracy as a share, such as 0.005",
        )
        return _Sensor(mv_per_a, range_v, accuracy)

    def _require_listed(self, key: str, value: float, choices: tuple[float, ...]) -> None:
        self._require(value in choices, f"{key} cannot be {value:g}. Use one of {choices}")
