"""Modbus exchanges: pymodbus frames those of RTU and checks their CRCs, and each reply must match its request.

pymodbus's clients are not used. They repeat writes, accept short, late and mismatched replies,
and wait on a clock of their own. Nor are its message classes, whose names and order of coils vary by release.
"""

import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

from ..connection import Connection
from ..errors import CommandError, LinkError, RangeError
from .base import Link
from .modbus_address import route
from .modbus_line import Line

_MOST_READ, _MOST_WRITTEN, _MOST_COILS = 125, 123, 2000
_SHORTEST_FRAME_BYTES, _WRITE_REPLY_BYTES, _LONGEST_FRAME_BYTES = 5, 8, 260
_MOST_STRAY_BYTES = 2
_EXCEPTION_FLAG = 0x80
_READS, _SINGLE_WRITES = (1, 3, 4), (5, 6)
_FUNCTIONS = (*_READS, *_SINGLE_WRITES, 16)
_GLANCE_S = 0.03
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path",
    11: "nothing answers behind the gateway; check the option unit",
}


class ModbusLink(Link):
    """A failed read is tried once more; a write never is. ``min_interval_s`` runs from reply to request.

    Links to one RS-485 line share it, and take turns exchange by exchange.
    """

    def __init__(self, connection: Connection, label: str, unit: int, min_interval_s: float = 0.0) -> None:
        self._route = route(connection, label)
        super().__init__(connection, self._route.wire, label, max(min_interval_s, self._route.silence_s))
        if type(unit) is not int or not 0 <= unit <= 255:
            raise RangeError(f"{self.name}: unit must be a whole number from 0 to 255, not {unit!r}")
        self._unit, self._rtu, self._local_echo = unit, self._route.rtu, connection.local_echo
        self._frame = _rtu_framer() if self._rtu else _tcp_frame
        self._line = Line(self._route)
        self._transaction = 0

    def open(self) -> None:
        with self.lock:
            try:
                self._line = self._line.join(self, self._route, max(self._route.silence_s, self._gap_s))
            except ValueError as error:
                raise RangeError(f"{self.name}: {error}. Give all units on a port the same") from None
            self._wire = self._line.wire
            self._stand_back()
            with self._line.turn():
                super().open()

    def read(self, address: int, count: int, function: Literal[3, 4] = 3) -> Sequence[int]:
        """Holding registers with function 3, input registers with 4."""
        self._check_span(address, count, _MOST_READ)
        return list(struct.unpack(f">{count}H", self._read(function, address, count, 2 * count)))

    def read_coils(self, address: int, count: int) -> Sequence[bool]:
        """Function 1."""
        self._check_span(address, count, _MOST_COILS)
        bits = int.from_bytes(self._read(1, address, count, (count + 7) // 8), "little")
        return [bool(bits >> i & 1) for i in range(count)]

    def write_coil(self, address: int, on: bool) -> None:
        """Function 5."""
        self._check_span(address, 1, 1)
        self._write(struct.pack(">BHH", 5, address, 0xFF00 if on else 0))

    def write_register(self, address: int, value: int) -> None:
        """Function 6."""
        self._check_values(address, [value])
        self._write(struct.pack(">BHH", 6, address, value))

    def write_registers(self, address: int, values: Sequence[int]) -> None:
        """Function 16."""
        self._check_values(address, values)
        count = len(values)
        self._write(struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *values))

    def _read(self, function: int, address: int, count: int, size: int) -> bytes:
        request, head = struct.pack(">BHH", function, address, count), bytes((function, size))
        with self.lock:
            try:
                return self._exchange(request, head, size)
            except LinkError as error:
                hung_up = isinstance(error.__cause__, ConnectionError)
            if hung_up:
                with self._line.turn():
                    self._line.in_step = False
                    self._rest()
            return self._exchange(request, head, size)

    def _write(self, request: bytes) -> None:
        with self.lock:
            self._exchange(request, request[:5], 0)

    def _check_span(self, address: int, count: int, most: int) -> None:
        if not (1 <= count <= most and 0 <= address <= 0x10000 - count):
            raise RangeError(f"{self.name}: one request cannot cover {count} registers from {address}")

    def _check_values(self, address: int, values: Sequence[int]) -> None:
        self._check_span(address, len(values), _MOST_WRITTEN)
        if not all(0 <= value <= 0xFFFF for value in values):
            raise RangeError(f"{self.name}: a register holds 0 to 65535, which {list(values)} exceeds")

    def _exchange(self, request: bytes, head: bytes, size: int) -> bytes:
        """The reply must be ``head`` and then ``size`` bytes, which are returned. Hold the lock."""
        if self._route.port:
            self._stand_back()
            with self._line.turn():
                reply = self._ask_for(request, head, size)
        else:
            reply = self._ask_for(request, head, size)
        if reply[0] & _EXCEPTION_FLAG:
            cause = _EXCEPTIONS.get(reply[1], "see the device's manual")
            raise CommandError(f"{self.name}: {self._in_words(request)} gave exception {reply[1]} ({cause})")
        return reply[len(head) :]

    def _in_words(self, request: bytes) -> str:
        return f"function {request[0]} at register {int.from_bytes(request[1:3])} of unit {self._unit}"

    def _ask_for(self, request: bytes, head: bytes, size: int) -> bytes:
        line = self._line
        if not (self._in_step and line.in_step) or self._unit in line.owing:
            self._recover()
        line.await_gap()
        self._in_step = line.in_step = False
        try:
            self._transaction = self._transaction % 0xFFFF + 1
            sent = self._frame(request, self._unit, self._transaction)
            self._send(sent)
            deadline_s = self._clock.now() + self._timeout_s
            unit, reply = self._rtu_reply(sent, deadline_s) if self._rtu else self._tcp_reply(deadline_s)
            if unit != self._unit or reply[0] & ~_EXCEPTION_FLAG != request[0]:
                raise ValueError(f"it is for function {reply[0] & ~_EXCEPTION_FLAG} of unit {unit}")
            answered = reply.startswith(head) and len(reply) == len(head) + size
            if not (answered or (len(reply) == 2 and reply[0] & _EXCEPTION_FLAG)):
                raise ValueError("it is for other registers")
            if self._unit in line.may_lag:
                self._expect_silence()
            self._last_s = self._clock.now()
            self._in_step = line.in_step = True
            return reply
        except (OSError, ValueError) as error:
            if self._rtu and isinstance(error, TimeoutError):
                line.may_lag.add(self._unit)
            raise self._failure(self._in_words(request), error) from error
        finally:
            if self._rtu and not self._in_step:
                line.owing[self._unit] = time.monotonic()

    def _tcp_reply(self, deadline_s: float) -> tuple[int, bytes]:
        while True:
            head = self._bytes(6, deadline_s)
            transaction, protocol, length = struct.unpack(">HHH", head)
            if protocol or not 3 <= length <= _LONGEST_FRAME_BYTES:
                raise ValueError(f"{head.hex(' ')} is not Modbus TCP; if it is RTU, use modbus-rtu-tcp://")
            frame = self._heard(head + self._bytes(length, deadline_s))
            if transaction == self._transaction:
                return frame[6], frame[7:]

    def _rtu_reply(self, sent: bytes, deadline_s: float) -> tuple[int, bytes]:
        echo_due = self._local_echo
        while True:
            frame = self._rtu_head(deadline_s)
            if echo_due and frame[0] == self._unit:
                self._drop_echo(frame, sent, deadline_s)
                echo_due = False
                continue
            size = _rtu_size(frame)
            frame += self._bytes(min(size, len(sent)) - len(frame), deadline_s)
            # The reply to a single write equals its request, so only the setting tells it from an echo.
            if sent[1] not in _SINGLE_WRITES and (
                frame == sent or (sent.startswith(frame) and not self._is_whole(frame))
            ):
                raise ValueError("it is the request itself; if the adapter echoes, set local_echo = true")
            frame = self._heard(frame + self._bytes(size - len(frame), deadline_s))
            if not self._is_whole(frame):
                raise ValueError(f"{frame[:16].hex(' ')} fails its check; look at wiring and line settings")
            if frame[0] == self._unit:  # else it is a neighbour's late reply
                return frame[0], frame[1:-2]

    def _rtu_head(self, deadline_s: float) -> bytes:
        head, stray = self._bytes(3, deadline_s), b""
        units = {self._unit, *self._line.owing, *self._line.may_lag}
        # Zeros are not simply stripped, since 0 can be the unit.
        while head[0] not in units or head[1] & ~_EXCEPTION_FLAG not in _FUNCTIONS:
            stray += head[:1]
            if len(stray) > _MOST_STRAY_BYTES:
                raise ValueError(f"{stray.hex(' ')} does not begin a reply; look at wiring and line settings")
            head = head[1:] + self._bytes(1, deadline_s)
        return head

    def _drop_echo(self, heard: bytes, sent: bytes, deadline_s: float) -> None:
        while sent.startswith(heard):
            if heard == sent:
                return
            heard += self._bytes(1, deadline_s)
        raise ValueError("no echo of the request came first; if the adapter has none, remove local_echo")

    def _is_whole(self, frame: bytes) -> bool:
        return self._frame(frame[1:-2], frame[0], 0) == frame

    def _expect_silence(self) -> None:
        """Devices answer in order, so a reply that no other follows is the one to the last request."""
        with suppress(TimeoutError):
            self._heard(self._wire.read_exactly(_SHORTEST_FRAME_BYTES, self._timeout_s))
            raise ValueError("another reply follows it, so it answers an earlier request")
        self._line.may_lag.discard(self._unit)

    def _bytes(self, count: int, deadline_s: float) -> bytes:
        if not count:
            return b""
        remaining_s = deadline_s - self._clock.now()
        if remaining_s <= 0:
            raise TimeoutError
        return self._wire.read_exactly(count, remaining_s)

    def _stand_back(self) -> None:
        """Do this unit's own waiting while the others have the line, so that a dead one cannot starve them."""
        if self._line.is_shared:
            time.sleep(max(self._owed_for_s(), self._last_s + self._min_interval_s - self._clock.now(), 0))

    def _owed_for_s(self) -> float:
        since_s = self._line.owing.get(self._unit)
        return 0.0 if since_s is None else since_s + self._timeout_s - time.monotonic()

    def _resynchronise(self) -> None:
        line = self._line
        if not (line.in_step and line.is_shared):
            line.in_step = False
            self._reconnect()
        if self._unit in line.owing:
            # RTU frames carry no transaction number: only silence shows that no reply is still on its way.
            silence_s = max(self._owed_for_s(), _GLANCE_S) if line.is_shared else self._timeout_s
            with suppress(TimeoutError):
                line.in_step = False
                for _ in range(4 * _LONGEST_FRAME_BYTES):
                    self._wire.read_exactly(1, silence_s)
                    silence_s = self._timeout_s
                raise OSError("the line never falls silent")
            del line.owing[self._unit]
        line.in_step = True

    def _hang_up(self) -> None:
        self._line.leave(self)


def _tcp_frame(request: bytes, unit: int, transaction: int) -> bytes:
    return struct.pack(">HHHB", transaction, 0, 1 + len(request), unit) + request


def _rtu_framer() -> Callable[[bytes, int, int], bytes]:
    from pymodbus.framer import FramerRTU  # slow to import, with asyncio and ssl
    from pymodbus.pdu import DecodePDU

    return FramerRTU(DecodePDU(False)).encode


def _rtu_size(head: bytes) -> int:
    if head[1] & _EXCEPTION_FLAG:
        return _SHORTEST_FRAME_BYTES
    return _SHORTEST_FRAME_BYTES + head[2] if head[1] in _READS else _WRITE_REPLY_BYTES
