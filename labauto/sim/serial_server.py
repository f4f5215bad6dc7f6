"""Serves emulators on a pseudo-terminal, which clients open as a serial port. Not on Windows."""

import os
import select
import threading
from contextlib import suppress
from typing import Self

from labauto.sim.instruments.emulator import Emulator
from labauto.sim.instruments.modbus import ModbusEmulator


class SerialServer:
    """A context manager. Several Modbus emulators share the line, as on RS-485."""

    def __init__(self, *emulators: Emulator) -> None:
        self._emulators, self._stopping = emulators, threading.Event()
        self._thread = threading.Thread(target=self._serve, name="sim-serial", daemon=True)

    def __enter__(self) -> Self:
        import tty

        self._line, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._line, False)
        self.device = os.ttyname(self._port)
        self.address = f"ASRL{self.device}::INSTR"
        for emulator in self._emulators:
            if isinstance(emulator, ModbusEmulator):
                emulator.rtu, self.address = True, f"modbus-rtu://{self.device}"
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._thread.join()
        os.close(self._line)
        os.close(self._port)

    def _serve(self) -> None:
        connections = [emulator.connect() for emulator in self._emulators]
        while not self._stopping.is_set():
            if select.select([self._line], [], [], 0.05)[0]:
                data = os.read(self._line, 4096)
                for i, emulator in enumerate(self._emulators):
                    if connections[i].timed_out:  # a serial line never hangs up
                        connections[i].close()
                        connections[i] = emulator.connect()
                    for reply in connections[i].receive(data):
                        self._stopping.wait(reply.delay_s)
                        self._send(reply.data)

    def _send(self, data: bytes) -> None:
        while data and not self._stopping.is_set():
            if select.select([], [self._line], [], 0.05)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self._line, data) :]
