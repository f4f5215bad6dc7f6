"""The lanes that poll a bench, one for each instrument."""

from collections.abc import Callable
from functools import partial
from typing import Any

from labauto.bench.clock import every
from labauto.bench.lanes.metering import MeterLane
from labauto.bench.lanes.player import Player
from labauto.bench.lanes.sampling import Sampler, open_battery_stream, open_power_stream
from labauto.bench.safety.gate import Gate
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.setup.config import Sampling
from labauto.bench.setup.instruments import Bench
from labauto.records.manifest import StreamInfo
from labauto.records.writer import RunWriter
from labauto_drivers import BatteryReading, PowerReading


class Polling:
    """Starts the lanes. ``rates`` is asked anew for each reading, so that a plan can change them."""

    def __init__(
        self,
        bench: Bench,
        writer: RunWriter,
        origin: float,
        rates: Callable[[], Sampling],
        gate: Gate,
        interlocks: Interlocks,
    ) -> None:
        config, clock, bus_v = bench.config, bench.clock, bench.config.design.bus_v
        grid = open_power_stream(writer, "grid", bench.supply, config.supply.accuracy, bus_v)
        rack = open_power_stream(writer, "rack", bench.load, config.load.accuracy, bus_v)
        commands = writer.open_stream("command", ["time_s", "command_power_w", "late_s"], StreamInfo())
        safety = config.safety
        guard_grid, guard_rack = (partial(interlocks.guard_output, role) for role in ("supply", "load"))
        self.grid: Sampler[PowerReading] = Sampler(
            "supply", clock, origin, writer, grid, guard_grid, safety.stale_s
        )
        self.rack: Sampler[PowerReading] = Sampler(
            "load", clock, origin, writer, rack, guard_rack, safety.stale_s
        )
        self.battery: Sampler[BatteryReading] | None = None
        self.player = Player(
            clock, origin, bench.load, self.rack, commands, lambda: 1 / rates().rack_hz, gate
        )
        clock.start("load", self.player.lane())
        clock.start(
            "supply", every(clock, lambda: 1 / rates().grid_hz, partial(self.grid.take, bench.supply.read))
        )
        if (bms := bench.bms) and config.bms:
            stream = open_battery_stream(writer, bms, config.bms.accuracy, config.design.battery_v)
            self.battery = Sampler(
                "bms", clock, origin, writer, stream, interlocks.guard_battery, safety.bms_stale_s
            )
            poll = partial(self.battery.take, bms.read)
            clock.start("bms", every(clock, lambda: max(1 / rates().battery_hz, bms.poll_interval_s), poll))
        # Last, since first readings can be slow, and the others' watchdogs must be fed meanwhile.
        self.meters = {name: MeterLane(name, bench, writer, origin) for name in bench.meters}
        for meter in self.meters.values():
            meter.start()

    @property
    def samplers(self) -> list[Sampler[Any]]:
        return [self.rack, self.grid, self.battery] if self.battery else [self.rack, self.grid]

    def latest(self, role: str) -> PowerReading | None:
        """None if it is too old to act on."""
        sampler = self.rack if role == "load" else self.grid
        return None if sampler.overdue else sampler.latest

    def guard_staleness(self) -> None:
        for sampler in self.samplers:
            sampler.guard_staleness()
        for meter in self.meters.values():
            meter.guard_staleness()

    @property
    def unsettled_w(self) -> float:
        """How far the grid side still is from the rack."""
        if self.battery and (battery := self.battery.latest):
            return abs(battery.voltage_v * battery.current_a)
        grid, rack = self.grid.latest, self.rack.latest
        return abs(grid.power_w - rack.power_w) if grid and rack else 0.0
