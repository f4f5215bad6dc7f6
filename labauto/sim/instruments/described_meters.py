"""Meters that are whatever a bench file says. They prove a plan, not the file's commands or registers."""

from collections.abc import Mapping, Sequence
from typing import Any

from labauto.sim.instruments.described_map import Registers
from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.modbus import ILLEGAL_ADDRESS, ModbusEmulator, ModbusError
from labauto.sim.instruments.scpi import ScpiEmulator
from labauto.sim.instruments.wiring import WiredMeter


class DescribedScpiMeter(WiredMeter, ScpiEmulator):
    default_port = 5025

    def imitate(self, table: Mapping[str, Any]) -> None:
        self._table = table
        self._refused = 0

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        reply = self._reply(self.describe(message), now_s)
        return [] if reply is None else [Reply(reply.encode() + b"\n")]

    def _reply(self, text: str, now_s: float) -> str | None:
        table = self._table
        if text.replace("*STB?;", "") == "*IDN?":
            identity = table.get("identity", "maker")
            maker = identity if identity[:1].isdigit() else f"Simulated {identity}"
            return "0;" * text.count(";") + f"{maker},Meter,0,1.0"
        fields = {}
        for name, channel in self.wiring.channels.items():
            if channel["query"] == text:
                raw = self.wiring.raw(name, now_s)
                fields[channel.get("field", 1)] = f"{raw:+.8E}{channel.get('suffix', '')}"
        if fields:
            return ",".join(fields.get(place, "0") for place in range(1, max(fields) + 1))
        if text == table.get("error_query"):
            refused, self._refused = self._refused, max(self._refused - 1, 0)
            return '-113,"Undefined header"' if refused else '0,"No error"'
        if text in (*table.get("setup", ()), *table.get("before_reading", ())):
            return "1" if "?" in text else None
        self._refused += 1
        return None


class DescribedModbusMeter(WiredMeter, ModbusEmulator):
    functions = (3, 4)

    def imitate(self, table: Mapping[str, Any]) -> None:
        super().imitate(table)
        self._table = table

    def read(self, address: int, count: int, now_s: float) -> Sequence[int]:
        return self._words(3, address, count, now_s)

    def read_inputs(self, address: int, count: int, now_s: float) -> Sequence[int]:
        return self._words(4, address, count, now_s)

    def write(self, address: int, words: Sequence[int]) -> None:
        raise ModbusError(ILLEGAL_ADDRESS)

    def _words(self, function: int, address: int, count: int, now_s: float) -> list[int]:
        image = Registers(self._table)
        for name, channel in self.wiring.channels.items():
            if image.function_of(channel) == function:
                image.put_raw(channel, self.wiring.raw(name, now_s))
        if not image.holds(function, address, count):
            raise ModbusError(ILLEGAL_ADDRESS)
        return image.read(function, address, count)
