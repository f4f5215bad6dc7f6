"""Serves emulators on a pseudo-terminal, which clients open as a serial port. Not on Windows."""

import threading
from collections.abc import Callable
from typing import Self

from labauto.sim.instruments.emulator import Connection, Emulator
from labauto.sim.instruments.modbus import ModbusEmulator
from labauto.system import PseudoTerminal

_POLL_S = 0.05


class SerialServer:
    """A context manager. Several Modbus emulators share the line, as on RS-485."""

    def __init__(self, *emulators: Emulator, on_message: Callable[[str], None] | None = None) -> None:
        self._on_message = on_message
        self._connections: dict[Emulator, Connection] = {}
        self._emulators, self._stopping = emulators, threading.Event()
        self._thread = threading.Thread(target=self._serve, name="sim-serial", daemon=True)

    def __enter__(self) -> Self:
        self._line = PseudoTerminal()
        self.device = self._line.device
        self.address = f"ASRL{self.device}::INSTR"
        for emulator in self._emulators:
            if isinstance(emulator, ModbusEmulator):
                emulator.rtu, self.address = True, f"modbus-rtu://{self.device}"
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._line.close()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            if data := self._line.read(_POLL_S):
                for emulator in self._emulators:
                    self._deliver(emulator, data)

    def _deliver(self, emulator: Emulator, data: bytes) -> None:
        """A serial line never hangs up: where a connection would end, the next bytes begin another."""
        if emulator in self._connections and self._connections[emulator].timed_out:
            self._connections.pop(emulator).close()
        if emulator not in self._connections:
            self._connections[emulator] = emulator.connect(self._on_message)
        replies = self._connections[emulator].receive(data)
        for reply in replies:
            self._stopping.wait(reply.delay_s)
            self._send(reply.data)
        if any(reply.close for reply in replies):
            self._connections.pop(emulator).close()

    def _send(self, data: bytes) -> None:
        while data and not self._stopping.is_set():
            data = data[self._line.write(data, _POLL_S) :]
