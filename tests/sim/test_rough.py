"""The rough bench is bad, and no worse than its own bench file says."""

import numpy as np
import pytest

from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.design import Design
from labauto.sim import SimulatedBench, parse_faults
from labauto.sim.instruments.acquisition import Acquisition, Edge, Sweep
from labauto.sim.instruments.power_unit import Meter


class Time:
    s = 0.0

    def __call__(self):
        return self.s


def live(seed, faults=("rough",), **options):
    time = Time()
    sim = SimulatedBench(Design(), time, seed, parse_faults(faults), **options)
    with sim.plant.changing():
        supply, load = sim.plant.supply, sim.plant.load
        supply.volts, supply.amps, supply.watts, supply.on = 400, 40, 15_000, True
    time.s = 30.0
    with sim.plant.changing():
        load.volts, load.amps, load.watts, load.on = 0, 40, 4000, True
    time.s = 150.0
    sim.plant.advance()
    return sim, time


def load_meter(sim):
    return Meter(sim.plant, sim.instruments["load"].errors, True, (1e-4, 1e-4))


def test_a_meter_uses_much_of_its_stated_error_and_no_more():
    shares = []
    for seed in range(12):
        sim, _ = live(seed)
        stated, true = sim.instruments["load"].errors.accuracy, sim.plant.sample()
        allowed_a = stated["current_gain"] * true.rack_a + stated["current_offset_a"]
        shares.append((load_meter(sim).read()[1] - true.rack_a) / allowed_a)
    assert -1 < min(shares) < -0.5
    assert 0.5 < max(shares) < 1


@pytest.mark.parametrize("seed", range(4))
def test_a_step_shows_late_but_within_the_stated_age(seed):
    sim, time = live(seed)
    meter = load_meter(sim)
    with sim.plant.changing():
        sim.plant.load.watts = 8000
    while meter.read()[2] < 6000:
        time.s += 0.001
        sim.plant.advance()
    assert 0.005 < time.s - 150 <= sim.instruments["load"].errors.accuracy["reading_age_s"] + 0.001


@pytest.mark.parametrize(
    ("faults", "stated"),
    [
        (("rough",), {}),
        (("rough",), {"current_step_a": 0.05, "dead_band_a": 0.2, "refresh_s": 0.25}),
        ((), {"current_step_a": 0.365, "dead_band_a": 1.0, "refresh_s": 2.0}),
    ],
)
def test_a_bms_has_the_step_dead_band_and_refresh_that_are_stated(faults, stated):
    sim, time = live(3, faults, tables={"bms": {"accuracy": stated}})
    bms = sim.instruments["bms"]
    figures = bms.errors.accuracy
    assert stated.items() <= figures.items()
    sim.plant.load.watts = 6000
    sim.plant.set_trickle(0)
    readings = []
    for _ in range(1000):
        time.s += 0.04
        if bms.measure(sim.plant.advance()):
            readings.append(bms.sample.battery_a)
    steps = np.array(readings) / figures["current_step_a"]
    assert len(readings) == pytest.approx(40 / figures["refresh_s"], abs=1.5)
    assert steps == pytest.approx(steps.round())
    assert min(readings) < -10
    assert (
        min(abs(each) for each in readings if each) >= figures["dead_band_a"] - figures["current_step_a"] / 2
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_current_probe_has_40_w_of_mains_hum_and_drifts_within_its_offset(seed):
    sim, time = live(seed)
    probe = sim.instruments["scope"]._probes[1]
    shot = Acquisition(sim.plant, Sweep(0.002, 150_000, 0), Edge(1, 1e9, True, False, 0.0))
    time.s += 301
    shot.catch_up(sim.plant.advance())
    added = probe.levels(shot, averaged=False) - shot.samples(1, False)
    means = added.reshape(30, -1).mean(axis=1)
    assert np.abs(means).max() <= 0.2
    assert np.ptp(means) > 0.005
    first = added[:500] - added[:500].mean()
    assert np.abs(np.fft.rfft(first)).argmax() in (50, 60)
    assert first.std() * 2**0.5 * 400 == pytest.approx(40, rel=0.02)


def test_the_seed_fixes_the_errors():
    first, again, other = (load_meter(live(seed)[0]).read() for seed in (5, 5, 6))
    assert first == again != other


@pytest.mark.parametrize(("bms", "refresh_s"), [("sunspec-802", 1), ("jk", 0.5), ("modbus-map", 1)])
def test_the_bench_file_states_the_sheets_figures(bms, refresh_s):
    stated = open_simulated(Simulation(faults=("rough",), models={"bms": bms})).config.bms.accuracy
    assert (stated.current_offset_a, stated.dead_band_a, stated.refresh_s) == (0.3, 0.7, refresh_s)
    assert 0.12 <= stated.current_step_a <= 0.39
