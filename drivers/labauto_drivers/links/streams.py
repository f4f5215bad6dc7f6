"""Wires over sockets and serial ports. One deadline covers a whole read, however the bytes drip in."""

import selectors
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

import serial

from .system import Selector, keep_from_children

_CHUNK_BYTES = 1 << 18
_SERIAL_POLL_S = 0.02


class BufferedWire(ABC):
    def __init__(self) -> None:
        self._buffer = bytearray()

    @abstractmethod
    def _receive(self, count: int | None, timeout_s: float) -> bytes:
        """Whatever arrives next, perhaps nothing. ``count`` bytes are still wanted; ``None`` means a line."""

    def read_line(self, timeout_s: float) -> bytes:
        deadline = time.perf_counter() + timeout_s
        searched = 0
        while (end := self._buffer.find(b"\n", searched)) < 0:
            searched = len(self._buffer)
            self._fill(None, deadline)
        return self._take(end + 1)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        deadline = time.perf_counter() + timeout_s
        while len(self._buffer) < count:
            self._fill(count - len(self._buffer), deadline)
        return self._take(count)

    def _fill(self, count: int | None, deadline: float) -> None:
        remaining_s = deadline - time.perf_counter()
        if remaining_s <= 0:
            raise TimeoutError("timed out")
        self._buffer += self._receive(count, remaining_s)

    def _take(self, count: int) -> bytes:
        data = bytes(memoryview(self._buffer)[:count])
        del self._buffer[:count]
        return data


class SocketWire(BufferedWire):
    """Non-blocking: a socket's time-out triples the system calls, and each may lose the turn to a thread."""

    def __init__(self, connect: Callable[[], socket.socket], timeout_s: float) -> None:
        super().__init__()
        self._connect = connect
        self._timeout_s = timeout_s
        self._socket: socket.socket | None = None
        self._readable: selectors.BaseSelector = Selector()

    def open(self) -> None:
        self._buffer = bytearray()
        self._socket, self._readable = self._connect(), Selector()
        keep_from_children(self._socket)
        self._socket.setblocking(False)
        self._readable.register(self._socket, selectors.EVENT_READ)
        # With Nagle's algorithm a query after a write waits some 40 ms for an acknowledgement.
        with suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        opened, self._socket = self._socket, None
        if opened is not None:
            opened.close()

    def write(self, data: bytes) -> None:
        opened = self._opened()
        try:
            sent = opened.send(data)
        except BlockingIOError:
            sent = 0
        if sent < len(data):
            opened.settimeout(self._timeout_s)
            try:
                opened.sendall(memoryview(data)[sent:])
            finally:
                opened.setblocking(False)

    def _receive(self, count: int | None, timeout_s: float) -> bytes:
        opened = self._opened()
        self._readable.select(timeout_s)
        try:
            data = opened.recv(_CHUNK_BYTES if count and count > 4096 else 4096)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionResetError("the instrument closed the connection")
        return data

    def _opened(self) -> socket.socket:
        if self._socket is None:
            raise ConnectionError("not connected")
        return self._socket


class SerialWire(BufferedWire):
    def __init__(self, device: str, baud: int, parity: str, stop_bits: int, timeout_s: float) -> None:
        super().__init__()
        # A short fixed time-out, since changing it reconfigures the port in the middle of a frame.
        self._port = serial.Serial(
            baudrate=baud,
            parity=parity,
            stopbits=stop_bits,
            timeout=_SERIAL_POLL_S,
            write_timeout=timeout_s,
            exclusive=True,
        )
        self._port.port = device
        keep_from_children(self._port)

    def open(self) -> None:
        self._buffer = bytearray()
        try:
            self._port.open()
        except Exception as error:  # pyserial lets termios errors through
            raise OSError(str(error)) from error

    def close(self) -> None:
        self._port.close()

    def write(self, data: bytes) -> None:
        # Nothing on the line before a request can be its answer.
        self._port.read(self._port.in_waiting)
        self._port.write(data)

    def _receive(self, count: int | None, timeout_s: float) -> bytes:
        return self._port.read(count or 1)
