"""The two ways to play a trace: setpoints sent one by one, or currents from the load's own memory."""

from typing import Protocol

import numpy as np

from labauto.bench.session import Session
from labauto.bench.setup.trace_fitting import CHANGE_OVER_S, Fitted, margin_s
from labauto.records.manifest import StreamInfo
from labauto.traces import Trace
from labauto_drivers import WaveformLoad

PAUSE_S = 0.25
_SCOPE_SAMPLES_A_POINT = 4


class Playback(Protocol):
    """Made before the load settles at the trace's first value. Times are the session's."""

    lead_in_s: float
    """About how long after ``start`` the recording begins."""
    scope_hz: float

    def start(self) -> float:
        """Returns when the recording begins. The trace begins a margin later."""

    def finish(self, end_s: float) -> None:
        """Wait out the recording, and leave the load at a constant power of the trace's last value."""


def prepare_playback(session: Session, fitted: Fitted) -> Playback:
    if fitted.memory_step_s is None:
        return _Streamed(session, fitted.trace)
    assert isinstance(session.bench.load, WaveformLoad)
    return _FromMemory(session, session.bench.load, fitted.trace, fitted.memory_step_s)


class _Streamed:
    lead_in_s = PAUSE_S

    def __init__(self, session: Session, trace: Trace) -> None:
        self._session, self._trace = session, trace
        self.scope_hz = session.sampling.scope_hz

    def start(self) -> float:
        session = self._session
        start_s = session.time_s + self.lead_in_s
        session.power_up().player.play(self._trace, session.to_clock(start_s + margin_s(session.bench)))
        return start_s

    def finish(self, end_s: float) -> None:
        session = self._session
        session.wait_until(end_s + PAUSE_S)
        while session.power_up().player.playing:
            session.clock.wait(PAUSE_S)


class _FromMemory:
    """The input is off for a moment at each change of mode, so both changes lie outside the recording."""

    lead_in_s = CHANGE_OVER_S + 2 * PAUSE_S

    def __init__(self, session: Session, load: WaveformLoad, trace: Trace, step_s: float) -> None:
        self._session, self._load, self._trace = session, load, trace
        self.scope_hz = max(session.sampling.scope_hz, _SCOPE_SAMPLES_A_POINT / step_s)
        self._held_points = int(np.ceil((CHANGE_OVER_S + margin_s(session.bench)) / step_s))
        self._held_s = self._held_points * step_s
        self._zero_s = np.inf
        power_w = np.pad(trace.power_w, (self._held_points, self._held_points - 1), mode="edge")
        session.set_power(0.0)
        session.enter_phase("storing the trace in the load")
        with session.load_may_be_off():
            load.store_waveform((power_w / session.bench.config.design.bus_v).tolist(), step_s)
            self._load.switch_on()

    def start(self) -> float:
        session = self._session
        with session.load_may_be_off():
            self._zero_s = self._load.start_waveform() - session.to_clock(0) + self._held_s
        session.writer.event(session.time_s, "playback", "the load plays currents from its own memory")
        return self._zero_s - margin_s(session.bench)

    def finish(self, end_s: float) -> None:
        session = self._session
        self._log_commands()
        session.wait_until(end_s + PAUSE_S)
        with session.load_may_be_off():
            self._load.leave_waveform()
            session.set_power(float(self._trace.power_w[-1]))
            self._load.switch_on()

    def _log_commands(self) -> None:
        """Each point only once it is due, so that an aborted run claims no more than was played."""
        session, time_s = self._session, self._zero_s + self._trace.time_s
        commands = session.writer.open_stream(
            "command", ["time_s", "command_power_w", "late_s"], StreamInfo()
        )
        logged = 0
        while logged < len(time_s):
            session.wait_until(min(session.time_s + PAUSE_S, time_s[-1] + 1e-6))
            due = int(np.searchsorted(time_s, session.time_s, side="right"))
            for at_s, power_w in zip(time_s[logged:due], self._trace.power_w[logged:due], strict=True):
                commands.append((at_s, power_w, 0.0))
            logged = due
