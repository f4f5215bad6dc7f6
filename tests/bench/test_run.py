import shutil

import numpy as np
import pytest

from labauto import InputError, Run, Trace, checks, judge, open_run, traces
from labauto.bench.setup.instruments import Bench

pytestmark = pytest.mark.usefixtures("no_figures")
STEP = traces.step(3000, 8000, hold_s=5)


def outputs(sim):
    return sim.instruments["load"].on, sim.instruments["supply"].on


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with Run("<b>step</b>", out=tmp_path_factory.mktemp("runs"), seed=3) as run:
        run.check(checks.standard(run.replay(STEP)))
    return run.result


def test_the_record_holds_every_stream_and_the_manifest(finished):
    run = open_run(finished.run.path)
    assert finished.verdict == "pass"
    for side in ("grid", "rack"):
        assert {f"{side}_voltage_v", f"{side}_current_a", f"{side}_power_w"} <= set(run.frame(side)) & set(
            run.scope
        )
    assert {"battery_voltage_v", "battery_current_a", "soc_percent"} <= set(run.battery)
    assert (run.manifest.format, run.manifest.seed, run.manifest.recordings[0].trace.sha256) == (
        1,
        3,
        STEP.sha256,
    )
    assert set(run.manifest.instruments) == {"load", "supply", "scope", "bms", "buffer"}
    assert run.events.query("kind == 'output'").message.tolist() == [
        "supply on",
        "load on",
        "load off",
        "supply off",
    ]


def test_the_supply_is_ramped_and_the_trace_starts_settled(finished):
    run, recording = finished.run, finished.run.recordings[0]
    powering_up = run.grid[run.grid.time_s < 8]
    assert powering_up.grid_current_a.max() < 5  # a step would draw the 43 A limit
    before = recording.frame("battery").query("time_s < 0")
    assert before.battery_power_w.abs().max() < 60


def test_setpoints_keep_their_deadlines(finished):
    command = finished.run.recordings[0].frame("command")
    assert command.time_s.to_numpy() == pytest.approx(STEP.time_s, abs=1e-6)
    assert command.command_power_w.tolist() == STEP.power_w.tolist()


def test_judging_again_from_disk_gives_the_same_result(finished):
    again = judge(open_run(finished.run.path))
    assert again.to_json()["checks"] == finished.to_json()["checks"]
    assert judge(open_run(finished.run.path), {"grid_ramp": 0.02}).verdict == "fail"


def test_a_lost_stream_does_not_pass(finished, tmp_path):

    copy = shutil.copytree(finished.run.path, tmp_path / "copy")
    (copy / "streams/battery.arrows").write_bytes(b"")
    assert judge(open_run(copy)).checks["soc_drift"].verdict == "inconclusive"


def test_the_report_stands_alone_says_simulated_and_escapes_text(finished):
    page = finished.report.read_text(encoding="utf-8")
    assert "&lt;b&gt;step" in page
    assert "<b>step" not in page
    assert "Simulated bench" in page
    assert page.count('src="data:image/png') == page.count("src=") == 5
    assert len(list(finished.run.path.glob("figures/*.png"))) == 5


def test_a_seed_repeats_a_run(finished, tmp_path):
    with Run(out=tmp_path, seed=3) as run:
        run.check(checks.standard(run.replay(STEP)))
    assert run.result.to_json()["checks"] == finished.to_json()["checks"]


@pytest.mark.parametrize("error", [RuntimeError("boom"), KeyboardInterrupt(), SystemExit(0)])
def test_any_exception_leaves_the_bench_off_and_the_data_kept(tmp_path, sims, error):
    run = Run(out=tmp_path)

    def work():
        with run:
            run.check(checks.standard(run.replay(STEP)))
            assert outputs(sims[0]) == (True, True)
            raise error

    with pytest.raises(type(error)):
        work()
    assert outputs(sims[0]) == (False, False)
    assert run.result.verdict == judge(open_run(run.result.run.path)).verdict == "aborted"
    assert run.result.run.manifest.remaining_bus_v == pytest.approx(400, abs=20)
    assert len(run.result.run.grid) > 1000


@pytest.mark.parametrize(("power_w", "cause"), [(10_001, "above the design's rating"), (-5, "negative")])
def test_a_trace_is_refused_whole_before_anything_is_energised(tmp_path, sims, power_w, cause):
    trace = Trace(np.array([0, 100, 101]), np.array([3000, power_w, 3000]))
    with pytest.raises(InputError, match=f"at 100.0 s is {cause}"), Run(out=tmp_path) as run:
        run.replay(trace)
    assert sims[0].plant.sample().grid_v < 1e-6
    assert not list(tmp_path.iterdir())


def test_a_supply_that_cannot_cover_the_losses_is_refused(tmp_path):
    with Run(out=tmp_path) as run:
        supply = run._session.bench.supply
        supply.ratings = supply.ratings._replace(power_w=10_000)
        with pytest.raises(InputError, match="losses included"):
            run.replay(traces.constant(10_000, 5))


def test_real_instruments_need_consent(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(Bench, "is_emulated", lambda bench, role: False)
    with pytest.raises(InputError, match="--yes"), Run(out=tmp_path) as run:
        run.replay(STEP)
    assert sims[0].plant.sample().grid_v < 1e-6
    questions = []
    with Run(out=tmp_path, yes=lambda question: questions.append(question) or True) as run:
        run.check(checks.grid_ramp(run.replay(STEP)))
    assert "400 V" in questions[0]
    assert (run.result.verdict, run.result.simulated) == ("pass", False)


def test_without_the_scope_the_instruments_agree_with_it(finished, tmp_path, sims):
    with Run(out=tmp_path) as run:
        check = checks.grid_ramp(run.replay(STEP, scope=False))
    assert abs(check.value - finished.checks["grid_ramp"].value) < check.uncertainty < 0.008
    assert run.result.verdict == "inconclusive"  # the check was never handed to the run
    assert [sims[0].instruments[role].pacing_violations for role in ("load", "supply")] == [0, 0]


def test_a_trace_faster_than_the_load_is_averaged_with_a_warning(tmp_path):
    time_s = np.arange(0, 3, 0.001)
    with Run(out=tmp_path) as run:
        played = run.replay(Trace(time_s, 5000 + 1000 * np.sin(2 * np.pi * 40 * time_s))).trace
    assert np.diff(played.time_s).min() >= 0.01
    assert played.mean_w == pytest.approx(5000, abs=1)
    assert any("faster than the load" in warning for warning in run.result.warnings)
