"""A bench for the length of one run: polled, recorded, and switched off at the end whatever happens."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from labauto.bench import power
from labauto.bench.clock import every
from labauto.bench.instruments import Bench
from labauto.bench.interrupts import Interrupts
from labauto.bench.player import Player
from labauto.bench.sampling import Sampler, open_battery_stream, open_power_stream
from labauto.errors import AbortError, InputError
from labauto.records.manifest import InstrumentInfo, Manifest, StreamInfo
from labauto.records.status import Status
from labauto.records.writer import RunWriter, timestamp
from labauto_drivers import BatteryReading, InstrumentError, PowerInstrument, PowerReading

_FLUSH_S = 0.25


class Session:
    def __init__(
        self,
        bench: Bench,
        title: str,
        out: Path,
        consent: Callable[[str], bool],
        on_status: Callable[[Status], None] | None = None,
    ) -> None:
        self.bench, self.clock, self.sampling = bench, bench.clock, bench.config.sampling
        self._consent, self._on_status = consent, on_status
        self._origin = self.clock.now()
        self.writer = RunWriter(out, _new_manifest(bench, title))
        self.interrupts = Interrupts(self.clock)
        self.energised = False
        self.power_w = 0.0
        """The load's last setpoint."""
        self._expected_on: set[str] = set()
        self._switching = threading.Lock()
        self._phase = ("starting", 0.0, 0.0)
        self._flushed = self._synced = 0.0

    @property
    def time_s(self) -> float:
        return self.clock.now() - self._origin

    def wait_until(self, time_s: float) -> None:
        self.clock.wait_until(self._origin + time_s)

    def to_clock(self, time_s: float) -> float:
        return self._origin + time_s

    def warn(self, message: str) -> None:
        self.writer.warn(self.time_s, message)

    def enter_phase(self, name: str, duration_s: float = 0.0) -> None:
        self._phase = (name, self.time_s, duration_s)
        self.writer.event(self.time_s, "phase", name)
        self._publish()

    def power_up(self) -> None:
        """Protections, then the supply's ramp, then the load at zero. Does nothing the second time."""
        if self.energised:
            return
        bench, design = self.bench, self.bench.config.design
        question = f"Energise {bench.origin} at {design.bus_v:g} V and up to {design.rated_w:g} W?"
        if bench.needs_consent and not self._consent(question):
            raise InputError(
                f"{bench.origin}: these instruments are not simulated, and energising them was not confirmed. "
                "Confirm at the prompt, or pass --yes (yes=True in Python)."
            )
        self.energised = True
        self.clock.on_failure = self._switch_off_now
        self.enter_phase("powering up", power.ramp_up_s(bench) + 1)
        power.set_protections(bench)
        self._start_lanes()
        self._switch_on("supply", bench.supply)
        power.ramp_supply(bench)
        self._switch_on("load", bench.load)

    def settle_at(self, power_w: float) -> None:
        """Step the load, and wait until the buffer has absorbed the step."""
        self.power_up()
        duration_s = power.settle_s(self.bench, abs(power_w - self.power_w) + self._unsettled_w())
        self.enter_phase("settling", duration_s)
        self.player.set_now(power_w)
        self.power_w = power_w
        self.clock.wait(duration_s)

    def _unsettled_w(self) -> float:
        battery, grid, rack = self._battery and self._battery.latest, self._grid.latest, self._rack.latest
        if battery:
            return abs(battery.voltage_v * battery.current_a)
        return abs(grid.power_w - rack.power_w) if grid and rack else 0.0

    def _switch_on(self, role: str, instrument: PowerInstrument) -> None:
        with self._switching:
            if self.clock.failure:
                raise self.clock.failure
            instrument.switch_on()
        self.clock.wait(0.2)  # a reading that was under way may still say "off"
        self._expected_on.add(role)
        self.writer.event(self.time_s, "output", f"{role} on")

    def _start_lanes(self) -> None:
        bench, config, clock, writer = self.bench, self.bench.config, self.clock, self.writer
        bus_v = config.design.bus_v
        grid = open_power_stream(writer, "grid", bench.supply, config.supply.accuracy, bus_v)
        rack = open_power_stream(writer, "rack", bench.load, config.load.accuracy, bus_v)
        commands = writer.open_stream("command", ["time_s", "command_power_w", "late_s"], StreamInfo())
        self._grid: Sampler[PowerReading] = Sampler(
            clock, self._origin, grid, 3, functools.partial(self._guard_output, "supply")
        )
        self._rack: Sampler[PowerReading] = Sampler(
            clock, self._origin, rack, 3, functools.partial(self._guard_output, "load")
        )
        self._battery: Sampler[BatteryReading] | None = None
        self.player = Player(
            clock, self._origin, bench.load, self._rack, commands, lambda: 1 / self.sampling.rack_hz
        )
        clock.start("load", self.player.lane())
        poll_grid = functools.partial(self._grid.take, bench.supply.read)
        clock.start("supply", every(clock, lambda: 1 / self.sampling.grid_hz, poll_grid))
        if (bms := bench.bms) and config.bms:
            stream = open_battery_stream(writer, bms, config.bms.accuracy, config.design.battery_v)
            self._battery = Sampler(clock, self._origin, stream, 6, self._guard_battery)
            poll_battery = functools.partial(self._battery.take, bms.read)
            period_s = lambda: max(1 / self.sampling.battery_hz, bms.poll_interval_s)  # noqa: E731
            clock.start("bms", every(clock, period_s, poll_battery))
        clock.start("disk", every(clock, lambda: _FLUSH_S, self._keep_house))

    def _guard_output(self, role: str, reading: PowerReading) -> None:
        if reading.trips:
            raise AbortError(f"the {role} tripped: {', '.join(reading.trips)}")
        if not reading.on and role in self._expected_on:
            raise AbortError(f"the {role} switched itself off")

    def _guard_battery(self, reading: BatteryReading) -> None:
        if reading.alarms:
            raise AbortError(f"the BMS raised an alarm: {', '.join(reading.alarms)}")

    def _keep_house(self) -> None:
        # By the wall clock, since a crash takes what is unwritten in virtual time too.
        wall = time.monotonic()
        if wall - self._flushed >= 0.9 * _FLUSH_S:
            sync = not self.clock.virtual and wall - self._synced >= 1
            self.writer.flush(sync=sync)
            self._flushed, self._synced = wall, wall if sync else self._synced
            self._publish()

    def _publish(self) -> None:
        if self._on_status:
            name, since_s, duration_s = self._phase
            manifest = self.writer.manifest
            with contextlib.suppress(OSError):  # a closed terminal must not end or delay a shut-down
                self._on_status(
                    Status(manifest.title, manifest.simulated, name, self.time_s - since_s, duration_s)
                )

    def _switch_off_now(self) -> power.Shutdown:
        """Any lane may call this, so that a failure is not left waiting for a plan that is busy."""
        self._expected_on.clear()
        with self._switching:
            return power.switch_off({"load": lambda: self.bench.load, "supply": lambda: self.bench.supply})

    def finish(self, error: BaseException | None) -> None:
        """Switch off, and close the record as complete or aborted."""
        self.interrupts.shutting_down = True
        manifest, ended_s = self.writer.manifest, self.time_s
        error = self.clock.failure or error
        self.clock.on_failure = lambda: None
        shutdown = self._switch_off_now() if self.energised else None
        self.clock.stop()
        manifest.status, manifest.duration_s = "aborted" if error else "complete", self.time_s
        if error:
            manifest.abort_reason = describe(error)
            manifest.cut_recordings(ended_s)
        if shutdown:
            self._note_shutdown(shutdown)
        with contextlib.suppress(InstrumentError):
            if error and self.energised and self.bench.scope:
                self.bench.scope.stop()
        self.writer.event(self.time_s, manifest.status, manifest.abort_reason or "the run is complete")
        self.writer.close()

    def _note_shutdown(self, shutdown: power.Shutdown) -> None:
        manifest = self.writer.manifest
        manifest.remaining_bus_v, manifest.not_confirmed_off = (
            shutdown.remaining_v,
            list(shutdown.not_confirmed),
        )
        for role, cause in shutdown.not_confirmed.items():
            info = manifest.instruments[role]
            message = f"the {role} ({info.model} at {info.address}) MAY STILL BE ON: {cause}"
            with contextlib.suppress(OSError):
                print(f"DANGER: {message}. Switch it off by hand.", file=sys.stderr, flush=True)
            manifest.status, manifest.abort_reason = "aborted", manifest.abort_reason or message
            self.warn(f"DANGER: {message}.")
        for role in (role for role in ("load", "supply") if role not in shutdown.not_confirmed):
            self.writer.event(self.time_s, "output", f"{role} off")


def describe(error: BaseException) -> str:
    known = isinstance(error, AbortError | InputError | InstrumentError | KeyboardInterrupt)
    return str(error) if known and str(error) else f"{type(error).__name__}: {error}".removesuffix(": ")


def _new_manifest(bench: Bench, title: str) -> Manifest:
    config = bench.config
    return Manifest(
        title=title,
        started=timestamp(),
        simulated=bench.simulated,
        seed=bench.seed,
        faults=list(bench.faults),
        design=config.design,
        limits=config.limits,
        settings={
            "bench": config.model_dump(exclude={"design", "limits"}),
            "virtual_time": bench.clock.virtual,
        },
        instruments={
            role: InstrumentInfo(
                driver=table.driver, address=table.address, **bench.instruments[role].identity._asdict()
            )
            for role, table in config.tables.items()
        },
    )
