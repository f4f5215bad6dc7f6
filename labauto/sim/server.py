"""Serves a simulated bench on loopback sockets."""

import json
import select
import socket
import struct
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self, TextIO

from labauto.errors import InputError
from labauto.sim.bench import SimulatedBench
from labauto.sim.instruments.emulator import Reply

_HOST = "127.0.0.1"
_POLL_S = 0.05
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class SimServer:
    """A context manager. Each instrument gets a free port, and each connection a thread."""

    def __init__(self, bench: SimulatedBench, log: Path | None = None) -> None:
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
                listener = stack.enter_context(socket.create_server((_HOST, 0)))
                listener.setblocking(False)
                roles[listener] = role
                self.addresses[role] = emulator.address(_HOST, listener.getsockname()[1])
            acceptor = threading.Thread(target=self._accept, args=(roles,), name="sim-accept", daemon=True)
            acceptor.start()
            stack.callback(self._stop, acceptor)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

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

        def log(message: str) -> None:
            self._write_log({"time": arrived, "role": role, "message": message})

        connection = self._bench.instruments[role].connect(log if self._log else None)
        with client, closing(connection), suppress(OSError):
            client.setblocking(True)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._stopping.is_set() and not connection.timed_out:
                if select.select([client], [], [], _POLL_S)[0]:
                    data, arrived = client.recv(65_536), time.time()
                    if not data or not self._send(client, connection.receive(data)):
                        break

    def _send(self, client: socket.socket, replies: list[Reply]) -> bool:
        """False when the connection is to end."""
        for reply in replies:
            if reply.delay_s and self._stopping.wait(reply.delay_s):
                return False
            client.sendall(reply.data)
            if reply.reset:
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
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
        return path.open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write the log ({error.strerror}). Choose another file.") from error
