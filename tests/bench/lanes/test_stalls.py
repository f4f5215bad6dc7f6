import re

import numpy as np
import pytest

from labauto import Run, checks, traces
from labauto.bench.clock import VirtualClock
from labauto.bench.lanes import stalls
from labauto.records.manifest import Manifest
from labauto.records.stored_run import read_events
from labauto.records.writer import RunWriter, timestamp


@pytest.mark.parametrize(
    ("stall_s", "date_change_s", "events"),
    [
        (0, 0, []),
        (0.25, 0, ["the PC stood still for 0.20 s"]),
        (2.05, 0, ["the PC stood still for 2.00 s", "The PC stood still at times; see the stall events."]),
        (0, -3600, ["the PC's date moved by -3600 s; the run's times did not"]),
    ],
)
def test_stalls_and_changes_of_date_are_recorded_once(tmp_path, monkeypatch, stall_s, date_change_s, events):
    clock, date_s = VirtualClock(), 1e9
    monkeypatch.setattr(stalls.time, "time", lambda: date_s + clock.now())
    writer = RunWriter(tmp_path, Manifest(title="t", started=timestamp(), simulated=True))
    clock.start("stalls", stalls.watch_for_stalls(clock, 0, writer))
    clock.wait(1.001)
    clock.sleep(stall_s)
    date_s += date_change_s
    clock.wait(1)
    assert [event["message"] for event in read_events(writer.folder)] == events


def test_after_a_stall_only_the_newest_setpoint_is_sent_and_the_run_does_not_pass(tmp_path, no_figures):
    time_s = np.arange(501) / 50
    trace = traces.Trace(time_s, 4000 + 100 * time_s, "rising")

    def stall(clock):
        yield clock.now() + 5
        clock.sleep(1.5)

    with Run(out=tmp_path) as run:
        run.settle_at(4000)
        run._session.clock.start("stall", stall(run._session.clock))
        recording = run.replay(trace)
        run.check(checks.standard(recording))
    sent = recording.frame("command")
    assert len(sent) == pytest.approx(501 - 75, abs=2)
    assert (sent.command_power_w - (4000 + 100 * sent.time_s)).abs().max() < 2.5  # within one setpoint
    assert run.result.verdict == "inconclusive"
    assert re.search(r"stalled for 1\.(48|49|50) s", run.result.reasons[0])
