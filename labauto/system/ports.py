"""What the served emulators need of sockets and serial ports."""

import contextlib
import os
import re
import select
import socket
import struct
import sys

HAS_PSEUDO_TERMINALS = sys.platform != "win32"


def reset_on_close(connection: socket.socket) -> None:
    """Closing it then sends a reset. The two fields of ``linger`` are shorts on Windows, and ints elsewhere."""
    linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def names_a_pseudo_terminal(address: str) -> bool:
    """As Linux or macOS does. ``/dev/ttyS0`` is a real port."""
    return bool(re.search(r"/dev/(pts/|ttys\d{3})", address))


class PseudoTerminal:
    """The far end of a serial port, which clients open as ``device``."""

    device: str
    _line: int
    _port: int

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._line, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._line, False)
        self.device = os.ttyname(self._port)

    # With select, since poll does not work on macOS's terminals.

    def read(self, timeout_s: float) -> bytes:
        """Nothing, if nothing comes in time."""
        return os.read(self._line, 4096) if select.select([self._line], [], [], timeout_s)[0] else b""

    def write(self, data: bytes, timeout_s: float) -> int:
        """How many bytes went."""
        if select.select([], [self._line], [], timeout_s)[1]:
            with contextlib.suppress(BlockingIOError):
                return os.write(self._line, data)
        return 0

    def close(self) -> None:
        os.close(self._line)
        os.close(self._port)
