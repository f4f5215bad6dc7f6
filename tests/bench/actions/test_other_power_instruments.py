"""Whole runs with the loads and supplies that are not the default."""

import numpy as np
import pytest

from labauto import Run, Trace, checks, traces
from labauto.errors import AbortError
from labauto_drivers.families.chroma import Chroma63200A
from support.commands import cli_json, write_trace

pytestmark = pytest.mark.usefixtures("no_figures")
CHROMA = {"load": "chroma-63200a"}
TIME_S = np.arange(1501) / 1000
PULSES = Trace(TIME_S, np.where(np.arange(1501) % 7 < 3, 3000.0, 9000.0) + 500 * TIME_S)


@pytest.fixture
def quick(tmp_path):
    """Runs on a buffer that settles ten times as fast."""
    bench = tmp_path / "bench.toml"
    tables = {"load": "chroma-63200a", "supply": "ea-psi"}
    bench.write_text(
        "".join(
            f'[{role}]\ndriver = "{name}"\naddress = "TCPIP::{role}.example::5025::SOCKET"\n'
            for role, name in tables.items()
        )
        + "[safety]\nsettle_s = 0.5\n",
        encoding="utf-8",
    )
    return lambda **options: Run(bench=bench, dry_run=True, out=tmp_path, emulate=CHROMA, **options)


@pytest.mark.parametrize(
    ("option", "name", "notice"),
    [
        ("--load", "chroma-63200a", "no command is known"),
        ("--supply", "magna-dc", "no link watchdog"),
        ("--supply", "itech-it6000c", "watchdog switches the output off is unverified"),
    ],
)
def test_the_healthy_unit_passes_at_full_power(tmp_path, option, name, notice):
    trace = write_trace(tmp_path / "step.csv", [(0, 2000), (2, 10_000), (4, 10_000), (6, 10_000)])
    code, result = cli_json("run", "trace_replay", "--set", f"trace={trace}", option, name, "--out", tmp_path)
    assert (code, result["verdict"], result["simulated"]) == (0, "pass", True)
    assert sum(notice in warning for warning in result["warnings"]) == 1


def test_a_millisecond_trace_plays_from_memory_point_for_point(tmp_path, sims):
    with Run(out=tmp_path, emulate=CHROMA) as run:
        recording = run.replay(PULSES)
        run.check(checks.standard(recording))
        run.wait(5)  # longer than the waveform
        after = run.load.read()
    assert run.result.verdict == "pass"
    assert (after.on, after.power_w) == (True, pytest.approx(PULSES.power_w[-2], rel=0.005))
    assert recording.trace.power_w[:-1] == pytest.approx(PULSES.power_w[:-1])
    commands = recording.frame("command").query("-1e-6 < time_s < 1.4995")
    assert commands.command_power_w.to_numpy() == pytest.approx(PULSES.power_w[:-1])
    scope, stored = run.result.run.scope, run.result.run.manifest.recordings[0]
    assert np.diff(scope.time_s).max() < 0.26e-3
    middles_s = np.arange(-1000, 2500) / 1000 + 0.0005  # the margins too: no change of mode shows in them
    drawn_a = np.interp(stored.zero_s + middles_s, scope.time_s, scope.rack_current_a)
    assert drawn_a == pytest.approx(recording.trace.at(middles_s) / 400, abs=0.6)
    assert not sims[0].instruments["load"].on


def test_a_load_that_ignores_its_waveform_does_not_pass(tmp_path):
    with Run(out=tmp_path, emulate=CHROMA, faults=["load-stuck"]) as run:
        run.check(checks.standard(run.replay(Trace(TIME_S, PULSES.power_w - 2990))))
    assert run.result.verdict == "inconclusive"
    assert "did not follow" in run.checks[0].reason


@pytest.mark.parametrize(
    ("points", "step_s", "cause"), [(1400, 0.005, "fit the load's memory"), (500, 0.01, "too long for")]
)
def test_what_does_not_fit_the_memory_is_averaged_and_says_so(quick, monkeypatch, points, step_s, cause):
    monkeypatch.setattr(Chroma63200A, "waveform_points", points)
    with quick() as run:
        played = run.replay(PULSES).trace
    assert np.diff(played.time_s) == pytest.approx(step_s, rel=0.1)
    assert played.mean_w == pytest.approx(PULSES.mean_w, rel=0.005)
    assert cause in " ".join(run.result.warnings)


def test_repeats_are_unrolled_and_a_second_waveform_replaces_the_first(quick):
    with quick() as run:
        run.replay(traces.square(2000, 4000, 250, 0.1), "first")
        played = run.replay(Trace([0, 0.002, 0.004], [5000, 6000, 6000], repeats=3), "second").trace
    assert (played.repeats, played.power_w.round().tolist()) == (1, [5000, 6000] * 3 + [6000])


def test_a_failure_during_the_upload_is_not_followed_by_switching_on(quick, monkeypatch):
    store, switched_on = Chroma63200A.store_waveform, []

    def store_and_fail(load, *arguments):
        store(load, *arguments)
        monkeypatch.setattr(Chroma63200A, "switch_on", lambda _: switched_on.append(True))
        run._session.clock.fail(AbortError("the supply tripped"))

    monkeypatch.setattr(Chroma63200A, "store_waveform", store_and_fail)
    with pytest.raises(AbortError, match="tripped"), quick() as run:
        run.replay(PULSES)
    assert not switched_on
