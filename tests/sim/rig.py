"""A simulated bench on a hand-turned clock."""

import struct

import numpy as np

from labauto.design import Design
from labauto.sim import InProcessWire, Sample, SimulatedBench


class Rig:
    def __init__(self, design=None, **options):
        self.time_s = 0.0
        self.design = design or Design()
        self.bench = SimulatedBench(self.design, self.now, **options)
        self.plant = self.bench.plant
        self.wires = {role: InProcessWire(each, self) for role, each in self.bench.instruments.items()}
        self.reconnect()

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds

    def reconnect(self):
        for wire in self.wires.values():
            wire.open()

    def send(self, role, text):
        self.wires[role].write(text.encode() + b"\n")

    def ask(self, role, text):
        self.send(role, text)
        return self.wires[role].read_line(1.0).decode().removesuffix("\n")

    def modbus(self, request, unit=1):
        wire = self.wires["bms"]
        wire.write(struct.pack(">HHHB", 7, 0, len(request) + 1, unit) + request)
        transaction, _, length, _ = struct.unpack(">HHHB", wire.read_exactly(7, 1.0))
        assert transaction == 7
        return wire.read_exactly(length - 1, 1.0)

    def registers(self, address, count):
        return struct.unpack(f">{count}h", self.modbus(struct.pack(">BHH", 3, address, count))[2:])

    def power_up(self, load_w=0, settle_s=200):
        for role in ("supply", "load"):
            self.send(role, "SYST:LOCK ON;SYST:COMM:LAN:IND 2;SYST:COMM:LAN:TIM 0")
        self.send("supply", f"CURR {1.8 * self.design.rated_a};POW MAX;OUTP ON")
        for step in range(1, 41):
            self.send("supply", f"VOLT {self.design.bus_v * step / 40}")
            self.sleep(0.2)
        self.send("load", f"CURR MAX;POW {load_w};INP ON")
        self.sleep(settle_s)
        return self

    def watch(self, seconds, step_s):
        """The true values from now on, both ends included, as a Sample of arrays."""
        start_s, rows = self.time_s, []
        for i in range(round(seconds / step_s) + 1):
            self.time_s = start_s + i * step_s
            rows.append(self.plant.sample())
        return Sample(*np.array(rows).T)
