"""The core channel of VXI-11 in front of a SCPI emulator: ONC RPC calls in, their replies out."""

import math
import struct
import time
from collections import deque

from labauto.sim.instruments.emulator import Connection, Reply

_CALL, _REPLY, _RPC_VERSION, _PROGRAM, _VERSION = 0, 1, 2, 0x0607AF, 1
_SUCCESS, _NO_PROGRAM, _WRONG_VERSION, _NO_PROCEDURE, _BAD_ARGUMENTS = range(5)
_PING, _CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK = 0, 10, 11, 12, 15, 23
_UNSUPPORTED = {13: 1, 14: 0, 16: 0, 17: 0, 18: 0, 19: 0, 20: 0, 22: 1, 25: 0, 26: 0}
"""The other procedures, and how many words follow the error in their results."""
_NO_DEVICE, _NO_LINK, _NOT_SUPPORTED, _OUT_OF_RESOURCES, _TIMEOUT = 3, 4, 8, 9, 15
_END_FLAG, _TERMINATOR_FLAG = 0x08, 0x80
_BY_COUNT, _BY_TERMINATOR, _BY_END = 1, 2, 4
_LAST_FRAGMENT = 1 << 31
_LINK, _MOST_WRITTEN = 1, 1 << 20
_MOST_IN_A_CALL = _MOST_WRITTEN + 1024


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class _Arguments:
    """Reads XDR, and raises ``struct.error`` where it runs out."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def words(self, count: int) -> tuple[int, ...]:
        values = struct.unpack_from(f">{count}I", self._data, self._at)
        self._at += 4 * count
        return values

    def opaque(self) -> bytes:
        (size,) = self.words(1)
        data: bytes = struct.unpack_from(f"{size}s", self._data, self._at)[0]
        self._at += size + -size % 4
        return data


class Vxi11Channel:
    """One TCP connection, which carries one link to the device ``inst0``."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._received, self._call = b"", b""
        self._is_linked = False
        self._written_s = -math.inf
        self._unread: deque[tuple[float, memoryview, bool]] = deque()
        """The pieces of replies: when each is ready, its bytes, and whether it ends its reply."""

    def receive(self, data: bytes) -> list[Reply]:
        if self._connection.fault("outage") is not None:
            return self._connection.receive(data)
        if self._connection.fault("dead") is not None:
            return []
        self._received += data
        replies: list[Reply] = []
        while len(self._received) >= 4:
            is_last, size = divmod(int.from_bytes(self._received[:4]), _LAST_FRAGMENT)
            if len(self._call) + size > _MOST_IN_A_CALL:  # such as plain SCPI, sent to the wrong port
                return [*replies, Reply(b"", close=True)]
            if len(self._received) < 4 + size:
                break
            self._call += self._received[4 : 4 + size]
            self._received = self._received[4 + size :]
            if is_last:
                replies.append(self._answer(_Arguments(self._call)))
                self._call = b""
        return replies

    def _answer(self, call: _Arguments) -> Reply:
        try:
            number, kind, rpc_version, program, version, procedure = call.words(6)
            for _ in ("credentials", "verifier"):
                call.words(1)
                call.opaque()
        except struct.error:
            return Reply(b"", close=True)
        if (kind, rpc_version) != (_CALL, _RPC_VERSION):
            return Reply(b"", close=True)
        status, result = _SUCCESS, Reply(b"")
        if program != _PROGRAM:
            status = _NO_PROGRAM
        elif version != _VERSION:
            status, result = _WRONG_VERSION, Reply(_words(_VERSION, _VERSION))
        elif procedure in _UNSUPPORTED:
            result = Reply(_words(_NOT_SUPPORTED, *[0] * _UNSUPPORTED[procedure]))
        elif procedure in (_CREATE_LINK, _WRITE, _READ, _CLEAR, _DESTROY_LINK):
            try:
                result = self._perform(procedure, call)
            except struct.error:
                status = _BAD_ARGUMENTS
        elif procedure != _PING:
            status = _NO_PROCEDURE
        if result.close:
            return result
        record = _words(number, _REPLY, 0, 0, 0, status) + result.data  # accepted, with no verifier
        return result._replace(data=_words(_LAST_FRAGMENT + len(record)) + record)

    def _perform(self, procedure: int, call: _Arguments) -> Reply:
        if procedure == _CREATE_LINK:
            call.words(3)
            error = _NO_DEVICE if call.opaque().lower() != b"inst0" else _OUT_OF_RESOURCES * self._is_linked
            self._is_linked |= not error
            return Reply(_words(error, _LINK, 0, _MOST_WRITTEN))
        if call.words(1) != (_LINK,) or not self._is_linked:
            return Reply(_words(_NO_LINK, *[0] * {_WRITE: 1, _READ: 2}.get(procedure, 0)))
        if procedure == _WRITE:
            return self._write(call.words(3)[2], call.opaque())
        if procedure == _READ:
            count, timeout_ms, _, flags, character = call.words(5)
            return self._read(count, timeout_ms / 1000, character % 256 if flags & _TERMINATOR_FLAG else None)
        self._unread.clear()
        self._is_linked = procedure != _DESTROY_LINK
        return Reply(_words(0))

    def _write(self, flags: int, data: bytes) -> Reply:
        ending = b"\n" if flags & _END_FLAG and not data.endswith(b"\n") else b""
        pieces = self._connection.receive(data + ending)
        if pieces and pieces[-1].close:
            return pieces[-1]._replace(data=b"")
        self._written_s = time.perf_counter()
        ready_s = max(self._written_s, self._unread[-1][0] if self._unread else 0.0)
        for number, piece in enumerate(pieces, 1):
            ready_s += piece.delay_s
            is_last = number == len(pieces)
            bare = is_last and self._connection.fault("end-only") is not None
            text = piece.data.removesuffix(b"\n") if bare else piece.data
            if piece.data:
                self._unread.append((ready_s, memoryview(text), is_last))
        return Reply(_words(0, len(data)))

    def _read(self, count: int, timeout_s: float, terminator: int | None) -> Reply:
        now_s = ready_s = time.perf_counter()
        if now_s - self._written_s < (self._connection.fault("early-read") or 0.0):
            self._unread.clear()
        data, reason = b"", 0
        while not reason:
            if not self._unread or self._unread[0][0] > now_s + timeout_s:
                return Reply(_words(_TIMEOUT, 0) + _opaque(data), timeout_s)
            ready_s, piece, is_last = self._unread.popleft()
            taken = bytes(piece[: count - len(data)])
            if terminator is not None and terminator in taken:
                taken, reason = taken[: taken.index(terminator) + 1], _BY_TERMINATOR
            data += taken
            reason |= _BY_COUNT * (len(data) == count)
            if len(taken) < len(piece):
                self._unread.appendleft((ready_s, piece[len(taken) :], is_last))
            elif is_last:
                reason |= _BY_END
        return Reply(_words(0, reason) + _opaque(data), max(ready_s - now_s, 0.0))
