"""Notices when the PC stands still, or its date is set, during a run in real time."""

import time

from labauto.bench.clock import Clock, Lane
from labauto.records.writer import RunWriter

_PERIOD_S = 0.05
_LEAST_STALL_S = 0.1
_WARNED_STALL_S = 0.5
_LEAST_DATE_CHANGE_S = 1.0


def watch_for_stalls(clock: Clock, origin: float, writer: RunWriter) -> Lane:
    """Only records. What a stall cost is judged from the setpoints' lateness and the readings' gaps."""
    date_offset_s = time.time() - clock.now()
    while True:
        due = clock.now() + _PERIOD_S
        yield due
        now, date = clock.now(), time.time()
        if (stall_s := now - due) >= _LEAST_STALL_S:
            writer.event(due - origin, "stall", f"the PC stood still for {stall_s:.2f} s")
            if stall_s >= _WARNED_STALL_S:
                writer.warn(now - origin, "The PC stood still at times; see the stall events.")
        # A stall between the two readings would look like a change of date.
        elif abs(change_s := date - now - date_offset_s) >= _LEAST_DATE_CHANGE_S > clock.now() - now:
            date_offset_s += change_s
            writer.event(
                now - origin, "clock", f"the PC's date moved by {change_s:+.0f} s; the run's times did not"
            )
