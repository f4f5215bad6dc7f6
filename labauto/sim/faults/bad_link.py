"""The faults between any emulator and its clients. A healthy link never passes through here."""

import math
import re
from collections.abc import Callable, Iterable
from random import Random
from typing import cast

from labauto.sim.faults.bad_replies import BAD_REPLIES, Exchange
from labauto.sim.faults.events import Timeline
from labauto.sim.faults.timed import KINDS, RTU_ONLY, TimedFault
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Connection, Emulator, Reply
from labauto.sim.instruments.modbus import ModbusEmulator

_MEASURING = ("MEAS", "FETC", "READ")
_SLOW_COMMANDS = ("*RST", "*SAV", "*RCL", "OUTP", "INP", "LOAD")
_PREAMBLE_START = re.compile(rb"(PRE(AMBLE)?|WFMO(UTPRE)?(:NR_PT?)?)\?", re.IGNORECASE)
_ROUNDING_S = 1e-9
_GLITCH = Reply(b"\0")


class BadLink:
    """One instrument's faults, which outlive its connections."""

    def __init__(
        self,
        role: str,
        emulator: Emulator,
        timed_faults: Iterable[TimedFault],
        timeline: Timeline,
        seed: int,
        echoes: bool = False,
    ) -> None:
        self.emulator, self._role, self._timeline = emulator, role, timeline
        own = [fault for fault in timed_faults if role in fault.roles]
        self._passing = [fault for fault in own if KINDS[fault.kind].nature == "passing"]
        self._lasting = [fault for fault in own if KINDS[fault.kind].nature in ("lasting", "quirk")]
        self._begun: set[str] = set()
        self._random = Random(f"{seed} {role}")
        self._withheld: list[Reply] = []
        self._frozen: dict[str | bytes, bytes] = {}
        self._deaf_until_s = -math.inf
        self._clients, self._left_s = 0, -math.inf
        self._echoes = echoes
        if isinstance(emulator, ModbusEmulator):
            emulator.rtu |= any(fault.kind in RTU_ONLY for fault in own)

    def connect(self, on_message: Callable[[str], None] | None) -> Connection:
        with self.emulator.plant.lock:
            away_s = self._timeline.elapsed_s() - self._left_s
            freeing_s = self.lasting("one-connection")
            admitted = freeing_s is None or (not self._clients and away_s >= freeing_s)
            self._clients += admitted
        return _BadConnection(self, on_message, admitted)

    def leave(self) -> None:
        with self.emulator.plant.lock:
            self._clients, self._left_s = self._clients - 1, self._timeline.elapsed_s()

    def lasting(self, kind: str) -> float | None:
        """The fault's value, while it lasts."""
        for fault in self._lasting:
            end_s = fault.at_s + fault.value if kind == "outage" else math.inf
            if fault.kind == kind and fault.at_s <= self._timeline.elapsed_s() < end_s:
                if kind not in self._begun:
                    self._begun.add(kind)
                    self._timeline.note(kind, self._role)
                return fault.value
        return None

    def answer(self, message: bytes, act: Callable[[bytes], list[Reply]]) -> list[Reply]:
        self._timeline.run_due_events()
        replies = self._answer(message, act)
        if self._framing() != "rtu" or message[0] != cast(ModbusEmulator, self.emulator).unit:
            return replies
        echo = self._echoes or self.lasting("echo") is not None
        if self.lasting("stray-bytes") is not None and any(reply.data for reply in replies):
            replies = [_GLITCH, *replies, _GLITCH]
        # The adapter echoes, whether or not the unit is alive.
        return [Reply(message), *replies] if echo else replies

    def _answer(self, message: bytes, act: Callable[[bytes], list[Reply]]) -> list[Reply]:
        if self.lasting("dead") is not None or self._comes_too_soon(message):
            return []
        if self._strikes("reset"):
            return [Reply(b"", close=True, reset=True)]
        replies = act(message)
        if self.lasting("mute") is not None:
            return []
        if self._strikes("drop"):
            return [Reply(b"", close=True)]
        if not any(reply.data for reply in replies):
            return replies
        # Replies keep their order, so those that were withheld come before the next.
        self._withheld += self._spoil(message, replies)
        if self._strikes("stale"):
            return []
        replies, self._withheld = self._withheld, []
        return replies

    def _comes_too_soon(self, message: bytes) -> bool:
        now_s = self._timeline.elapsed_s()
        if now_s < self._deaf_until_s - _ROUNDING_S:
            return True
        deaf_s = self.lasting("needs-gap") or 0.0
        if (busy_s := self.lasting("busy")) and any(
            not unit.is_query and unit.header.lstrip(":").startswith(_SLOW_COMMANDS)
            for unit in scpi.split(message)
        ):
            deaf_s = max(deaf_s, busy_s)
        self._deaf_until_s = now_s + deaf_s
        return False

    def _spoil(self, message: bytes, replies: list[Reply]) -> list[Reply]:
        exchange = Exchange(message, b"".join(reply.data for reply in replies), self._framing())
        wait_s = sum(reply.delay_s for reply in replies) + (self.lasting("slow") or 0.0)
        if _PREAMBLE_START.search(message):
            wait_s += self.lasting("slow-preamble") or 0.0
        if self.lasting("frozen") is not None:
            exchange = exchange._replace(reply=self._freeze(exchange))
        pieces = self._bad_reply(exchange)
        return [Reply(b"", wait_s), *pieces] if wait_s else pieces

    def _bad_reply(self, exchange: Exchange) -> list[Reply]:
        for fault in self._passing:
            if fault.kind in BAD_REPLIES and self._is_due(fault):
                pieces = BAD_REPLIES[fault.kind](exchange, fault.value, self._random)
                if pieces is not None:
                    self._spend(fault)
                    return pieces
        return [Reply(exchange.reply)]

    def _freeze(self, exchange: Exchange) -> bytes:
        """Each measurement repeats its first answer. A SCPI instrument's status stays live."""
        if exchange.is_modbus_read:
            asked, answered = exchange.pdu(exchange.request), exchange.pdu(exchange.reply)
            return exchange.with_pdu(self._frozen.setdefault(asked, answered))
        if exchange.framing != "scpi":
            return exchange.reply
        headers = [unit.header.lstrip(":") for unit in scpi.split(exchange.request) if unit.is_query]
        line = exchange.reply.rstrip(b"\r\n")
        fields = line.split(b";")
        for i, header in enumerate(headers[: len(fields)]):
            if header.startswith(_MEASURING):
                fields[i] = self._frozen.setdefault(header, fields[i])
        return b";".join(fields) + exchange.reply[len(line) :]

    def _framing(self) -> str:
        if isinstance(self.emulator, ModbusEmulator):
            return "rtu" if self.emulator.rtu else "tcp"
        return "scpi"

    def _strikes(self, kind: str) -> bool:
        for fault in self._passing:
            if fault.kind == kind and self._is_due(fault):
                self._spend(fault)
                return True
        return False

    def _is_due(self, fault: TimedFault) -> bool:
        if fault.share is None:
            return fault.at_s <= self._timeline.elapsed_s()
        return self._random.random() < fault.share

    def _spend(self, fault: TimedFault) -> None:
        self._timeline.note(fault.kind, self._role)
        if fault.share is None:
            self._passing.remove(fault)


class _BadConnection(Connection):
    def __init__(self, link: BadLink, on_message: Callable[[str], None] | None, admitted: bool) -> None:
        super().__init__(link.emulator, on_message)
        self._link, self._admitted = link, admitted
        self._lost_bytes = False

    def _has_timed_out(self, now_s: float) -> bool:
        idle_s = self._link.lasting("idle")
        is_idle = idle_s is not None and now_s - self._heard_s > idle_s
        return not self._admitted or super()._has_timed_out(now_s) or is_idle

    def receive(self, data: bytes) -> list[Reply]:
        if self._link.lasting("outage") is not None:
            self._lost_bytes = True
            return []
        # TCP never delivers a stream with a hole in it.
        return [Reply(b"", close=True, reset=True)] if self._lost_bytes else super().receive(data)

    def fault(self, kind: str) -> float | None:
        return self._link.lasting(kind)

    def close(self) -> None:
        if self._admitted:
            self._admitted = False
            self._link.leave()

    def _answer(self, message: bytes) -> list[Reply]:
        return self._link.answer(message, super()._answer)
