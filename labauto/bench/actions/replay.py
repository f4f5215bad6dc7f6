"""Plays a trace on a session's load, and records it."""

from dataclasses import replace

from labauto.analysis.meters.survey import survey
from labauto.bench.actions.acquisition import Acquisition, long_record_rate_hz, probes_in_use, ramp_rate_hz
from labauto.bench.actions.aftermath import fetched_after_abort, last_sound_s, wait_out
from labauto.bench.actions.playback import PAUSE_S, prepare_playback
from labauto.bench.session import Session
from labauto.bench.setup.trace_fitting import fit_to_bench, margin_s
from labauto.records.manifest import RecordingInfo, StreamInfo
from labauto.records.recording import Recording
from labauto.records.streams import Columns
from labauto.traces import Trace
from labauto_drivers import InstrumentError


def replay(session: Session, trace: Trace, name: str, *, scope: bool, figures: bool) -> Recording:
    fitted = fit_to_bench(trace, session.bench, session.trickle_room_w)
    trace = fitted.trace
    for warning in trace.warnings:
        session.warn(warning)
    writer = session.writer
    stored_trace = writer.write_trace(trace)
    playback = prepare_playback(session, fitted)
    session.settle_at(float(trace.power_w[0]))
    duration_s = trace.duration_s + 2 * margin_s(session.bench)
    long_record = _LongRecord(session)
    if scope:
        long_record.start(playback.lead_in_s + duration_s + PAUSE_S, playback.scope_hz)
    start_s = playback.start()
    info = RecordingInfo(
        name=name,
        start_s=start_s,
        end_s=start_s + duration_s,
        zero_s=start_s + margin_s(session.bench),
        trace=stored_trace,
        figures=figures,
    )
    writer.manifest.recordings.append(info)
    with fetched_after_abort(session, lambda aborted_s: long_record.save_after_abort(info, aborted_s)):
        writer.save_manifest()
        session.enter_phase(f"playing {trace.name}", info.end_s - session.time_s)
        playback.finish(info.end_s)
        info.scope_stream = long_record.save(info)
    return _by_the_finer_meter(session, finished(session, info, trace))


def _by_the_finer_meter(session: Session, recording: Recording) -> Recording:
    """Does without a scope's record that is too noisy to decide the ramp, if the supply's readings are finer."""
    if recording.info.scope_stream is None:
        return recording
    by_scope, limits = survey(recording), recording.limits
    if by_scope.problems or not by_scope.grid_ramp:
        return recording
    peak = by_scope.grid_ramp.peak()
    if not abs(limits.grid_ramp - peak.value) < peak.uncertainty:
        return recording
    info = recording.info.model_copy(update={"scope_stream": None})
    polled = survey(without_scope := replace(recording, info=info, cache={}))
    meter = None if polled.problems else polled.grid_ramp
    if not (
        meter and 2 * meter.step_s <= limits.ramp_window_s and meter.peak().uncertainty < peak.uncertainty
    ):
        return recording
    session.warn(
        f"{info.name}: the scope's record ({recording.info.scope_stream}) gives the ramp only to ± "
        f"{peak.uncertainty:.2g} p.u./s. The instruments' own readings are finer, and are judged instead."
    )
    session.writer.manifest.recordings[-1] = info
    session.writer.save_manifest()
    return without_scope


def finished(session: Session, info: RecordingInfo, played: Trace | None = None) -> Recording:
    session.confirm_fresh_readings()
    session.writer.flush()
    session.writer.save_manifest()
    return Recording(session.writer.folder, session.writer.manifest, info, played=played)


def store_scope_record(session: Session, columns: Columns, info: StreamInfo) -> str:
    name = f"scope-{1 + sum(stream.startswith('scope-') for stream in session.writer.manifest.streams)}"
    session.writer.write_stream(name, columns, info)
    return name


class _LongRecord:
    """The scope's record of a whole replay. Without it, the instruments' own readings are judged."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._acquisition: Acquisition | None = None

    def start(self, duration_s: float, wanted_hz: float) -> None:
        session, bench = self._session, self._session.bench
        if not (bench.scope and bench.config.scope):
            return
        wanted_hz = max(wanted_hz, ramp_rate_hz(bench.config.limits, session.sampling.scope_hz))
        rate_hz = long_record_rate_hz(bench.scope, duration_s, wanted_hz)
        if rate_hz is None:
            self._do_without(f"{duration_s:.0f} s do not fit its memory")
            return
        used = probes_in_use(bench.scope, bench.config.scope)
        if unseen := [column for column in bench.config.scope.probes if column not in used]:
            session.warn(
                f"The scope has {bench.scope.channel_count} channels, so {' and '.join(unseen)} come from the "
                "instruments' own readings, which miss brief events."
            )
        acquisition = Acquisition(bench, bench.scope, bench.config.scope)
        try:
            timebase = acquisition.arm(duration_s, rate_hz)
            self._trigger_s = acquisition.start() - session.to_clock(0)
        except InstrumentError as error:
            self._do_without(str(error))
        else:
            self._acquisition, self._end_s = acquisition, self._trigger_s + timebase.duration_s

    def save(self, recording: RecordingInfo) -> str | None:
        session = self._session
        if self._acquisition is None:
            return None
        left_s = max(self._end_s - session.time_s, 0)
        session.enter_phase("reading the scope", left_s)
        try:
            session.wait_until(self._end_s)
            self._acquisition.wait_for({"done"}, 10 + 1e-3 * (self._end_s - self._trigger_s))
            return store_scope_record(session, *self._acquisition.fetch(self._trigger_s, recording.end_s))
        except InstrumentError as error:
            self._do_without(str(error))
            return None

    def save_after_abort(self, recording: RecordingInfo, aborted_s: float) -> None:
        """The stream runs on past the recording, which ends before the power was cut."""
        session = self._session
        if self._acquisition is None or aborted_s <= recording.start_s:
            return
        judged_s = min(recording.end_s, max(last_sound_s(session, aborted_s), recording.start_s))
        record = wait_out(session, self._acquisition, self._trigger_s, aborted_s, judged_s)
        recording.scope_stream, recording.end_s = store_scope_record(session, *record), judged_s

    def _do_without(self, cause: str) -> None:
        if self._session.clock.failure:  # another lane's error, raised by a wait
            raise self._session.clock.failure
        self._session.warn(f"No scope record ({cause}). The instruments' own readings are judged instead.")
