"""The scope's record of an abort."""

import signal

import numpy as np
import pytest

from labauto import Run, open_run, traces
from labauto.errors import AbortError

STEP = traces.step(3000, 8000, hold_s=6)
SCOPES = ["tek-mso", "keysight-infiniivision", "rigol-dho"]


def switch_off_at_the_panel(run, after_s):
    """Returns a list that receives the run's time of it."""
    session, when = run._session, []

    def hand():
        while not session.writer.manifest.recordings:
            yield session.clock.now() + 0.1
        yield session.to_clock(session.writer.manifest.recordings[0].zero_s + after_s)
        session.bench.load.switch_off()
        when.append(session.time_s)

    session.clock.start("hand", hand())
    return when


def aborted_replay(folder, *, after_s=9.0, prepare=lambda session: None, trace=STEP, **options):
    run = Run(out=folder, **options)
    with pytest.raises(AbortError, match="load switched itself off"), run:  # noqa: PT012
        when = switch_off_at_the_panel(run, after_s)
        prepare(run._session)
        run.replay(trace, figures=not options)
    return run.result, when[0]


def in_real_time_from_the_abort(session):
    finish = session.finish

    def finish_in_real_time(error):
        session.clock.virtual = False
        return finish(error)

    session.finish = finish_in_real_time


@pytest.mark.parametrize("scope", SCOPES)
def test_the_record_shows_the_fault_when_it_happened_and_no_check_sees_it(tmp_path, scope):
    result, off_s = aborted_replay(tmp_path, emulate={"scope": scope})
    stored = open_run(result.run.path)
    (recording,) = stored.recordings
    record = stored.frame(recording.info.scope_stream)
    fell_s = record.time_s[record.rack_current_a > 5].max()
    assert fell_s == pytest.approx(off_s, abs=0.02)
    assert np.isnan(record.grid_voltage_v.iloc[-1])  # far below the screen by then
    assert record[record.time_s <= recording.info.end_s].notna().all(axis=None)
    assert record.time_s.max() > off_s + 2
    assert off_s - 0.3 < recording.info.end_s < fell_s
    assert {check.verdict for check in result.checks.values()} <= {"inconclusive", "not made"}
    # A first-order lag of 10 s after a step of 0.5 p.u.
    assert result.checks["grid_ramp"].value == pytest.approx(0.05, rel=0.1)
    assert not result.problems


def test_the_report_draws_the_abort(tmp_path):
    result, _ = aborted_replay(tmp_path)
    assert (result.run.path / "figures/abort.png").exists()
    assert "The abort, from the scope" in result.report.read_text(encoding="utf-8")


def test_an_abort_in_the_first_moments_is_reported_too(tmp_path):
    result, _ = aborted_replay(tmp_path, after_s=-0.1)
    assert (result.run.path / "figures/abort.png").exists()
    assert "fail" not in {check.verdict for check in result.checks.values()}


def test_a_record_with_long_to_go_is_given_up_and_says_so(tmp_path):
    long = traces.step(3000, 8000, hold_s=60)
    result, off_s = aborted_replay(tmp_path, prepare=in_real_time_from_the_abort, trace=long, seed=1)
    assert any("raise scope.abort_wait_s" in warning for warning in result.warnings)
    assert "scope-1" not in result.run.manifest.streams
    assert result.run.manifest.duration_s < off_s + 5


def test_a_further_ctrl_c_gives_the_record_up(tmp_path):
    def impatient(session):
        enter_phase = session.enter_phase

        def press_ctrl_c_when_asked(name, *more):
            enter_phase(name, *more)
            if "Ctrl-C gives it up" in name:
                signal.raise_signal(signal.SIGINT)

        session.enter_phase = press_ctrl_c_when_asked

    result, off_s = aborted_replay(tmp_path, after_s=1, prepare=impatient, seed=1)
    assert any("a further Ctrl-C" in warning for warning in result.warnings)
    assert result.run.manifest.duration_s < off_s + 5


@pytest.mark.parametrize("triggered", [True, False])
def test_a_capture_is_kept_only_if_it_was_triggered(tmp_path, triggered):
    run = Run(out=tmp_path)

    def cause():
        run.set_power(8000 if triggered else 3000)
        run.wait(0.05)
        raise AbortError("smoke")

    with pytest.raises(AbortError, match="smoke"), run:  # noqa: PT012
        run.set_power(3000)
        run.wait(1)
        run.capture(cause, level=14, duration_s=0.5, rate_hz=1e4)
    assert any("had not been triggered" in warning for warning in run.result.warnings) != triggered
    assert (run.result.run.path / "figures/abort.png").exists() == triggered
    if triggered:
        amperes = run.result.run.scope.rack_current_a.to_numpy()
        assert np.array([amperes[0], amperes.max(), amperes[-1]]) == pytest.approx([7.5, 20, 0], abs=1)
