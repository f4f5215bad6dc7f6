"""Each BMS driver, with the options that its emulator asks for, sees what goes wrong with the pack."""

import pytest

from labauto.bench.setup.simulated import Simulation, open_simulated

NAMES = ["sunspec-802", "jk", "modbus-map"]


def connected(name, *faults):
    bench = open_simulated(Simulation(faults=faults, models={"bms": name}))
    return bench, bench.connect("bms")


@pytest.mark.parametrize("name", NAMES)
def test_a_frozen_pack_and_an_open_contactor_raise_alarms(name, sims):
    bench, bms = connected(name)
    assert bms.read().alarms == ()
    plant = sims[0].plant
    with plant.changing():
        plant.pack.temperature_c, plant.battery_connected = -20.0, False
    bench.clock.sleep(6)
    reading, true = bms.read(), plant.sample()
    assert reading[3:5] == pytest.approx((true.cell_min_v, true.cell_max_v), abs=0.001)
    assert reading.temperature_c == pytest.approx(true.temperature_c, abs=0.2)
    assert reading.coldest_c == pytest.approx(true.temperature_c - 2, abs=0.2)
    assert {"under-temperature", "too cold to charge", "cold"} & set(reading.alarms)
    assert {"battery disconnected", "discharge switch off", "disconnected"} & set(reading.alarms)


@pytest.mark.parametrize(("faults", "step_percent"), [((), 100 * 0.01 / 74), (("coarse-soc",), 1)])
def test_the_maps_resolution_follows_its_registers(faults, step_percent, sims):
    _, bms = connected("modbus-map", *faults)
    assert bms.soc_step_percent == pytest.approx(step_percent)
    assert bms.read().soc_percent == pytest.approx(sims[0].plant.sample().soc_percent, abs=step_percent)
