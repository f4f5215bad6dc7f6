"""A wire to any VISA resource, through any VISA library."""

import math
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode, VisaBoolean
from pyvisa.resources import MessageBasedResource

from ..connection import Wire
from .streams import BufferedWire, SocketWire

_CHUNK_BYTES = 1 << 20
"""Large reads make VXI-11 about ten times faster."""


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


def _exposed_socket(resource: MessageBasedResource) -> socket.socket | None:
    """pyvisa-py's raw socket. Its own reads crawl on binary data and spin once the peer has closed."""
    sessions = getattr(resource.visalib, "sessions", {})
    interface = getattr(sessions.get(resource.session), "interface", None)
    return interface if isinstance(interface, socket.socket) else None


def _connected(raw: socket.socket) -> socket.socket:
    """pyvisa-py opens a resource even when the port refused."""
    if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(code, os.strerror(code))
    return raw


class _ResourceWire(BufferedWire):
    """I/O through pyvisa's public calls."""

    def __init__(self, resource: MessageBasedResource, timeout_s: float) -> None:
        super().__init__()
        self._resource = resource
        self._timeout_s = timeout_s

    def open(self) -> None:
        with suppress(Exception):  # only network resources have it, and not in every library
            self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, VisaBoolean.true)

    def close(self) -> None:
        self._buffer.clear()

    def write(self, data: bytes) -> None:
        with _as_os_errors():
            self._resource.timeout = _milliseconds(self._timeout_s)
            self._resource.write_raw(data)

    def _receive(self, count: int | None, timeout_s: float) -> bytes:
        resource = self._resource
        with _as_os_errors(), resource.ignore_warning(StatusCode.success_max_count_read):
            resource.timeout = _milliseconds(timeout_s)
            # With a terminator set, every line feed inside a block would end a read.
            resource.read_termination = "\n" if count is None else None
            return resource.visalib.read(resource.session, min(count or 4096, _CHUNK_BYTES))[0]


class VisaWire:
    """Never calls ``clear()``, which can hang on a socket, nor closes the manager, which is shared."""

    def __init__(self, address: str, library: str, timeout_s: float) -> None:
        self._address = address
        self._library = library
        self._timeout_s = timeout_s
        self._resource: pyvisa.resources.Resource | None = None
        self._stream: Wire | None = None

    def open(self) -> None:
        with _as_os_errors():
            manager = pyvisa.ResourceManager(self._library)
            resource = manager.open_resource(self._address, open_timeout=_milliseconds(self._timeout_s))
        self._resource = resource
        if not isinstance(resource, MessageBasedResource):
            raise OSError("this kind of VISA resource does not carry messages")
        resource.encoding = "latin-1"
        if (raw := _exposed_socket(resource)) is not None:
            self._stream = SocketWire(lambda: _connected(raw), self._timeout_s)
        else:
            self._stream = _ResourceWire(resource, self._timeout_s)
        self._stream.open()

    def close(self) -> None:
        resource, self._resource, self._stream = self._resource, None, None
        if resource is not None:
            with _as_os_errors():
                resource.close()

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
