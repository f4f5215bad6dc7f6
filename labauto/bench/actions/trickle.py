"""Runs the SoC controller in a lane of its own."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from labauto.bench.clock import Lane
from labauto.bench.safety.power import despite_link_errors
from labauto.bench.session import Session
from labauto.control.controller import SocController
from labauto.control.estimator import SocEstimator
from labauto.errors import AbortError, InputError
from labauto.records.manifest import StreamInfo
from labauto.records.streams import StreamWriter
from labauto_drivers import BatteryReading, Buffer, InstrumentError, LinkError, PowerReading


@contextmanager
def holding_soc(session: Session, setpoint_percent: float | None, shift_points: float) -> Iterator[None]:
    """Energises nothing by itself. On a normal exit the command slews to zero; on any other it drops to zero."""
    bench, config = session.bench, session.bench.config
    if not (bench.buffer and bench.bms):
        raise InputError(
            f"{bench.origin}: the SoC controller needs [buffer] and [bms] tables. Add them, or leave it off."
        )
    if session.trickle_room_w:
        raise InputError("The SoC controller is already running. Do not nest hold_soc.")
    if not (abs(shift_points) <= 50 and 5 <= (50 if setpoint_percent is None else setpoint_percent) <= 95):
        raise InputError("The SoC setpoint must lie between 5 and 95 %, and a shift within ±50 points.")
    estimator = SocEstimator(config.design, bench.bms.soc_step_percent)
    controller = SocController(
        config.design, config.limits, estimator, config.max_trickle_w, setpoint_percent, shift_points
    )
    if bench.buffer.trickle_step_w > controller.largest_step_w:
        raise InputError(
            f"{bench.origin}: buffer.watts_per_count is {bench.buffer.trickle_step_w:g} W, but a step over "
            f"{controller.largest_step_w:.3g} W could break the ramp limit. Use a finer register."
        )
    session.trickle_room_w = config.max_trickle_w
    lane = _TrickleLane(session, bench.buffer, estimator, controller)
    session.clock.start("buffer", lane.work())
    try:
        yield
        controller.releasing = True
        if session.energised:
            duration_s = abs(controller.command_w) / controller.largest_step_w * controller.period_s
            session.enter_phase("releasing the trickle command", duration_s)
            deadline_s = session.time_s + 2 * duration_s + 10
            while not lane.done and session.time_s < deadline_s:
                session.clock.wait(controller.period_s)
    finally:
        controller.releasing, session.trickle_room_w = True, 0.0
        lane.drop()


class _TrickleLane:
    def __init__(
        self, session: Session, buffer: Buffer, estimator: SocEstimator, controller: SocController
    ) -> None:
        self._session, self._buffer, self._estimator, self._controller = (
            session,
            buffer,
            estimator,
            controller,
        )
        self._sending = threading.Lock()
        self._stream: StreamWriter | None = None
        self.done = False

    def drop(self) -> None:
        """Zero the command now. If that is not confirmed, the run must end, and with it the power."""
        session = self._session
        with self._sending:
            was_done, self.done = self.done, True
            if was_done or not session.energised or session.clock.failure:  # the cut zeroes it
                return
            try:
                despite_link_errors(partial(self._buffer.set_trickle, 0.0))
            except InstrumentError as error:
                session.clock.fail(AbortError(f"the trickle command could not be zeroed: {error}"))
            else:
                if self._stream and not session.interrupts.shutting_down:
                    self._stream.append((session.time_s, 0.0))

    def work(self) -> Lane:
        session, controller, clock = self._session, self._controller, self._session.clock
        while not (session.polling and session.polling.battery):
            if controller.releasing:
                return
            yield clock.now() + controller.period_s
        battery, rack = session.polling.battery, session.polling.rack
        battery.listeners.append(self._hear_battery)
        rack.listeners.append(self._hear_rack)
        stream = self._stream = session.writer.open_stream("trickle", ["time_s", "trickle_w"], StreamInfo())
        sent_w = math.nan
        while not (controller.releasing and sent_w == 0):
            with self._sending:
                if self.done or clock.failure or session.interrupts.shutting_down:
                    break
                sent_w = self._send(stream, sent_w)
            yield clock.now() + controller.period_s
        battery.listeners.remove(self._hear_battery)
        rack.listeners.remove(self._hear_rack)
        self.done |= sent_w == 0

    def _send(self, stream: StreamWriter, sent_w: float) -> float:
        """Returns what the unit holds, or NaN if that is not known."""
        controller, step_w, before_w = (
            self._controller,
            self._buffer.trickle_step_w,
            self._controller.command_w,
        )
        command_w = round(controller.step(self._session.clock.now()) / step_w) * step_w
        try:
            if command_w != sent_w:
                self._buffer.set_trickle(command_w)
        except LinkError as error:
            # The slew must not run on without the unit, or the next command would be a step.
            controller.command_w = before_w
            self._session.warn(f"A trickle command was not confirmed: {error}")
            return math.nan
        stream.append((self._session.time_s, command_w))
        return command_w

    def _hear_battery(self, time_s: float, reading: BatteryReading) -> None:
        if math.isfinite(reading.voltage_v + reading.current_a + reading.soc_percent):
            self._estimator.hear_battery(time_s, reading.voltage_v, reading.current_a, reading.soc_percent)

    def _hear_rack(self, time_s: float, reading: PowerReading) -> None:
        self._estimator.hear_rack(time_s, reading.power_w)
