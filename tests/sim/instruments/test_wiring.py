import math

import numpy as np
import pytest

from labauto.errors import InputError
from labauto.sim.faults.catalog import parse_faults
from sim.rig import Rig


def rig_with(*faults, ideal=True, seed=0):
    channels = {name: {"query": f"{name}?"} for name in ("sink_c", "air_c", "filter_v", "rack_w")}
    channels["sink_c"]["max"] = 300
    further = {name: {"driver": "scpi-meter", "channels": channels} for name in ("one", "two")}
    further["flow"] = {"driver": "scpi-meter", "channels": {"flow_lpm": {"query": "F?"}}}
    return Rig(further=further, faults=parse_faults(faults), ideal=ideal, seed=seed)


def read(rig, channel, meter="one"):
    return float(rig.ask(meter, f"{channel}?"))


def test_a_heat_sink_warms_with_its_time_constant():
    rig = rig_with().power_up(10_000, settle_s=0)
    assert read(rig, "sink_c") == pytest.approx(25, abs=1.5)
    start_k = read(rig, "sink_c") - 25
    rig.sleep(120)
    assert read(rig, "sink_c") == pytest.approx(45 - (20 - start_k) / math.e, abs=0.1)
    rig.sleep(1200)
    assert read(rig, "sink_c") == pytest.approx(45, abs=0.1)


@pytest.mark.parametrize(("fault", "sink_c", "air_c"), [("one@20", 350, 150), ("one=90@20", 90, 90)])
def test_an_overheat_by_name_strikes_that_instrument_alone(fault, sink_c, air_c):
    rig = rig_with(f"overheat:{fault}").power_up(settle_s=1)
    assert read(rig, "sink_c") == pytest.approx(25)
    rig.sleep(20)
    assert [read(rig, "sink_c"), read(rig, "air_c")] == [sink_c, air_c]
    assert read(rig, "sink_c", "two") == pytest.approx(25)
    assert rig.plant.pack.temperature_c < 40


@pytest.mark.parametrize("name", ["three", "flow"])
def test_an_overheat_that_could_strike_nothing_is_refused(name):
    with pytest.raises(InputError, match="bms or one or two"):
        rig_with(f"overheat:{name}@1")


def test_a_channel_reads_the_filter_after_the_supply_is_off():
    rig = rig_with().power_up(settle_s=1)
    rig.send("supply", "OUTP OFF")
    rig.sleep(0.5)
    assert read(rig, "filter_v") == pytest.approx(rig.plant.sample().filter_v)
    assert read(rig, "filter_v") > 60


@pytest.mark.parametrize(("faults", "least", "most"), [((), 0, 0.001), (("rough",), 0.0025, 0.005)])
def test_readings_have_gain_error_and_noise(faults, least, most):
    rig = rig_with(*faults, ideal=False)
    errors = np.array([read(rig, "sink_c") / 25 - 1 for _ in range(200)])
    assert least < abs(errors.mean()) < most
    assert errors.std() == pytest.approx(1e-4, rel=0.25)
