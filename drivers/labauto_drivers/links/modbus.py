"""Modbus exchanges: pymodbus builds and decodes the frames, and each reply must match its request.

pymodbus's clients are not used. They repeat writes, accept short, late and mismatched replies,
and wait on a clock of their own.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from ..connection import Connection
from ..errors import CommandError, LinkError, RangeError
from .base import Link
from .modbus_address import route

_MOST_READ, _MOST_WRITTEN, _MOST_COILS = 125, 123, 2000
_SHORTEST_FRAME_BYTES, _LONGEST_FRAME_BYTES = 5, 260
_EXCEPTION_FLAG = 0x80
_READS = {3: ReadHoldingRegistersRequest, 4: ReadInputRegistersRequest}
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
    """A failed read is tried once more; a write never is. ``min_interval_s`` runs from reply to request."""

    def __init__(self, connection: Connection, label: str, unit: int, min_interval_s: float = 0.0) -> None:
        wire, self._rtu, silence_s = route(connection, label)
        super().__init__(connection, wire, label, max(min_interval_s, silence_s))
        if type(unit) is not int or not 0 <= unit <= 255:
            raise RangeError(f"{self.name}: unit must be a whole number from 0 to 255, not {unit!r}")
        self._unit = unit
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(is_server=False))
        self._transaction = 0
        self._reply_owed = False
        self._may_lag = False
        """An RTU reply never came, so the next one to arrive may be that one."""

    def read(self, address: int, count: int, function: Literal[3, 4] = 3) -> Sequence[int]:
        """Holding registers with function 3, input registers with 4."""
        self._check_span(address, count, _MOST_READ)
        request = _READS[function](address=address, count=count)
        return self._read(request, lambda reply: len(reply.registers) == count).registers

    def read_coils(self, address: int, count: int) -> Sequence[bool]:
        """Function 1."""
        self._check_span(address, count, _MOST_COILS)
        request = ReadCoilsRequest(address=address, count=count)
        # A reply is padded to whole bytes.
        return self._read(request, lambda reply: 0 <= len(reply.bits) - count < 8).bits[:count]

    def write_coil(self, address: int, on: bool) -> None:
        """Function 5."""
        request = WriteSingleCoilRequest(address=address, bits=[on])
        self._exchange(request, lambda reply: (reply.address, reply.bits[0]) == (address, on))

    def write_register(self, address: int, value: int) -> None:
        """Function 6."""
        self._check_values(address, [value])
        request = WriteSingleRegisterRequest(address=address, registers=[value])
        self._exchange(request, lambda reply: (reply.address, reply.registers) == (address, [value]))

    def write_registers(self, address: int, values: Sequence[int]) -> None:
        """Function 16."""
        self._check_values(address, values)
        request = WriteMultipleRegistersRequest(address=address, registers=list(values))
        self._exchange(request, lambda reply: (reply.address, reply.count) == (address, len(values)))

    def _read(self, request: ModbusPDU, fits: Callable[[ModbusPDU], bool]) -> ModbusPDU:
        with self.lock:
            try:
                return self._exchange(request, fits)
            except LinkError as error:
                hung_up = isinstance(error.__cause__, ConnectionError)
            if hung_up:
                self._rest()
            return self._exchange(request, fits)

    def _check_span(self, address: int, count: int, most: int) -> None:
        if not (1 <= count <= most and 0 <= address <= 0x10000 - count):
            raise RangeError(f"{self.name}: one request cannot cover {count} registers from {address}")

    def _check_values(self, address: int, values: Sequence[int]) -> None:
        self._check_span(address, len(values), _MOST_WRITTEN)
        if not all(0 <= value <= 0xFFFF for value in values):
            raise RangeError(f"{self.name}: a register holds 0 to 65535, which {list(values)} exceeds")

    def _exchange(self, request: ModbusPDU, fits: Callable[[ModbusPDU], bool]) -> ModbusPDU:
        what = f"function {request.function_code} at register {request.address} of unit {self._unit}"
        with self.lock:
            if not self._in_step:
                self._recover()
            self._in_step, self._reply_owed = False, True
            self._transaction = self._framer.next_transaction_id(self._transaction)
            request.dev_id, request.transaction_id = self._unit, self._transaction
            try:
                self._send(self._framer.buildFrame(request))
                reply = self._reply(request)
                if not reply.isError() and not fits(reply):
                    raise ValueError("it is for other registers")
                if self._may_lag:
                    self._expect_silence()
            except (OSError, ValueError) as error:
                self._may_lag |= self._rtu and isinstance(error, TimeoutError)
                raise self._failure(what, error) from error
            self._last_s = self._clock.now()
            self._in_step, self._reply_owed = True, False
        if reply.isError():
            cause = _EXCEPTIONS.get(reply.exception_code, "see the device's manual")
            raise CommandError(f"{self.name}: {what} gave exception {reply.exception_code} ({cause})")
        return reply

    def _reply(self, request: ModbusPDU) -> ModbusPDU:
        deadline_s = self._clock.now() + self._timeout_s
        while True:
            frame = self._heard(self._rtu_frame(deadline_s) if self._rtu else self._tcp_frame(deadline_s))
            _, unit, transaction, payload = self._framer.decode(frame)
            if not payload:
                raise ValueError(f"{frame[:16].hex(' ')} fails its check; look at wiring and line settings")
            if transaction == request.transaction_id:
                break
        function = payload[0] & ~_EXCEPTION_FLAG
        if (unit, function) != (self._unit, request.function_code):
            raise ValueError(f"it is for function {function} of unit {unit}")
        try:
            return self._framer.decoder.decode(payload)
        except ModbusException as error:
            raise ValueError(str(error)) from error

    def _expect_silence(self) -> None:
        """Devices answer in order, so a reply that no other follows is the one to the last request."""
        with suppress(TimeoutError):
            self._heard(self._wire.read_exactly(_SHORTEST_FRAME_BYTES, self._timeout_s))
            raise ValueError("another reply follows it, so it answers an earlier request")
        self._may_lag = False

    def _tcp_frame(self, deadline_s: float) -> bytes:
        head = self._bytes(6, deadline_s)
        length = int.from_bytes(head[4:])
        if head[2:4] != b"\0\0" or not 3 <= length <= _LONGEST_FRAME_BYTES:
            raise ValueError(f"{head.hex(' ')} is not Modbus TCP; if it is RTU, use modbus-rtu-tcp://")
        return head + self._bytes(length, deadline_s)

    def _rtu_frame(self, deadline_s: float) -> bytes:
        head = self._bytes(3, deadline_s)
        stray = b""
        # Zeros are not simply stripped, since 0 can be the unit.
        while head[0] != self._unit or head[1] & ~_EXCEPTION_FLAG not in (1, 3, 4, 5, 6, 16):
            stray += head[:1]
            if len(stray) > 2:
                raise ValueError(f"{stray.hex(' ')} does not begin a reply; look at wiring and line settings")
            head = head[1:] + self._bytes(1, deadline_s)
        size = max(self._framer.decoder.calculateRtuFrameSize(head), _SHORTEST_FRAME_BYTES)
        return head + self._bytes(size - len(head), deadline_s)

    def _bytes(self, count: int, deadline_s: float) -> bytes:
        remaining_s = deadline_s - self._clock.now()
        if remaining_s <= 0:
            raise TimeoutError
        return self._wire.read_exactly(count, remaining_s)

    def _resynchronise(self) -> None:
        self._reconnect()
        if self._rtu and self._reply_owed:
            # RTU frames carry no transaction number: only silence shows that no reply is still on its way.
            with suppress(TimeoutError):
                for _ in range(4 * _LONGEST_FRAME_BYTES):
                    self._wire.read_exactly(1, self._timeout_s)
                raise OSError("the line never falls silent")
        self._reply_owed = False
