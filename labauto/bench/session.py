"""A bench for the length of one run: polled, recorded, and switched off at the end whatever happens."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path

from labauto.bench.clock import every
from labauto.bench.lanes.disk import DiskKeeper
from labauto.bench.lanes.polling import Polling
from labauto.bench.lanes.stalls import watch_for_stalls
from labauto.bench.lanes.status import StatusFeed
from labauto.bench.safety import power
from labauto.bench.safety.interlocks import Interlocks, blind_spots
from labauto.bench.safety.interrupts import Interrupts
from labauto.bench.safety.outputs import Outputs
from labauto.bench.safety.shutdown import Shutdown, shout
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError, InputError, describe
from labauto.records.manifest import InstrumentInfo, Manifest
from labauto.records.status import Status
from labauto.records.writer import RunWriter, timestamp
from labauto_drivers import InstrumentError

_SUPERVISE_S = 0.25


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
        self._consent = consent
        self._origin = self.clock.now()
        self.writer = RunWriter(out, _new_manifest(bench, title))
        self.disk = DiskKeeper(bench, self.writer, self._origin)
        self.status_feed = StatusFeed(self.writer.folder, self.writer.manifest, self.clock, on_status)
        self.interrupts = Interrupts(self.clock)
        self._interlocks = Interlocks(bench.config, self.clock.now)
        self._outputs = Outputs(bench, self._interlocks)
        self.energised = False
        self.power_w = 0.0
        """The load's last setpoint."""
        self.trickle_room_w = 0.0
        """What the SoC controller may add to the supply's load."""
        self.polling: Polling | None = None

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
        self.writer.event(self.time_s, "phase", name)
        self.status_feed.enter_phase(name, duration_s)

    def power_up(self) -> Polling:
        """Protections, then the supply's ramp, then the load at zero. Does nothing the second time."""
        if self.polling and not self.clock.failure:
            return self.polling
        if self.clock.failure:
            raise self.clock.failure
        self._refuse_if_unfit()
        self.energised = True
        self.clock.on_failure = self._outputs.switch_off
        try:
            return self._energise()
        except Exception as error:
            self.clock.fail(error)  # so that a plan which catches it cannot go on with half a bench
            raise

    def _refuse_if_unfit(self) -> None:
        bench, design = self.bench, self.bench.config.design
        if problems := power.readiness_problems(bench):
            raise InputError("\n".join(f"{bench.origin}: {problem}" for problem in problems))
        question = f"Energise {bench.origin} at {design.bus_v:g} V and up to {design.rated_w:g} W?"
        if bench.needs_consent and not self._consent(question):
            raise InputError(
                f"{bench.origin}: these instruments are not simulated, and energising them was not confirmed. "
                "Confirm at the prompt, or pass --yes (yes=True in Python)."
            )

    def _energise(self) -> Polling:
        bench, clock = self.bench, self.clock
        self.enter_phase("powering up", power.ramp_up_s(bench) + 1)
        self._outputs.protect(self.writer.folder, self.time_s)
        if not clock.virtual:
            clock.start("supervisor", every(clock, lambda: _SUPERVISE_S, self._supervise))
            clock.start("stalls", watch_for_stalls(clock, self._origin, self.writer))
        self.polling = polling = Polling(
            bench, self.writer, self._origin, lambda: self.sampling, self._interlocks
        )
        self.disk.start()
        self.status_feed.follow(polling)
        self._switch_on("supply")
        power.ramp_supply(bench)
        self._switch_on("load")
        if polling.battery is None or polling.battery.latest:
            self._warn_if(blind_spots(polling.battery.latest if polling.battery else None))
        for doubt in (*bench.config.overdue_calibrations(), *bench.config.likely_slips()):
            self.warn(doubt)
        return polling

    def _warn_if(self, message: str | None) -> None:
        if message:
            self.warn(message)

    def _switch_on(self, role: str) -> None:
        self._outputs.switch_on(role)
        self.writer.event(self.time_s, "output", f"{role} on")

    def load_may_be_off(self) -> contextlib.AbstractContextManager[None]:
        """For a change of the load's mode. The block must leave the load on."""
        return self._outputs.switching("load")

    def _supervise(self) -> None:
        """In real time a lane or the plan can hang without raising anything."""
        if self.clock.failure and self._outputs.shutdown is None and not self.interrupts.shutting_down:
            self._outputs.switch_off()  # the plan has swallowed an interruption
        self._outputs.show_life()
        if self.polling and not self.interrupts.shutting_down:
            self.polling.guard_staleness()
            if self.clock.unattended_s > (most_s := self.bench.config.safety.max_idle_s):
                raise AbortError(f"the plan has not driven the bench for safety.max_idle_s = {most_s:g} s")

    def confirm_fresh_readings(self) -> None:
        """A freeze takes seconds to prove, and must not escape because the recording ended first."""
        ended = self.clock.now()
        while self._interlocks.suspects_a_freeze(ended):
            self.clock.wait(0.1)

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

    def finish(self, error: BaseException | None) -> None:
        """Switch off, disconnect, and close the record as complete or aborted."""
        self.interrupts.shutting_down = True
        ended_s, error = self.time_s, self.clock.failure or error
        self.clock.on_failure = lambda: None
        try:
            if self.polling:
                self.polling.player.stop()
                self.status_feed.leave_bench("switching off")
            shutdown = self._outputs.switch_off() if self.energised else None
            dangers = shout(shutdown, self._outputs.specs) if shutdown else []
            self.clock.stop()
            with contextlib.suppress(InstrumentError):
                if error and self.energised and self.bench.scope:
                    self.bench.scope.stop()
        finally:
            self.bench.disconnect()
            self._outputs.release_guardian()
        self._close_record(error, ended_s, shutdown, dangers)

    def _close_record(
        self, error: BaseException | None, ended_s: float, shutdown: Shutdown | None, dangers: list[str]
    ) -> None:
        writer, manifest = self.writer, self.writer.manifest
        writer.free_reserve()
        manifest.duration_s = self.time_s
        manifest.abort_reason = _reason(error) if error else next(iter(dangers), None)
        if error:
            manifest.cut_recordings(ended_s)
        if shutdown:
            manifest.remaining_bus_v, manifest.not_confirmed_off = (
                shutdown.remaining_v,
                list(shutdown.not_confirmed),
            )
            manifest.warnings += [*dangers, *shutdown.notes]
        try:
            self.disk.write_out()
            writer.close_streams()
            for role in (role for role in OUTPUTS if shutdown and role not in shutdown.not_confirmed):
                writer.event(self.time_s, "output", f"{role} off")
        except OSError as failure:
            manifest.abort_reason = manifest.abort_reason or _reason(failure)
        manifest.status = "aborted" if manifest.abort_reason else "complete"
        manifest.take_guardians_word(writer.folder)
        with contextlib.suppress(OSError):  # without an ending, the run opens as aborted
            writer.close()
            writer.event(self.time_s, manifest.status, manifest.abort_reason or "the run is complete")


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InstrumentError) else describe(error)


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
