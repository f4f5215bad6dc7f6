"""Fetches the record that the scope was taking when a run was aborted. By then the bench is off.

No family is known to keep a usable record when it is stopped part-way: it may serve the one before, or
one with holes. So a record is either waited out or given up.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from labauto.bench.actions.acquisition import Acquisition
from labauto.bench.session import Session
from labauto.errors import AbortError
from labauto.records.manifest import StreamInfo
from labauto.records.streams import Columns, Cursor
from labauto_drivers import InstrumentError

_KEPT_AFTER_S = 10.0
_NOTICED_WITHIN_S = 0.1
"""Another thread may begin to switch off this long before the plan's hears of it."""
_LOOK_BACK_S = 60.0
_POLL_S, _LATE_S = 0.1, 3.0


class _NoRecordError(Exception):
    """The message says why."""


@contextlib.contextmanager
def fetched_after_abort(session: Session, fetch: Callable[[float], None]) -> Iterator[None]:
    """If an abort leaves the block, ``fetch`` is called with its time once the bench is off."""
    session.after_abort = None
    try:
        yield
    except BaseException as error:
        if session.clock.failure or isinstance(error, AbortError | InstrumentError | KeyboardInterrupt):
            session.after_abort = partial(_fetch_or_warn, session, fetch, session.stopped_s)
        raise


def _fetch_or_warn(session: Session, fetch: Callable[[float], None], aborted_s: float) -> None:
    try:
        fetch(aborted_s)
    except (_NoRecordError, InstrumentError) as error:
        session.warn(f"No scope record of the abort: {str(error).rstrip('.')}.")


def last_sound_s(session: Session, aborted_s: float) -> float:
    """Up to when both outputs are known to have been on. What follows is an ending, and is not judged."""
    session.writer.flush()
    times_s = [aborted_s - _NOTICED_WITHIN_S]
    for stream in ("grid", "rack"):
        cursor = Cursor(session.writer.folder / "streams" / f"{stream}.arrows")
        read_s = cursor.take(aborted_s - _LOOK_BACK_S, aborted_s)["time_s"]
        # The last reading may be the one that showed the fault, and the one before it was a little old.
        age_s = session.writer.manifest.streams[stream].timing_s
        times_s += [float(each) - age_s for each in read_s[read_s <= aborted_s][-2:]]
    return min(times_s)


def wait_out(
    session: Session, acquisition: Acquisition, trigger_s: float, aborted_s: float, judged_s: float
) -> tuple[Columns, StreamInfo]:
    """The record until well after the abort. Only clipping up to ``judged_s`` counts against it."""
    if acquisition.given_up or acquisition.state() in ("filling", "ready"):
        raise _NoRecordError("the scope had not been triggered")
    left_s = max(trigger_s + acquisition.after_trigger_s - session.time_s, 0)
    most_s = acquisition.table.abort_wait_s
    if left_s > most_s and not session.clock.virtual:  # virtual time keeps nobody waiting
        raise _NoRecordError(
            f"it had {left_s:.0f} s to go, and a record that is stopped part-way cannot be trusted. "
            f"To wait longer than {most_s:g} s, raise scope.abort_wait_s"
        )

    def go_on() -> None:
        if session.interrupts.impatient:
            raise _NoRecordError("a further Ctrl-C gave it up")

    end_s = session.time_s + left_s
    session.enter_phase(f"waiting {left_s:.0f} s for the scope's record (Ctrl-C gives it up)", left_s)
    while session.time_s < end_s or acquisition.state() != "done":
        go_on()
        if session.time_s > end_s + _LATE_S + 1e-3 * acquisition.after_trigger_s:
            raise _NoRecordError("the scope did not finish it")
        session.clock.sleep(_POLL_S)
    columns, info = acquisition.fetch(trigger_s, aborted_s + _KEPT_AFTER_S, before_each=go_on)
    judged = np.searchsorted(columns["time_s"], judged_s) + 1
    for column in list(info.clipped):
        values = columns[column]
        off_screen = acquisition.near_an_edge(column, values)
        if not off_screen[:judged].any():
            info.clipped.remove(column)
        # A dead bus falls off the screen, and must not be stored as if it had stayed at the edge.
        pinned = off_screen & ((values == values.min()) | (values == values.max()))
        values[judged:][pinned[judged:]] = np.nan
    return columns, info
