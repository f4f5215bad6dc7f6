"""A bench for the length of one run: polled, recorded, and switched off at the end whatever happens."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from labauto.bench import power
from labauto.bench.clock import every
from labauto.bench.instruments import Bench
from labauto.bench.interlocks import Interlocks
from labauto.bench.interrupts import Interrupts
from labauto.bench.polled import Polled
from labauto.errors import InputError, describe
from labauto.records.manifest import InstrumentInfo, Manifest
from labauto.records.status import Status
from labauto.records.writer import RunWriter, timestamp
from labauto_drivers import InstrumentError, PowerInstrument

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
        self.trickle_room_w = 0.0
        """What the SoC controller may add to the supply's load."""
        self.polled: Polled | None = None
        self._interlocks = Interlocks()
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

    def power_up(self) -> Polled:
        """Protections, then the supply's ramp, then the load at zero. Does nothing the second time."""
        if self.polled:
            return self.polled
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
        self.polled = Polled(bench, self.writer, self._origin, lambda: self.sampling, self._interlocks)
        self.clock.start("disk", every(self.clock, lambda: _FLUSH_S, self._keep_house))
        self._switch_on("supply", bench.supply)
        power.ramp_supply(bench)
        self._switch_on("load", bench.load)
        return self.polled

    def set_power(self, power_w: float) -> None:
        self.power_up().player.set_now(power_w)
        self.power_w = power_w

    def settle_at(self, power_w: float) -> None:
        """Step the load, and wait until the buffer has absorbed the step."""
        unsettled_w = self.power_up().unsettled_w
        duration_s = power.settle_s(self.bench, abs(power_w - self.power_w) + unsettled_w)
        self.enter_phase("settling", duration_s)
        self.set_power(power_w)
        self.clock.wait(duration_s)

    def _switch_on(self, role: str, instrument: PowerInstrument) -> None:
        with self._switching:
            if self.clock.failure:
                raise self.clock.failure
            instrument.switch_on()
        self.clock.wait(0.2)  # a reading that was under way may still say "off"
        self._interlocks.expected_on.add(role)
        self.writer.event(self.time_s, "output", f"{role} on")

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
        self._interlocks.expected_on.clear()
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
        if self.trickle_room_w and self.energised:
            self._zero_trickle()
        manifest.status, manifest.duration_s = "aborted" if error else "complete", self.time_s
        if error:
            manifest.abort_reason = str(error) if isinstance(error, InstrumentError) else describe(error)
            manifest.cut_recordings(ended_s)
        if shutdown:
            self._note_shutdown(shutdown)
        with contextlib.suppress(InstrumentError):
            if error and self.energised and self.bench.scope:
                self.bench.scope.stop()
        self.writer.event(self.time_s, manifest.status, manifest.abort_reason or "the run is complete")
        self.writer.close()

    def _zero_trickle(self) -> None:
        try:
            if self.bench.buffer:
                self.bench.buffer.set_trickle(0.0)
        except InstrumentError as error:
            self.warn(f"The trickle command may not be zero: {error}. Clear it before the next power-up.")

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
