"""A triggered, fast shot of the scope."""

import math
from collections.abc import Callable

from labauto.bench.actions.acquisition import Acquisition, Trigger, probes_in_use
from labauto.bench.actions.aftermath import fetched_after_abort, wait_out
from labauto.bench.actions.replay import finished, store_scope_record
from labauto.bench.session import Session
from labauto.errors import InputError, choices
from labauto.records.manifest import RecordingInfo, StreamInfo
from labauto.records.recording import Recording
from labauto.records.streams import Columns

_TRIGGER_TIMEOUT_S = 10.0


def capture(
    session: Session,
    name: str,
    cause: Callable[[], object],
    trigger: Trigger,
    duration_s: float,
    rate_hz: float,
) -> Recording:
    bench = session.bench
    if not (bench.scope and bench.config.scope):
        raise InputError(
            f"{bench.origin}: a capture needs a scope. Add a [scope] table, or test run.has('scope')."
        )
    if trigger.column not in (probes := bench.config.scope.probes):
        raise InputError(f"{name}: cannot trigger on {trigger.column!r}. {choices(trigger.column, probes)}")
    if trigger.column not in probes_in_use(bench.scope, bench.config.scope):
        raise InputError(
            f"{name}: cannot trigger on {trigger.column}: the scope has {bench.scope.channel_count} channels, and "
            f"that probe is on {probes[trigger.column].channel}. Swap the probes' channels in [scope]."
        )
    if not (
        duration_s > 0
        and 100 <= duration_s * rate_hz <= bench.scope.max_points
        and math.isfinite(trigger.level)
    ):
        raise InputError(f"{name}: a capture needs a level, and 100 to {bench.scope.max_points} points.")
    session.power_up()
    session.enter_phase(f"capturing {name}")
    acquisition = Acquisition(bench, bench.scope, bench.config.scope)
    timebase = acquisition.arm(duration_s, rate_hz, trigger)
    trigger_s = session.time_s  # until it is known better

    def keep(columns: Columns, stream_info: StreamInfo) -> RecordingInfo:
        info = RecordingInfo(
            name=name,
            start_s=float(columns["time_s"][0]),
            end_s=float(columns["time_s"][-1]),
            zero_s=trigger_s,
            scope_stream=store_scope_record(session, columns, stream_info),
        )
        session.writer.manifest.recordings.append(info)
        return info

    def keep_after_abort(aborted_s: float) -> None:
        keep(*wait_out(session, acquisition, trigger_s, aborted_s, judged_s=aborted_s))

    with fetched_after_abort(session, keep_after_abort):
        cause()
        trigger_s = session.time_s
        trigger_s = acquisition.wait_for({"triggered", "done"}, _TRIGGER_TIMEOUT_S) - session.to_clock(0)
        acquisition.wait_for({"done"}, _TRIGGER_TIMEOUT_S + timebase.duration_s)
        record = acquisition.fetch(trigger_s)
    info = keep(*record)
    session.clock.wait(0.2)  # so that the polled streams cover it
    return finished(session, info)
