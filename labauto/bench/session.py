"""A bench for the length of one run: polled, recorded, and switched off at the end whatever happens."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path

from labauto.bench import run_record
from labauto.bench.clock import every
from labauto.bench.lanes.disk import DiskKeeper
from labauto.bench.lanes.polling import Polling
from labauto.bench.lanes.stalls import watch_for_stalls
from labauto.bench.lanes.status import StatusFeed
from labauto.bench.safety import plausibility, power
from labauto.bench.safety.ending import Ending, ramp_down_s
from labauto.bench.safety.gate import Gate
from labauto.bench.safety.interlocks import Interlocks, blind_spots
from labauto.bench.safety.interrupts import Interrupts
from labauto.bench.safety.outputs import Outputs
from labauto.bench.safety.shutdown import Shutdown, dangers_of, shout
from labauto.bench.safety.stop_channel import StopListener, run_key
from labauto.bench.safety.switchgear import Switchgear
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError, InputError
from labauto.records.status import Power, Status
from labauto.records.writer import RunWriter
from labauto.text import one_line, tell
from labauto_drivers import InstrumentError

_SUPERVISE_S = 0.25


class Session:
    def __init__(
        self,
        bench: Bench,
        title: str,
        out: Path,
        consent: Callable[[str], bool],
        stop_requests: StopListener,
        on_status: Callable[[Status], None] | None = None,
    ) -> None:
        self.bench, self.clock, self.sampling = bench, bench.clock, bench.config.sampling
        self._consent = consent
        self._origin = self.clock.now()
        self._gate = Gate(bench.config, self.clock)
        for role in bench.instruments.keys() & {*OUTPUTS, "buffer"}:
            self._gate.guard(role, bench.instruments[role])
        self._gate.before_switching_on = self._hear_stops
        self._switchgear = Switchgear(bench, self._gate)
        self._interlocks = Interlocks(bench.config, self.clock.now, self._gate.asked_w)
        self._outputs = Outputs(bench, self._gate, self._interlocks)
        self.interrupts = Interrupts(self.clock, self._outputs, stop_requests)
        self.writer = RunWriter(out, run_record.new_manifest(bench, title))
        with contextlib.suppress(InputError):  # a real bench has been refused for this already
            stop_requests.listen_to([run_key(self.writer.folder)])
        self.disk = DiskKeeper(bench, self.writer, self._origin)
        self.status_feed = StatusFeed(
            self.writer.folder, self.writer.manifest, bench, self._interlocks, self._power, on_status
        )
        self.trickle_room_w = 0.0
        """What the SoC controller may add to the supply's load."""
        self.polling: Polling | None = None
        self.after_abort: Callable[[], None] | None = None
        """Called once the bench is off, while the instruments are still connected."""
        self._refusal: str | None = None
        self._failed_by_itself: BaseException | None = None

    @property
    def energised(self) -> bool:
        return self._outputs.energised

    def _power(self) -> Power:
        outputs = self._outputs
        if not outputs.energised:
            return "off"
        if outputs.shutdown is None:
            return "switching off" if outputs.is_cut else "on"
        return "not confirmed" if outputs.shutdown.not_confirmed else "confirmed off"

    @property
    def stopped_s(self) -> float:
        """When the run was stopped, or else now."""
        causes = self.clock.causes
        return causes[0].at - self._origin if causes else self.time_s

    @property
    def stopped_by(self) -> str | None:
        """Why only a person may energise this bench again. An error of the plan's own is no such cause."""
        stops = (cause.error for cause in self.clock.causes if cause.error is not self._failed_by_itself)
        return next(map(run_record.reason, stops), self._refusal)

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
        self.clock.raise_failure()
        if self.polling:
            return self.polling
        self._refuse_if_unfit()
        self.interrupts.hear_requests()
        self.clock.raise_failure()
        self.clock.on_failure = self._cut
        self._outputs.energised = True
        try:
            self.status_feed.write_now()
            return self._energise()
        except Exception as error:
            self.clock.fail(error)  # so that a plan which catches it cannot go on with half a bench
            raise

    def _refuse_if_unfit(self) -> None:
        bench, design = self.bench, self.bench.config.design
        if problems := [*power.readiness_problems(bench), *self._switchgear.problems()]:
            self._refusal = problems[0]
            raise InputError("\n".join(f"{bench.origin}: {problem}" for problem in problems))
        doubts = plausibility.doubts(bench.config)
        for doubt in (*bench.config.overdue_calibrations(), *doubts):
            self.warn(doubt)
        question = "\n".join(
            [*doubts, f"Energise {bench.origin} at {design.bus_v:g} V and up to {design.rated_w:g} W?"]
        )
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
            bench, self.writer, self._origin, lambda: self.sampling, self._gate, self._interlocks
        )
        self.disk.start()
        self.status_feed.follow(polling)
        self._switchgear.prepare()
        self._switch_on("supply")
        power.ramp_supply(bench)
        self._switchgear.connect()
        power.confirm_bus(bench)
        self._switchgear.prove_voltmeter()
        self._switch_on("load")
        battery = polling.battery
        if (battery is None or battery.latest) and (
            unseen := blind_spots(battery.latest if battery else None)
        ):
            self.warn(unseen)
        return polling

    def _switch_on(self, role: str) -> None:
        self._outputs.switch_on(role)
        self.writer.event(self.time_s, "output", f"{role} on")

    def load_may_be_off(self) -> contextlib.AbstractContextManager[None]:
        """For a change of the load's mode. The block must leave the load on."""
        return self._outputs.switching("load")

    def _hear_stops(self) -> None:
        self.interrupts.hear_requests()
        self._outputs.show_life()

    def _cut(self) -> None:
        """The cause is stored at once, since a plan that hangs may never get to its end."""
        if self._outputs.shutdown is not None:
            return
        self._outputs.cut()
        manifest = self.writer.manifest
        if (shutdown := self._outputs.shutdown) and not self.interrupts.shutting_down:
            self.status_feed.leave_bench("stopped")
            run_record.enter_causes(manifest, self.clock.causes, self._origin)
            run_record.enter_shutdown(manifest, shutdown)
            with contextlib.suppress(OSError):
                self.writer.save_manifest()

    def _supervise(self) -> None:
        """In real time a lane or the plan can hang without raising anything."""
        if self.polling and not (self.clock.failure or self._outputs.is_cut):
            self.polling.guard_staleness()
            if self.clock.unattended_s > (most_s := self.bench.config.safety.max_idle_s):
                raise AbortError(f"the plan has not driven the bench for safety.max_idle_s = {most_s:g} s")

    def confirm_fresh_readings(self) -> None:
        """A freeze takes seconds to prove, and must not escape because the recording ended first."""
        ended = self.clock.now()
        while self._interlocks.suspects_a_freeze(ended):
            self.clock.wait(0.1)

    def set_power(self, power_w: float) -> None:
        player = self.power_up().player
        try:
            player.set_now(power_w)
        except AbortError as error:  # an interlock, which holds even if the plan catches it
            self.clock.fail(error)
            raise

    def settle_at(self, power_w: float) -> None:
        """Step the load, and wait until the buffer has absorbed the step."""
        unsettled_w = self.power_up().unsettled_w
        duration_s = power.settle_s(self.bench, abs(power_w - self._gate.power_w) + unsettled_w)
        self.enter_phase("settling", duration_s)
        self.set_power(power_w)
        self.clock.wait(duration_s)

    def finish(self, error: BaseException | None) -> None:
        """End gently unless something went wrong, switch off, and close the record as complete or aborted."""
        self.interrupts.shutting_down = True
        if error is not None:
            self._failed_by_itself = None if _is_a_stop(error, self.clock.failure) else error
            self.clock.note(error)
        try:
            self._wind_down()
        except BaseException as late:
            self.clock.note(late)
        shouting = None
        try:
            if self.polling:
                self.polling.player.stop()
                self.status_feed.leave_bench("switching off")
            shutdown = self._outputs.switch_off() if self.energised else None
            dangers = list(dangers_of(shutdown, self._outputs.specs).values()) if shutdown else []
            if dangers:  # a terminal that blocks must not keep the guardian waiting
                shouting = threading.Thread(target=shout, args=(shutdown, self._outputs.specs), daemon=True)
                shouting.start()
            self.clock.stop()
            if shutdown and not dangers:  # otherwise the guardian must not be kept waiting
                shutdown, dangers = self._confirm_discharged(shutdown)
            if self.clock.failure:
                self._keep_what_was_recorded(bench_is_off=not dangers)
        finally:
            self._outputs.hand_over()
        run_record.enter_causes(self.writer.manifest, self.clock.causes, self._origin)
        run_record.close_record(self.writer, self.disk, self.time_s, shutdown, dangers)
        if shouting:
            shouting.join()

    def _confirm_discharged(self, shutdown: Shutdown) -> tuple[Shutdown, list[str]]:
        if not self.bench.config.switches.discharge:
            return shutdown, []
        try:
            volts, danger = self._switchgear.confirm_discharged(self.clock.sleep)
        except (InstrumentError, KeyboardInterrupt) as error:
            volts, danger = (
                None,
                f"DANGER: the discharge was not seen to its end. Cause: {run_record.reason(error)}",
            )
        if danger:
            tell(one_line(danger))
        else:
            self.writer.event(self.time_s, "output", f"filter discharged to {volts:.0f} V")
        return shutdown._replace(remaining_v=volts), [danger] if danger else []

    def _wind_down(self) -> None:
        polling, gate = self.polling, self._gate
        if self.clock.failure or not polling:
            return
        if gate.on != set(OUTPUTS) or gate.waveform_since is not None or polling.player.playing:
            self.warn(
                "The filter was not drained: the plan ended with an output off, or a trace still playing."
            )
            return
        ending = Ending(self.bench, gate, self._interlocks, self.set_power, polling.latest)
        try:
            share = gate.power_w / self.bench.config.design.rated_w
            self.enter_phase("ramping down", share * ramp_down_s(self.bench))
            ending.ramp_down()
            self.enter_phase("draining the filter")
            ending.drain()
        except InstrumentError as error:
            if error is self.clock.failure:
                raise
            self.warn(f"The ending was cut short: {error}")

    def _keep_what_was_recorded(self, *, bench_is_off: bool) -> None:
        # With an output that may be on, the guardian must not be kept waiting.
        if self.after_abort and bench_is_off:
            self.interrupts.impatient = False
            with contextlib.suppress(OSError):  # the disk may be the cause
                self.after_abort()
        self.writer.manifest.cut_recordings(self.stopped_s)
        with contextlib.suppress(InstrumentError):
            if self.energised and self.bench.scope:
                self.bench.scope.stop()


def _is_a_stop(error: BaseException, failure: BaseException | None) -> bool:
    return error is failure or isinstance(error, KeyboardInterrupt)
