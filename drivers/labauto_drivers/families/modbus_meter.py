"""Any Modbus meter, from the registers that the bench file gives."""

import math
from collections.abc import Mapping

from ..bases.modbus_instrument import ModbusInstrument, words_at
from ..bases.register_map import Function, Value, WordOrder, Words, plan_reads
from ..connection import Connection
from ..links.modbus import ModbusLink
from ..roles import ChannelReading, Identity, Meter


class ModbusMeter(ModbusInstrument, Meter):
    evidence = "The Modbus specification."
    unverified = "The registers, which the bench file gives."

    def __init__(
        self,
        connection: Connection,
        *,
        channels: Mapping[str, Value],
        unit: int = 1,
        function: Function = 3,
        word_order: WordOrder = "high_first",
    ) -> None:
        self._link = ModbusLink(connection, "meter", unit)
        self.channels, self._values, self._order = self._channel_names(channels), dict(channels), word_order
        self._places = {
            name: Words(v.function or function, v.address, v.address + v.width)
            for name, v in channels.items()
        }
        self._reads = plan_reads(self._places.values(), (), 125)
        self.identity = Identity("", "Modbus meter", "", "")

    def measure(self) -> Mapping[str, ChannelReading]:
        poll = {run: self._link.read(run.first, run.end - run.first, run.function) for run in self._reads}
        readings = {}
        for name, value in self._values.items():
            raw = value.raw(words_at(poll, self._places[name]), self._order)
            problem = "no data, or over range" if math.isnan(raw) else None
            readings[name] = ChannelReading(raw * value.scale + value.offset, problem)
        return readings

    def _discover(self) -> None:
        self.measure()  # there is no identity to ask for, but the registers must exist
