"""A wire to any VISA resource, through any VISA library."""

import math
import os
import re
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import Parity, ResourceAttribute, StatusCode, StopBits, VisaBoolean
from pyvisa.resources import GPIBInstrument, MessageBasedResource, TCPIPInstrument, USBInstrument

from ..connection import Wire
from ..errors import RangeError
from .line_settings import line_settings, names_a_serial_port
from .streams import BufferedWire, SocketWire
from .system import keep_from_children

_CHUNK_BYTES = 1 << 20
"""Large reads make VXI-11 about ten times faster."""
_LINE_BYTES = 1 << 16
_CLOSING_S = 0.3
_OPENING_GRACE_S = 1.0
_LAN_INSTRUMENT = re.compile(r"TCPIP(?!.*::SOCKET$)", re.IGNORECASE)


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """Each backend has exceptions of its own, down to a bare ``Exception``."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        timed_out = isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout
        raise (TimeoutError if timed_out else OSError)(str(error)) from error


def _milliseconds(seconds: float) -> int:
    return max(1, math.ceil(seconds * 1000))


def _interface(resource: pyvisa.resources.Resource) -> Any:
    """What carries the bytes in pyvisa-py. None with other libraries."""
    return getattr(getattr(resource.visalib, "sessions", {}).get(resource.session), "interface", None)


def _inner_sockets(interface: object) -> list[socket.socket]:
    """Those of VXI-11 and HiSLIP."""
    return [each for each in getattr(interface, "__dict__", {}).values() if isinstance(each, socket.socket)]


def _open_promptly(
    manager: pyvisa.ResourceManager, address: str, timeout_s: float
) -> pyvisa.resources.Resource:
    """VXI-11 waits 5 s for a link to an instrument that has stalled, whatever the time-out."""
    opened: Future[pyvisa.resources.Resource] = Future()

    def open_resource() -> None:
        try:
            opened.set_result(manager.open_resource(address, open_timeout=_milliseconds(timeout_s)))
        except Exception as error:
            opened.set_exception(error)

    def discard(late: Future[pyvisa.resources.Resource]) -> None:
        if not late.exception():
            _close_promptly(late.result())

    if not _LAN_INSTRUMENT.match(address):
        open_resource()
        return opened.result()
    threading.Thread(target=open_resource, daemon=True).start()
    try:
        return opened.result(timeout_s + _OPENING_GRACE_S)
    except BaseException as error:
        opened.add_done_callback(discard)
        if isinstance(error, TimeoutError):
            raise TimeoutError("it did not grant a link in time") from None
        raise


def _close_promptly(resource: pyvisa.resources.Resource) -> None:
    """VXI-11 says goodbye, and waits 5 s for an instrument that has stalled."""

    def close() -> None:
        with suppress(Exception):
            resource.close()

    sockets, closing = _inner_sockets(_interface(resource)), threading.Thread(target=close, daemon=True)
    closing.start()
    closing.join(_CLOSING_S)
    for each in sockets if closing.is_alive() else ():
        with suppress(OSError), each:
            each.shutdown(socket.SHUT_RDWR)


def _connected(raw: socket.socket) -> socket.socket:
    """pyvisa-py opens a resource even when the port refused."""
    if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(code, os.strerror(code))
    return raw


def _line_attributes(address: str, query: str) -> dict[str, int]:
    """By pyvisa's names."""
    try:
        if not names_a_serial_port(address):
            raise ValueError("only a serial port has line settings")
        baud, parity, stop_bits = line_settings(query)
    except ValueError as error:
        raise RangeError(
            f"bad address {address!r}: {error}. Use ASRL3::INSTR?baud=9600&parity=N&stopbits=1"
        ) from error
    return {
        "baud_rate": baud,
        "data_bits": 8,
        "parity": {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[parity],
        "stop_bits": StopBits.one if stop_bits == 1 else StopBits.two,
    }


class _ResourceWire(BufferedWire):
    """I/O through pyvisa's public calls."""

    def __init__(self, resource: MessageBasedResource, timeout_s: float) -> None:
        super().__init__()
        self._resource = resource
        self._timeout_s = timeout_s
        self._has_end = isinstance(resource, TCPIPInstrument | USBInstrument | GPIBInstrument)
        """The link marks a reply's last byte, which then need not be a line feed."""
        self._at_end = False

    def open(self) -> None:
        with suppress(Exception):  # only network resources have it, and not in every library
            self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, VisaBoolean.true)

    def close(self) -> None:
        self._buffer.clear()

    def read_line(self, timeout_s: float) -> bytes:
        line = super().read_line(timeout_s)
        self._at_end &= bool(self._buffer)
        return line

    def write(self, data: bytes) -> None:
        with _as_os_errors():
            self._resource.timeout = _milliseconds(self._timeout_s)
            self._resource.write_raw(data)

    def _receive(self, count: int | None, timeout_s: float) -> bytes:
        if self._at_end and count is None:
            return b"\n"
        # A read that is filled to the last byte hides the END, so ask for one more than is wanted.
        size = (
            _LINE_BYTES if count is None else count + self._has_end if count <= _CHUNK_BYTES else _CHUNK_BYTES
        )
        resource = self._resource
        with _as_os_errors(), resource.ignore_warning(StatusCode.success_max_count_read):
            resource.timeout = _milliseconds(timeout_s)
            # With a terminator set, every line feed inside a block would end a read.
            resource.read_termination = "\n" if count is None else None
            data, status = resource.visalib.read(resource.session, size)
        self._at_end = self._has_end and bool(data) and status == StatusCode.success
        return data


class VisaWire:
    """Never calls ``clear()``, which can hang on a socket, nor closes the manager, which is shared."""

    def __init__(self, address: str, library: str, timeout_s: float) -> None:
        self._address, _, query = address.partition("?")
        self._line = _line_attributes(address, query) if query else {}
        self._library = library
        self._timeout_s = timeout_s
        self._resource: pyvisa.resources.Resource | None = None
        self._stream: Wire | None = None

    def open(self) -> None:
        with _as_os_errors():
            manager = pyvisa.ResourceManager(self._library)
            resource = _open_promptly(manager, self._address, self._timeout_s)
        self._resource = resource
        if not isinstance(resource, MessageBasedResource):
            raise OSError("this kind of VISA resource does not carry messages")
        resource.encoding = "latin-1"
        with _as_os_errors():
            for name, value in self._line.items():
                setattr(resource, name, value)
        interface = _interface(resource)
        if isinstance(interface, socket.socket):
            # pyvisa-py's own reads crawl on binary data, and spin once the peer has closed.
            self._stream = SocketWire(lambda: _connected(interface), self._timeout_s)
        else:
            for each in [interface] if hasattr(interface, "fileno") else _inner_sockets(interface):
                keep_from_children(each)
            self._stream = _ResourceWire(resource, self._timeout_s)
        self._stream.open()

    def close(self) -> None:
        resource, stream, self._resource, self._stream = self._resource, self._stream, None, None
        if resource is not None:
            with _as_os_errors():
                if isinstance(stream, SocketWire):
                    resource.close()
                else:
                    _close_promptly(resource)

    def write(self, data: bytes) -> None:
        self._opened().write(data)

    def read_line(self, timeout_s: float) -> bytes:
        return self._opened().read_line(timeout_s)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        return self._opened().read_exactly(count, timeout_s)

    def _opened(self) -> Wire:
        if self._stream is None:
            raise ConnectionError("not connected")
        return self._stream
