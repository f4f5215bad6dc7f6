"""Thermocouples on a Keysight 34970A, 34972A or DAQ970A."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ..bases.scpi_meter import ScpiMeterBase, reading_of
from ..connection import Connection
from ..errors import RangeError
from ..links.scpi import ScpiLink
from ..roles import ChannelReading

_OVERLOAD = dict.fromkeys(("9.9E37", "-9.9E37"), "open thermocouple, or over range")


@dataclass(frozen=True, kw_only=True)
class Thermocouple:
    channel: int
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"

    def __post_init__(self) -> None:
        if not (100 < self.channel < 400 and self.channel % 100):
            raise RangeError(f"there is no channel {self.channel}. Give slot and number, such as 101.")


class Keysight34970A(ScpiMeterBase):
    evidence = "The 34970A and 34972A command reference."
    unverified = "That a DAQ970A takes the same commands."

    def __init__(self, connection: Connection, *, channels: Mapping[str, Thermocouple]) -> None:
        models = "(?:HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies),(?:3497[02]A|DAQ97[03]A)"
        super().__init__(connection, ScpiLink(connection, "34970A", models), channels, "SYST:ERR?")
        self._probes = dict(channels)
        self._scan = sorted({probe.channel for probe in channels.values()})  # the order of every reply
        self._require(len(self._scan) == len(channels), "two names share a channel. Give each its own")

    def prepare(self) -> None:
        scan = f"(@{','.join(map(str, self._scan))})"
        self._apply(
            [
                "ABOR",
                # CONF replaces the scan list and resets the settings below, so it comes first.
                *(f"CONF:TEMP TC,{probe.type},(@{probe.channel})" for probe in self._probes.values()),
                f"ROUT:SCAN {scan}",
                f"UNIT:TEMP C,{scan}",
                f"TEMP:TRAN:TC:RJUN:TYPE INT,{scan}",
                f"TEMP:TRAN:TC:CHEC ON,{scan}",
            ]
        )

    def measure(self) -> Mapping[str, ChannelReading]:
        return self._link.query("READ?", self._readings)

    def _readings(self, reply: str) -> dict[str, ChannelReading]:
        if len(fields := reply.split(",")) != len(self._scan):
            raise ValueError(f"expected {len(self._scan)} values, got {reply[:80]!r}")
        texts = dict(zip(self._scan, fields, strict=True))
        return {name: reading_of(texts[probe.channel], _OVERLOAD) for name, probe in self._probes.items()}
