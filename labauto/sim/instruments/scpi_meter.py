"""What the emulated SCPI meters share: common commands, chains and an error queue."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.wiring import WiredMeter


class ScpiMeterEmulator(WiredMeter, scpi.ScpiEmulator):
    default_port = 5025
    identity: str

    @abstractmethod
    def _commands(self) -> dict[str, Command]: ...

    @abstractmethod
    def _reset(self) -> None: ...

    @abstractmethod
    def _catch_up(self, now_s: float) -> None:
        """Do what the instrument has done by itself since ``_now_s``."""

    @abstractmethod
    def _refuse(self, cause: Cause) -> None: ...

    def imitate(self, table: Mapping[str, Any]) -> None:
        self._errors: list[str] = []
        self._now_s = self._ready_s = self.plant.now()
        self._reset()
        common = {
            "*IDN": Command(query=lambda: self.identity),
            "*STB": Command(query=lambda: "0"),
            "*OPC": Command(query=lambda: "1"),
            "*CLS": Command(act=self._errors.clear),
            "*RST": Command(act=self._reset),
            "*WAI": Command(act=lambda: None),
        }
        self._table = scpi.CommandTable(common | self._commands())

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        self._catch_up(now_s)
        self._now_s, replies = now_s, []
        for unit in scpi.split(message):
            try:
                reply = scpi.execute(self._table.find(unit.header.lstrip(":"))[1], unit)
            except RefusedError as error:
                self._refuse(error.cause)
                continue
            if reply is not None:
                replies.append(reply.encode() if isinstance(reply, str) else reply)
        if not replies:
            return []
        delay_s, self._ready_s = max(self._ready_s - now_s, 0.0), now_s
        return [Reply(b";".join(replies) + b"\n", delay_s)]
