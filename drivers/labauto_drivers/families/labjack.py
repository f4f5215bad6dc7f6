"""A LabJack T7 over Modbus TCP: analog inputs, thermocouples and digital outputs."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ..bases.modbus_instrument import ModbusInstrument
from ..connection import Connection
from ..errors import IdentityError, RangeError
from ..links.modbus import ModbusLink
from ..roles import ChannelReading, Identity, Meter, Switch

_TYPES = {"E": 20, "J": 21, "K": 22, "R": 23, "T": 24, "S": 25, "N": 27, "B": 28, "C": 30}
_LINE, _STATES, _DIRECTIONS, _WATCHDOG = 2000, 2800, 2850, 61600
_INTERNAL_SENSOR, _SINGLE_ENDED, _OPEN, _FULL_SCALE_V = 60052, 199, -9999, 10


@dataclass(frozen=True, kw_only=True)
class Input:
    """Volts, or °C with a thermocouple, × scale + offset."""

    input: int
    thermocouple: Literal["B", "C", "E", "J", "K", "N", "R", "S", "T"] | None = None
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.input <= 13 or self.scale == 0:
            raise RangeError("give an input from 0 to 13, and a scale that is not zero.")


class LabJackT7(ModbusInstrument, Meter, Switch):
    evidence = "The maker's register map, data sheet and thermocouple example."
    unverified = "That an open thermocouple always reads -9999; the unit number."
    lines = range(23)

    def __init__(
        self, connection: Connection, *, channels: Mapping[str, Input] | None = None, unit: int = 1
    ) -> None:
        self._link, self._inputs = ModbusLink(connection, "T7", unit), dict(channels or {})
        self.channels = tuple(self._inputs)
        if len({each.input for each in self._inputs.values()}) < len(self._inputs):
            raise RangeError(f"{self._link.name}: two names share an input. Give each its own")

    def prepare(self) -> None:
        for each in self._inputs.values():
            step = 2 * each.input
            self._link.write_register(41000 + each.input, _SINGLE_ENDED)
            self._set(9000 + step, "I", _TYPES.get(each.thermocouple or "", 0))
            self._set(40000 + step, "f", 0.1 if each.thermocouple else _FULL_SCALE_V)
            if each.thermocouple:
                self._set(9300 + step, "I", 1)  # °C; the default is kelvin
                self._set(9600 + step, "I", _INTERNAL_SENSOR)
                self._set(10200 + step, "f", 1)
                self._set(10500 + step, "f", 0)

    def measure(self) -> Mapping[str, ChannelReading]:
        return {name: self._reading(each) for name, each in self._inputs.items()}

    def set_line(self, line: int, on: bool) -> None:
        mask = self._mask(line)
        with self._link.lock:
            self._link.write_register(_LINE + line, int(on))
            if not int(self._get(_DIRECTIONS, "I")) & mask or bool(int(self._get(_STATES, "I")) & mask) != on:
                raise self._refusal(f"line {line} did not follow. Check its wiring")

    def read_line(self, line: int) -> bool:
        """The terminal's level. Reading the line's own register would turn it into an input."""
        return bool(self._mask(line) & int(self._get(_STATES, "I")))

    def arm_watchdog(self, timeout_s: float, safe_states: Mapping[int, bool]) -> None:
        """After this long without traffic on any link, these lines take these states. Survives a reboot."""
        self._require(0 < timeout_s < 2**31, f"the watchdog's time must be above zero, not {timeout_s:g}")
        ours = sum(map(self._mask, safe_states))
        states = sum(1 << line for line, on in safe_states.items() if on)
        wanted = {61604: math.ceil(timeout_s), 61610: 0, 61620: 0, 61630: 1, 61632: states, 61634: ours}
        wanted[61636] = (1 << len(self.lines)) - 1 - ours
        with self._link.lock:
            # The settings live in flash, so only changes are written.
            if changes := {place: value for place, value in wanted.items() if self._get(place, "I") != value}:
                self.disarm_watchdog()
            for place, value in changes.items():
                self._set(place, "I", value)
            if not self._get(_WATCHDOG, "I"):
                self._set(_WATCHDOG, "I", 1)

    def disarm_watchdog(self) -> None:
        if self._get(_WATCHDOG, "I"):
            self._set(_WATCHDOG, "I", 0)

    def _discover(self) -> None:
        if (product := self._get(60000, "f")) != 7:
            raise IdentityError(f"{self._link.name}: product {product:g} is no T7. Check the address")
        self.identity = Identity("LabJack", "T7", str(self._get(60028, "I")), f"{self._get(60004, 'f'):.4f}")

    def _reading(self, each: Input) -> ChannelReading:
        raw = self._get((7000 if each.thermocouple else 0) + 2 * each.input, "f")
        if each.thermocouple and raw == _OPEN:
            return ChannelReading(math.nan, "open thermocouple, or over range")
        if not abs(raw) < (math.inf if each.thermocouple else _FULL_SCALE_V):
            return ChannelReading(math.nan, "over range")
        return ChannelReading(raw * each.scale + each.offset)

    def _mask(self, line: int) -> int:
        self._require(line in self.lines, f"there is no line {line}. Use 0 to 22")
        return 1 << line

    def _get(self, address: int, kind: str) -> float:
        value: float = struct.unpack(">" + kind, struct.pack(">2H", *self._link.read(address, 2)))[0]
        return value

    def _set(self, address: int, kind: str, value: float) -> None:
        words = struct.unpack(">2H", struct.pack(">" + kind, value))
        self._link.write_registers(address, words)
        if tuple(self._link.read(address, 2)) != words:
            raise self._refusal(f"register {address} did not take {value:g}")
