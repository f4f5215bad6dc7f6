"""Serves a simulated bench on loopback sockets and pseudo-terminals."""

import json
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self, TextIO

from labauto import system
from labauto.errors import InputError
from labauto.sim.bench import SimulatedBench
from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.modbus import ModbusEmulator
from labauto.sim.serial_server import SerialServer
from labauto.sim.vxi11 import Vxi11Channel

_LINKS = ("socket", "vxi11", "serial")
_HOST = "127.0.0.1"
_POLL_S = 0.05


class SimServer:
    """A context manager. Each instrument gets a free port, and each connection a thread.

    The link ``vxi11`` leaves Modbus on TCP. ``serial`` leaves the scope on its socket, as none has such a port.
    """

    def __init__(self, bench: SimulatedBench, log: Path | None = None, link: str = "socket") -> None:
        if link not in _LINKS:
            raise InputError(f"The simulated bench has no link {link!r}. Use one of: {', '.join(_LINKS)}.")
        if link == "serial" and not system.HAS_PSEUDO_TERMINALS:
            raise InputError("The link 'serial' needs a pseudo-terminal, which Windows lacks. Use another.")
        self._link = link
        self.addresses: dict[str, str] = {}
        self._bench, self._log_path = bench, log
        self._log: TextIO | None = None
        self._log_lock = threading.Lock()
        self._stopping = threading.Event()
        self._clients: dict[threading.Thread, socket.socket] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._stopping.clear()
        with ExitStack() as stack:
            if self._log_path:
                self._log = stack.enter_context(_open_log(self._log_path))
            roles = {}
            for role, emulator in self._bench.instruments.items():
                if self._link == "serial" and role != "scope":
                    port = SerialServer(emulator, on_message=self._logger(role, time.time))
                    self.addresses[role] = stack.enter_context(port).address
                    continue
                listener = stack.enter_context(socket.create_server((_HOST, 0)))
                listener.setblocking(False)
                roles[listener] = role
                number = listener.getsockname()[1]
                self.addresses[role] = (
                    f"TCPIP::{_HOST},{number}::INSTR"
                    if self._is_vxi11(role)
                    else emulator.address(_HOST, number)
                )
            acceptor = threading.Thread(target=self._accept, args=(roles,), name="sim-accept", daemon=True)
            acceptor.start()
            stack.callback(self._stop, acceptor)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def _is_vxi11(self, role: str) -> bool:
        return self._link == "vxi11" and not isinstance(self._bench.instruments[role], ModbusEmulator)

    def _logger(self, role: str, arrived: Callable[[], float]) -> Callable[[str], None] | None:
        def log(message: str) -> None:
            self._write_log({"time": arrived(), "role": role, "message": message})

        return log if self._log else None

    def _stop(self, acceptor: threading.Thread) -> None:
        self._stopping.set()
        acceptor.join()
        for thread, client in self._clients.items():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join()

    def _accept(self, roles: dict[socket.socket, str]) -> None:
        while not self._stopping.is_set():
            for listener in select.select(list(roles), [], [], _POLL_S)[0]:
                # A client may give up between knocking and being let in.
                with suppress(OSError):
                    self._admit(roles[listener], listener.accept()[0])
            # Otherwise the first message after a quiet day would wait for that day's physics.
            with self._bench.plant.lock:
                self._bench.plant.advance()

    def _admit(self, role: str, client: socket.socket) -> None:
        thread = threading.Thread(target=self._serve, args=(role, client), name=f"sim-{role}", daemon=True)
        self._clients = {other: sock for other, sock in self._clients.items() if other.is_alive()}
        self._clients[thread] = client
        thread.start()

    def _serve(self, role: str, client: socket.socket) -> None:
        arrived = 0.0
        connection = self._bench.instruments[role].connect(self._logger(role, lambda: arrived))
        receive = Vxi11Channel(connection).receive if self._is_vxi11(role) else connection.receive
        with client, closing(connection), suppress(OSError):
            client.setblocking(True)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._stopping.is_set() and not connection.timed_out:
                if select.select([client], [], [], _POLL_S)[0]:
                    data, arrived = client.recv(65_536), time.time()
                    if not data or not self._send(client, receive(data)):
                        break

    def _send(self, client: socket.socket, replies: list[Reply]) -> bool:
        """False when the connection is to end."""
        for reply in replies:
            if reply.delay_s and self._stopping.wait(reply.delay_s):
                return False
            client.sendall(reply.data)
            if reply.reset:
                system.reset_on_close(client)
            if reply.close:
                return False
        return True

    def _write_log(self, entry: dict[str, object]) -> None:
        assert self._log is not None
        with self._log_lock:
            self._log.write(json.dumps(entry) + "\n")
            self._log.flush()


def _open_log(path: Path) -> TextIO:
    try:
        return path.open("a", encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"{path}: cannot write the log ({error.strerror}). Choose another file.") from error
