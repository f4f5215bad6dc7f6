"""The two endings, judged by the simulated plant's own values."""

# ruff: noqa: PT012 - a run raises on leaving its block

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from labauto import AbortError, Run
from labauto.bench.clock import every
from labauto.bench.safety import ending
from support.quick_runs import outputs, quick_run

pytestmark = pytest.mark.usefixtures("no_figures")
STEP_S = 0.02


def watch(run, sim):
    """Rows that go on filling until the run has ended."""
    plant, clock, rows = sim.plant, run._session.clock, []

    def look():
        rows.append({**plant.sample()._asdict(), "time_s": clock.now(), "supply_on": plant.supply.on})

    clock.start("probe", every(clock, lambda: STEP_S, look))
    return rows


def table(rows):
    frame = pd.DataFrame(rows)
    step_s = np.gradient(frame.time_s)
    rack_w = frame.rack_v * frame.rack_a
    return frame.assign(
        rack_w=rack_w, load_j=rack_w * step_s, pack_j=-frame.battery_v * frame.battery_a * step_s
    )


def test_a_normal_end_keeps_its_times(tmp_path, sims):
    with quick_run(tmp_path) as run:
        run.set_power(10_000)
        run.wait(1)
        rows = watch(run, sims[0])
    seen = table(rows)
    ramp, drain = seen[seen.rack_w > 550], seen[~seen.supply_on]
    assert np.ptp(ramp.time_s) == pytest.approx(5 * 0.95, abs=0.3)
    assert drain.rack_w.median() == pytest.approx(500, rel=0.02)
    assert np.ptp(drain.time_s) < 1.2 * 2400 / 500
    assert run.result.run.manifest.remaining_bus_v == pytest.approx(200, abs=10)


def test_the_supply_stays_on_until_the_grid_side_is_quiet(tmp_path, sims):
    with Run(out=tmp_path) as run:
        run.settle_at(10_000)
        rows = watch(run, sims[0])
    fed = table(rows).query("supply_on")
    assert (fed.grid_v * fed.grid_a).iloc[-1] == pytest.approx(2500, rel=0.03)
    assert np.ptp(fed.time_s) < 5 + 30


@pytest.mark.parametrize(("pack_v", "most_j"), [(None, 100), (390, 1200)], ids=["sags", "holds the rack up"])
def test_a_regulator_that_stops_early_does_not_run_the_pack_down(tmp_path, sims, pack_v, most_j):
    """Behind the diode the load takes 500 W from the pack, for as long as it is left on."""
    with quick_run(tmp_path) as run:
        run.set_power(500)
        run.wait(30)
        plant = sims[0].plant
        plant.parameters = replace(plant.parameters, lockout_pu=0.95, restart_pu=0.99)
        if pack_v:
            plant._through_diode = lambda: plant._load_on(pack_v, plant.pack.ohm)
        rows = watch(run, sims[0])
    on_the_diode = table(rows).query("not supply_on and rack_v < 395")
    assert 0 < on_the_diode.load_j.sum() < most_j
    assert outputs(sims[0]) == (False, False)
    assert run.result.run.manifest.status == "complete"
    assert run.result.run.manifest.remaining_bus_v == pytest.approx(pack_v or 380, abs=5)


def test_the_filter_is_drained_after_an_idle_load_too(tmp_path, sims):
    with quick_run(tmp_path) as run:
        run.set_power(0)  # so that the buffer feeds most of the drain from its pack
        rows = watch(run, sims[0])
    drain = table(rows).query("not supply_on")
    assert drain.pack_j.sum() < 500 / 0.1
    assert run.result.run.manifest.remaining_bus_v == pytest.approx(200, abs=10)


@pytest.mark.parametrize(("seed", "power_w"), [(2, 2300), (3, 0)])
def test_a_supply_that_holds_its_readings_reports_what_the_drain_left(tmp_path, sims, seed, power_w):
    with quick_run(tmp_path, faults="rough", seed=seed, emulate={"supply": "itech-it6000c"}) as run:
        run.set_power(power_w)
        run.wait(20)
    assert sims[0].plant.sample().filter_v == pytest.approx(200, abs=10)
    assert run.result.run.manifest.remaining_bus_v == pytest.approx(200, abs=10)


def test_a_filter_that_holds_more_than_its_design_says_is_left_after_that_energy(tmp_path, sims, monkeypatch):
    monkeypatch.setattr(ending, "filter_energy_j", lambda design: 1000)
    with quick_run(tmp_path) as run:
        run.set_power(500)
        run.wait(60)
        rows = watch(run, sims[0])
    assert table(rows).query("not supply_on").load_j.sum() == pytest.approx(1200, rel=0.05)


def test_a_plan_that_switches_off_itself_is_told_that_nothing_was_drained(tmp_path):
    with quick_run(tmp_path) as run:
        run.load.switch_off()
    assert any("not drained" in warning for warning in run.result.warnings)


def test_a_thread_that_the_plan_left_behind_cannot_keep_the_bench_on(tmp_path, sims):
    def meddle():
        assert clock.now() < began + 60, "the ending goes on for ever"
        load.set_power(0)

    with quick_run(tmp_path) as run:
        load, clock = run.load, run._session.clock
        began = clock.now()
        clock.start("left behind", every(clock, lambda: 0.05, meddle))
    assert outputs(sims[0]) == (False, False)
    assert run.result.run.manifest.status == "complete"


def test_a_fault_cuts_at_once_and_leaves_the_filter_full(tmp_path, sims):
    with suppress(ZeroDivisionError), quick_run(tmp_path) as run:
        run.set_power(10_000)
        raised_s = run._session.time_s
        raise ZeroDivisionError
    manifest = run.result.run.manifest
    assert manifest.stopped_s == pytest.approx(raised_s)
    assert manifest.duration_s - raised_s < 1
    assert manifest.remaining_bus_v == pytest.approx(400, abs=10)
    assert outputs(sims[0]) == (False, False)


def test_the_interlocks_stay_awake_during_a_normal_end(tmp_path, sims):
    with pytest.raises(AbortError, match="max_temperature_c"), quick_run(tmp_path) as run:
        run.set_power(10_000)
        sims[0].plant.pack.temperature_c = 57
    assert run.result.verdict == "aborted"
    assert outputs(sims[0]) == (False, False)
