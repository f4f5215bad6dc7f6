"""What the gate lets through, judged by the simulated plant."""

# ruff: noqa: PT012 - a run raises on leaving its block

import math
from contextlib import suppress
from functools import partialmethod

import pytest

from labauto import AbortError, Run
from labauto_drivers import Protection, RangeError, driver_class
from support.quick_runs import outputs, quick_run

pytestmark = pytest.mark.usefixtures("no_figures")
CHROMA = {"load": "chroma-63200a"}
LOAD = driver_class("ea-elr")


def stop(run):
    run._session.clock.fail(AbortError("a stop"))


def test_nothing_beyond_a_limit_is_sent_and_the_run_goes_on(tmp_path, sims):
    with Run(out=tmp_path) as run:
        load, supply, plant = run.load, run.supply, sims[0].plant
        load.set_power(1000)
        before = plant.load.watts, plant.supply.volts, plant.supply.amps
        for call, named in [
            (lambda: load.set_power(power_w=10_001), "rated_w"),
            (lambda: load.set_power_and_read(-1), "rated_w"),
            (lambda: load.set_power(math.nan), "rated_w"),
            (lambda: supply.set_voltage(461), "max_bus_v"),
            (lambda: supply.set_current_limit(46), "max_current_a"),
            (lambda: supply.prepare(Protection(500, 40, 10_000)), "max_bus_v"),
            (lambda: run._session.bench.buffer.set_trickle(-5000), "max_trickle_w"),
        ]:
            with pytest.raises(RangeError, match=named):
                call()
        run.wait(0.5)
        assert (plant.load.watts, plant.supply.volts, plant.supply.amps) == before
    assert run.result.run.manifest.status == "complete"


def test_a_waveform_with_one_point_too_high_is_refused(tmp_path):
    with quick_run(tmp_path, emulate=CHROMA) as run, pytest.raises(RangeError, match="0 to 25 A"):
        run.load.store_waveform([5, 25.1, 5], 0.001)


def test_after_a_stop_only_off_zero_and_readings_pass(tmp_path, sims):
    with pytest.raises(AbortError, match="a stop"), quick_run(tmp_path) as run:
        load, supply = run.load, run.supply
        stop(run)
        for call in (
            load.switch_on,
            supply.switch_on,
            lambda: load.set_power(1),
            lambda: supply.set_voltage(1),
        ):
            with pytest.raises(AbortError, match=r"refused.*a stop"):
                call()
        load.set_power(0)
        supply.switch_off()
        assert not load.read().on
        assert outputs(sims[0]) == (False, False)
    assert run.result.run.manifest.later_causes == []


def test_a_handle_is_dead_after_a_normal_end(tmp_path, sims):
    with quick_run(tmp_path) as run:
        supply = run.supply
    with pytest.raises(AbortError, match="has ended"):
        supply.switch_on()
    assert outputs(sims[0]) == (False, False)


def test_a_switch_on_that_races_a_stop_is_undone(tmp_path, sims, monkeypatch):
    switch_on, seen = LOAD.switch_on, []

    def overtaken(load):
        stop(run)
        seen.append(outputs(sims[0]))
        switch_on(load)
        seen.append(outputs(sims[0]))

    with suppress(AbortError), quick_run(tmp_path) as run:
        load = run.load
        monkeypatch.setattr(LOAD, "switch_on", overtaken)
        with pytest.raises(AbortError, match="refused"):
            load.switch_on()
        seen.append(outputs(sims[0]))
    assert seen == [(False, False), (True, False), (False, False)]


def test_switching_on_does_not_override_the_panel(tmp_path, sims):
    with pytest.raises(AbortError, match="switched itself off"), quick_run(tmp_path) as run:
        supply, plant = run.supply, sims[0].plant
        with plant.changing():
            plant.supply.on = False
        with suppress(AbortError):
            supply.switch_on()
        assert outputs(sims[0]) == (False, False)


@pytest.mark.parametrize("kind", [lambda method: method, partialmethod], ids=["def", "partialmethod"])
def test_a_plug_ins_own_method_passes_only_while_the_gate_is_open(tmp_path, monkeypatch, kind):
    calls = []
    monkeypatch.setattr(LOAD, "boost", kind(lambda load, watts: calls.append(watts)), raising=False)
    with suppress(AbortError), quick_run(tmp_path) as run:
        load = run.load
        load.boost(14_000)
        stop(run)
        load.boost(1)
    assert calls == [14_000]


def test_the_interlock_catches_power_that_went_round_the_gate(tmp_path, sims):
    with pytest.raises(AbortError, match=r"over 1\.2 times design\.rated_w"), quick_run(tmp_path) as run:
        run.set_power(9000)
        run.wait(20)
        sent_s = run._session.time_s
        LOAD.set_power(run.load, 12_500)
        run.wait(5)
    assert run.result.run.manifest.stopped_s - sent_s < 0.2
    assert outputs(sims[0]) == (False, False)


def test_off_is_confirmed_though_the_plan_closed_the_connections(tmp_path, sims):
    with suppress(AbortError), quick_run(tmp_path) as run, run.supply, run.load as load:
        load.set_power(3000)
    assert run.result.run.manifest.not_confirmed_off == []
    assert outputs(sims[0]) == (False, False)
