"""What every driver of a role promises, checked against the emulated instruments."""

import math
from contextlib import ExitStack

import numpy as np
import pytest

from drivers.doubles import ManualClock
from labauto.bench.setup.bench_file import driver_options
from labauto.bench.setup.config import InstrumentTable
from labauto.design.buffer import Design
from labauto.sim import InProcessWire, SimulatedBench
from labauto_drivers import (
    CommandError,
    Connection,
    EdgeTrigger,
    LinkError,
    Protection,
    RangeError,
    Span,
    driver_class,
    driver_names,
)

PROTECTION = Protection(460, 36, 13_000)
SPANS = {1: Span(340, 460), 2: Span(-5, 45), 3: Span(360, 440), 4: Span(-5, 35)}


def drivers_of(*roles):
    choices = [pytest.param((role, name), id=name) for role in roles for name in driver_names(role)]
    choices = [each for each in choices if each.id not in ("scpi-load", "scpi-supply")]  # need a profile
    return pytest.mark.parametrize("bench", choices, indirect=True)


class Bench:
    """The driver under test is ``subject``. Each other role has its first driver."""

    def __init__(self, role, name, stack):
        self.clock, self.notices = ManualClock(), []
        names = {each: driver_names(each)[0] for each in ("load", "supply")} | {role: name}
        self.sim = SimulatedBench(Design(), now=self.clock.now, seed=0, models=names)
        opened = {each: stack.enter_context(self.driver(each, names[each])) for each in names}
        self.role, self.name = role, name
        self.load, self.supply, self.subject = opened["load"], opened["supply"], opened[role]

    def driver(self, role, name):
        wire = InProcessWire(self.sim.instruments[role], self.clock)
        connection = Connection(
            self.sim.address(role), clock=self.clock, wire=wire, on_notice=self.notices.append
        )
        table = InstrumentTable(
            driver=name, address=connection.address, **self.sim.instruments[role].driver_options
        )
        return driver_class(name)(connection, **driver_options(table))

    def run_at(self, power_w, load_protection=PROTECTION):
        self.load.prepare(load_protection)
        self.supply.prepare(PROTECTION)
        self.supply.set_current_limit(34)
        self.supply.switch_on()
        for voltage_v in range(4, 401, 4):
            self.supply.set_voltage(voltage_v)
            self.clock.sleep(0.05)
        self.clock.sleep(2)
        self.load.switch_on()
        self.load.set_power(power_w)
        self.clock.sleep(2)

    def wait_for(self, state):
        for _ in range(200):
            if self.subject.state() == state:
                return
            self.clock.sleep(0.05)
        pytest.fail(f"the scope never became {state}")


@pytest.fixture
def bench(request):
    with ExitStack() as stack:
        yield Bench(*request.param, stack)


@drivers_of("load", "supply", "scope", "bms")
def test_it_knows_who_it_is_and_can_be_closed_and_reopened(bench):
    identity = bench.subject.identity
    assert all(identity[:3])
    assert identity.serial.startswith("SIM")
    bench.subject.close()
    bench.subject.close()
    bench.subject.open()
    assert bench.subject.identity == identity
    bench.driver(bench.role, bench.name).close()


@drivers_of("load", "supply", "bms")
def test_it_reads_after_a_long_silence_but_not_once_closed(bench):
    bench.clock.sleep(60)
    assert math.isfinite(bench.subject.read().voltage_v)
    bench.subject.close()
    with pytest.raises(LinkError):
        bench.subject.read()


@drivers_of("load", "supply")
def test_readings_are_true(bench):
    bench.run_at(5000)
    bench.clock.sleep(60)
    reading, true = bench.subject.read(), bench.sim.plant.sample()
    side = "rack" if bench.role == "load" else "grid"
    voltage_v, current_a = getattr(true, f"{side}_v"), getattr(true, f"{side}_a")
    assert reading[:3] == pytest.approx((voltage_v, current_a, voltage_v * current_a), rel=0.02)
    assert (reading.on, reading.trips) == (True, ())
    assert all(
        0 < step < 1e-2 * rating
        for step, rating in zip(bench.subject.resolution, bench.subject.ratings, strict=True)
    )


@drivers_of("load", "supply")
def test_a_new_connection_changes_nothing_and_can_switch_off_unprepared(bench):
    bench.run_at(2000)
    with bench.driver(bench.role, bench.name) as second:
        assert second.read().on
        second.switch_off()
        second.switch_off()
        assert not second.read().on
    bench.subject.switch_off()  # though the other has handed control back
    assert not bench.subject.read().on


@drivers_of("load", "supply")
def test_preparing_switches_off_and_zeroes_the_setpoint(bench):
    bench.run_at(2000)
    bench.subject.prepare(PROTECTION)
    assert not bench.subject.read().on
    bench.subject.switch_on()
    bench.clock.sleep(0.5)
    assert abs(bench.subject.read().power_w) < 50


@drivers_of("load")
def test_a_load_follows_its_setpoint_and_refuses_the_impossible(bench):
    bench.run_at(2000)
    assert bench.load.set_power_and_read(9000).on
    for power_w in (-1, math.nan, bench.load.ratings.power_w * 1.2):
        with pytest.raises(RangeError):
            bench.load.set_power(power_w)
    bench.clock.sleep(0.5)
    assert bench.load.read().power_w == pytest.approx(9000, rel=0.01)


@drivers_of("load")
def test_a_trip_stays_visible(bench):
    bench.run_at(5000, PROTECTION._replace(power_w=4000))
    for _ in range(2):
        reading = bench.load.read()
        assert not reading.on
        assert reading.trips


@drivers_of("load", "supply")
def test_silence_ends_an_armed_output_and_the_settings_come_back(bench):
    bench.run_at(2000)
    emulator = bench.sim.instruments[bench.role]
    before = bench.subject.arm_watchdog(3)
    for _ in range(3):
        bench.clock.sleep(2)
        assert bench.subject.read().on
    bench.clock.sleep(3.1)
    assert emulator.on == (before is None)
    if before is None:
        assert "watchdog" in bench.notices[-1]
        return
    assert bench.subject.read().trips
    with bench.driver(bench.role, bench.name) as second:
        second.switch_off()
        for spoilt in ({}, before | {"*RST": "1"}, dict.fromkeys(before, "1;OUTP ON")):
            with pytest.raises(RangeError):
                second.restore_watchdog(spoilt)
        second.restore_watchdog(before)
    bench.run_at(2000)
    bench.clock.sleep(100)
    assert emulator.on
    assert bench.subject.arm_watchdog(7) == before


@drivers_of("supply")
def test_a_supply_holds_its_voltage_and_refuses_the_impossible(bench):
    bench.run_at(2000)
    for call in (bench.supply.set_voltage, bench.supply.set_current_limit):
        for value in (-1, math.nan, 1e6):
            with pytest.raises(RangeError):
                call(value)
    assert bench.supply.read().voltage_v == pytest.approx(400, abs=1)


@drivers_of("scope")
@pytest.mark.parametrize(("duration_s", "rate_hz"), [(4, 1000), (0.005, 1e6)])
def test_a_forced_record_is_whole_and_true(bench, duration_s, rate_hz):
    bench.run_at(4000)
    scope = bench.subject
    timebase = scope.configure(SPANS, duration_s, rate_hz, None)
    scope.arm()
    bench.clock.sleep(2 * duration_s + 1)
    assert scope.state() == "ready"
    with pytest.raises(CommandError):
        scope.fetch([1])
    scope.force_trigger()
    bench.wait_for("done")
    waveforms = scope.fetch(list(SPANS))
    assert timebase.duration_s >= duration_s
    for waveform in waveforms.values():
        assert len(waveform.values) * waveform.step_s == pytest.approx(timebase.duration_s)
        assert abs(waveform.start_s) <= waveform.step_s
        assert not waveform.clipped
    assert np.mean(waveforms[3].values * waveforms[4].values) == pytest.approx(4000, rel=0.03)


@drivers_of("scope")
def test_an_edge_is_at_time_zero_and_clipping_is_flagged(bench):
    bench.run_at(2000)
    scope = bench.subject
    scope.configure({4: Span(0, 15)}, 2, 1000, EdgeTrigger(4, 10, pretrigger_share=0.25))
    scope.arm()
    bench.wait_for("ready")
    bench.load.set_power(9000)
    bench.wait_for("done")
    waveform = scope.fetch([4])[4]
    assert waveform.start_s == pytest.approx(-0.5, rel=0.05)
    assert waveform.start_s + np.argmax(waveform.values > 10) * waveform.step_s == pytest.approx(0, abs=0.005)
    assert waveform.clipped


@drivers_of("bms")
def test_a_battery_that_feeds_the_rack_has_a_negative_current(bench):
    bench.run_at(8000)
    first = bench.subject.read()
    for _ in range(50):
        bench.clock.sleep(0.1)
        reading = bench.subject.read()
    true = bench.sim.plant.sample()
    assert reading.current_a < -10
    assert reading.current_a == pytest.approx(true.battery_a, rel=0.15)
    assert reading.voltage_v == pytest.approx(true.battery_v, rel=0.01)
    assert reading.soc_percent == pytest.approx(true.soc_percent, abs=2 * bench.subject.soc_step_percent)
    assert reading.heartbeat != first.heartbeat
    assert reading.alarms == ()


@drivers_of("load", "supply")
def test_an_ea_cannot_restart_by_itself_during_a_run_and_gets_its_settings_back(bench):
    if not bench.name.startswith("ea-"):
        pytest.skip("only EA stores such settings")
    bench.run_at(2000)
    factory = bench.subject.arm_watchdog(5)
    during = bench.subject.arm_watchdog(5)
    bench.subject.switch_off()
    bench.subject.restore_watchdog(factory)
    after = bench.subject.arm_watchdog(5)
    assert [held["SYST:ALAR:ACT:OTEM"] for held in (factory, during, after)] == ["AUTO", "OFF", "AUTO"]
