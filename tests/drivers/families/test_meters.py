import pytest

from labauto.design import Design
from labauto.sim import InProcessWire, SimulatedBench
from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import described_meters, keysight_daq, labjack, yokogawa
from labauto.sim.instruments.emulator import Imperfection
from labauto_drivers import Connection, driver_class
from labauto_drivers.bases.register_map import Value
from labauto_drivers.bases.scpi_meter import reading_of
from labauto_drivers.families.keysight_daq import Thermocouple
from labauto_drivers.families.labjack import Input
from labauto_drivers.families.scpi_meter import Query
from labauto_drivers.families.yokogawa import Item


class Clock:
    time_s = 0.0

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds


def prepared(name, emulator_class, channels, wired):
    clock = Clock()
    emulator = emulator_class(SimulatedBench(Design(), clock.now).plant, Imperfection(0, 0, True), Faults())
    emulator.configure({"channels": wired})
    link = Connection(
        emulator.address("meter.example", 502), clock=clock, wire=InProcessWire(emulator, clock)
    )
    meter = driver_class(name)(link, channels=channels)
    meter.open()
    meter.prepare()
    return meter, clock


@pytest.mark.parametrize(
    ("name", "emulator", "kind", "keys"),
    [
        ("scpi-meter", described_meters.DescribedScpiMeter, Query, {"query": "MEAS:TEMP?"}),
        ("modbus-meter", described_meters.DescribedModbusMeter, Value, {"address": 4, "scale": 0.1}),
        ("keysight-34970a", keysight_daq.Daq34970A, Thermocouple, {"channel": 101}),
        ("labjack-t7", labjack.T7, Input, {"input": 2, "thermocouple": "K"}),
    ],
)
def test_an_idle_heat_sink_is_at_ambient(name, emulator, kind, keys):
    meter, _ = prepared(name, emulator, {"sink_c": kind(**keys)}, {"sink_c": keys})
    assert meter.measure() == {"sink_c": (pytest.approx(25), None)}


@pytest.mark.parametrize("text", ["NAN", "INF", "+9.90000000E+37", "-9.9E+37", "9.910000E+37"])
def test_a_sentinel_is_no_number(text):
    assert reading_of(text, {}).problem


def test_an_open_thermocouple_is_found_whatever_the_order():
    channels = {"open_c": Thermocouple(channel=105), "sink_c": Thermocouple(channel=101)}
    meter, _ = prepared("keysight-34970a", keysight_daq.Daq34970A, channels, {"sink_c": {"channel": 101}})
    assert [r.problem for r in meter.measure().values()] == ["open thermocouple, or over range", None]


def test_the_analyser_waits_for_an_update_and_knows_its_accuracy():
    meter, clock = prepared("yokogawa-wt300e", yokogawa.Wt300E, {"grid_w": Item()}, {"grid_w": {}})
    assert [meter.measure()["grid_w"].value for _ in range(4)] == [0] * 4
    assert clock.now() > 0.75
    share, offset_w = meter.accuracy("grid_w")
    assert share * 10e3 + offset_w == pytest.approx(78)


def test_a_t7_line_stays_on_when_read_and_drops_with_the_watchdog():
    t7, clock = prepared("labjack-t7", labjack.T7, {}, {})
    t7.set_line(3, True)
    t7.set_line(4, True)
    t7.arm_watchdog(2, {3: False})
    assert [t7.read_line(3), t7.read_line(3)] == [True, True]
    clock.sleep(3)
    assert [t7.read_line(3), t7.read_line(4)] == [False, True]
