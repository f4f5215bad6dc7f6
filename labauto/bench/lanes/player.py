"""The load's lane: setpoints on absolute deadlines, and readings in between."""

import math
import threading
from collections.abc import Callable, Iterator

from labauto.bench.clock import Clock, Lane, next_deadline
from labauto.bench.lanes.sampling import Sampler
from labauto.bench.safety.gate import Gate
from labauto.records.streams import StreamWriter
from labauto.traces import Trace
from labauto_drivers import LinkError, Load, PowerReading

Setpoint = tuple[float, float]
"""Deadline and watts."""

_END: Setpoint = (math.inf, math.nan)
_LOOK_AHEAD_S = 0.1
_CHUNK = 4096


class Player:
    def __init__(
        self,
        clock: Clock,
        origin: float,
        load: Load,
        sampler: Sampler[PowerReading],
        commands: StreamWriter,
        poll_period_s: Callable[[], float],
        gate: Gate,
    ) -> None:
        self._clock, self._origin, self._load, self._sampler = clock, origin, load, sampler
        self._commands, self._poll_period_s = commands, poll_period_s
        self._queued: list[Iterator[Setpoint]] = []
        self._gate = gate
        self._in_doubt_since: float | None = None
        """The deadline of the oldest setpoint that a failed link may have lost."""
        self._unconfirmed_since: float | None = None
        """The deadline of the oldest setpoint since the last reading."""
        self._stopped = False
        self._sending = threading.Lock()
        self.playing = False

    def stop(self) -> None:
        """No further setpoint is sent."""
        self._stopped = True

    def play(self, trace: Trace, start: float) -> None:
        """``start`` must lie at least 0.2 s ahead."""
        self.playing = True
        self._queued.append(_setpoints(trace, start))

    def set_now(self, power_w: float) -> None:
        with self._sending:
            self._send(power_w, self._clock.now(), self._clock.now(), polling=False)

    def lane(self) -> Lane:
        now = self._clock.now
        setpoints: Iterator[Setpoint] = iter(())
        upcoming, poll_due = _END, now()
        while not (self._stopped or self._clock.failure):
            if self._queued:
                setpoints = self._queued.pop()
                upcoming = next(setpoints)
            # A reading must be over, pause included, before the next setpoint is due.
            room_s = 1.5 * self._load.min_interval_s + min(self._sampler.latency_s, 0.05) + 0.002
            moment = now()
            if upcoming[0] <= moment:
                missed_since, power_w = upcoming
                # After a stall only the newest setpoint is sent: the stale ones would be a burst.
                while (upcoming := next(setpoints, _END))[0] <= moment:
                    power_w = upcoming[1]
                polling = poll_due <= moment + room_s
                self._send(power_w, moment, missed_since, polling=polling)
                if polling:
                    poll_due = next_deadline(poll_due, self._poll_period_s(), moment + room_s)
                if upcoming is _END:
                    self.playing = False
            elif poll_due <= moment and upcoming[0] - moment > room_s:
                self._poll(moment)
                poll_due = next_deadline(poll_due, self._poll_period_s(), now())
            moment = now()
            fits = upcoming[0] - poll_due > room_s and upcoming[0] - moment > room_s
            yield min(poll_due if fits else upcoming[0], moment + _LOOK_AHEAD_S)

    def _poll(self, moment: float) -> None:
        with self._sending:  # or a repeated old setpoint could overtake a plan's new one
            if self._in_doubt_since is None:
                self._note_outcome(self._sampler.take(self._load.read))
            else:
                self._send(self._gate.power_w, moment, self._in_doubt_since, polling=True)

    def _send(self, power_w: float, moment: float, deadline: float, *, polling: bool) -> None:
        """A setpoint is safe to repeat: it switches nothing on."""
        if self._in_doubt_since is not None:
            deadline, polling = min(deadline, self._in_doubt_since), True
        if self._unconfirmed_since is None:
            self._unconfirmed_since = deadline
        if polling:
            sent = self._sampler.take(lambda: self._load.set_power_and_read(power_w))
            self._note_outcome(sent)
        else:
            try:
                self._load.set_power(power_w)
                sent = True
            except LinkError as error:
                self._sampler.note_failure(error)
                self._note_outcome(sent := False)
        if sent:
            self._commands.append((moment - self._origin, power_w, moment - deadline))

    def _note_outcome(self, answered: bool) -> None:
        """A write gets no reply, so only a later reading shows that the link carried it."""
        if answered:
            self._unconfirmed_since = None
        self._in_doubt_since = self._unconfirmed_since


def _setpoints(trace: Trace, start: float) -> Iterator[Setpoint]:
    time_s, power_w = trace.time_s[:-1], trace.power_w[:-1]
    for done in range(trace.repeats):
        for first in range(0, len(time_s), _CHUNK):
            deadlines = time_s[first : first + _CHUNK] + (start + done * trace.period_s)
            yield from zip(deadlines.tolist(), power_w[first : first + _CHUNK].tolist(), strict=True)
    yield start + trace.duration_s, float(trace.power_w[-1])
