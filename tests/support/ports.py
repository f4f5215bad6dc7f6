"""An emulated load and supply behind loopback ports that a test can cut, mute or give to another instrument."""

import time
from contextlib import ExitStack, closing, contextmanager

from drivers.doubles import loopback
from labauto.design import Design
from labauto.sim.bench import SimulatedBench


class Port:
    def __init__(self, emulator):
        self.emulator, self.address = emulator, None
        self.cut = self.mute = False
        self.delay_s = 0.0
        self.stranger = None
        """What answers every query in the emulator's place."""
        self.freeing_s = None
        """If set, it takes one connection, and needs this long to free it."""
        self.heard, self.clients, self._left = [], 0, 0.0

    def first(self, text, since=0.0):
        return next((at for at, line in list(self.heard) if text in line and at >= since), None)

    def serve(self, client):
        if self.freeing_s is not None and (self.clients or time.time() < self._left + self.freeing_s):
            return
        self.clients += 1
        try:
            with closing(self.emulator.connect(None)) as connection, client.makefile("rb") as lines:
                lost = False
                for line in lines:
                    if not (lost := lost or self.cut):
                        self.heard.append((time.time(), line.decode()))
                        client.sendall(self._answer(connection, line))
        finally:
            self.clients, self._left = self.clients - 1, time.time()

    def _answer(self, connection, line):
        time.sleep(self.delay_s)
        if self.stranger:
            marks = "0;" * line.count(b"*STB?")
            reply = f"{marks}{self.stranger}\n".encode() if b"?" in line else b""
        else:
            reply = b"".join(each.data for each in connection.receive(line))
        return b"" if self.mute else reply


class Ports:
    def __init__(self):
        sim = SimulatedBench(Design(), time.perf_counter)
        self.load, self.supply = Port(sim.instruments["load"]), Port(sim.instruments["supply"])

    @property
    def on(self):
        return self.load.emulator.on, self.supply.emulator.on

    def tables(self, timeout_s):
        return {
            role: {"driver": driver, "address": getattr(self, role).address, "timeout_s": timeout_s}
            for role, driver in (("load", "ea-elr"), ("supply", "ea-psi"))
        }

    def specs(self, timeout_s):
        return {
            role: {**each, "visa_library": "@py", "options": {}}
            for role, each in self.tables(timeout_s).items()
        }


@contextmanager
def live_ports():
    """Both outputs are on."""
    ports = Ports()
    with ExitStack() as stack:
        for port, command in ((ports.load, b"INP ON"), (ports.supply, b"OUTP ON")):
            port.address = f"TCPIP::127.0.0.1::{stack.enter_context(loopback(port.serve))}::SOCKET"
            with closing(port.emulator.connect(None)) as connection:
                connection.receive(b"SYST:LOCK ON;" + command + b"\n")
        assert ports.on == (True, True)
        yield ports
