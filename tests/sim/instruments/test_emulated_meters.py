import pytest

from labauto.sim import InProcessWire
from labauto.sim.faults.catalog import parse_faults
from labauto.sim.physics.contacts import Contacts
from labauto_drivers import Connection, driver_class
from labauto_drivers.families.yokogawa import Item
from sim.rig import Rig

SENSOR = {"sensor_mv_per_a": 40, "sensor_range_v": 2, "sensor_gain_accuracy": 0}


def driven(rig, name, **options):
    wire = InProcessWire(rig.bench.instruments[name], rig)
    meter = driver_class(rig.bench.models[name])(
        Connection(rig.bench.address(name), clock=rig, wire=wire), **options
    )
    meter.open()
    meter.prepare()
    return meter


def analyser_rig(table=None, **options):
    table = {"driver": "yokogawa-wt300e", "channels": {"rack_w": {}}} | (table or {})
    return Rig(further={"wt": table}, **options).power_up(10_000, settle_s=5)


@pytest.mark.parametrize("options", [{}, SENSOR])
@pytest.mark.parametrize("faults", [[], ["rough"]])
def test_the_analyser_reads_the_load_within_its_stated_accuracy(options, faults):
    rig = analyser_rig(options, faults=parse_faults(faults))
    meter = driven(rig, "wt", channels={"rack_w": Item()}, **options)
    true, (share, offset_w) = rig.plant.sample(), meter.accuracy("rack_w")
    error_w = abs(meter.measure()["rack_w"].value - true.rack_v * true.rack_a)
    assert true.rack_a == pytest.approx(25, rel=0.05)
    assert (5 if faults else 0) < error_w < share * 10e3 + offset_w


@pytest.mark.parametrize(
    "options", [{"current_range_a": 10}, {"current_range_a": 0.5}, {"voltage_range_v": 150}]
)
def test_too_small_a_range_gives_no_reading(options):
    meter = driven(analyser_rig(options), "wt", channels={"rack_w": Item()}, **options)
    assert meter.measure()["rack_w"].problem == "over range"


def test_the_analysers_forms_of_reply():
    rig = analyser_rig(ideal=True)
    assert rig.ask("wt", ":RATE 500MS;:RATE?") == ":RATE 500.0E-03"
    assert rig.ask("wt", ":NUM:HOLD ON;:NUM:VAL? 3") == "10.000E+03"
    rig.send("load", "POW 0")
    rig.sleep(1)
    assert rig.ask("wt", ":NUM:VAL? 3;:SYST:ERR?;:STAT:ERR?") == '10.000E+03;113,"Undefined header"'
    rig.send("wt", ":NUM:HOLD OFF;:VOLT:RANG 15;:NUM:ITEM2 U,2;:NUM:NUM 2;:NUM:FORM FLOAT;:NUM:VAL?")
    assert rig.wires["wt"].read_line(1) == b"#40008" + bytes.fromhex("7E94F56A 7E951BEE") + b"\n"


def test_the_analyser_integrates_until_its_timer_and_locks_its_ranges():
    rig = analyser_rig(ideal=True)
    rig.send("wt", ":NUM:ITEM1 WH,1;:INTEG:TIM 0,0,36;:INTEG:STAR;:VOLT:RANG 300")
    rig.sleep(50)
    assert rig.ask("wt", ":INTEG:STAT?;:NUM:VAL? 1;:STAT:QMES OFF;:STAT:ERR?") == "TIMEUP;100.00E+00;813"


def test_the_loggers_timed_scan_and_error_queue():
    table = {"driver": "keysight-34970a", "channels": {"sink_c": {"channel": 101}}}
    rig = Rig(further={"daq": table}, ideal=True)
    rig.send("daq", "CONF:TEMP TC,K,(@101);:TRIG:SOUR TIM;:TRIG:TIM 2;:TRIG:COUN INF;:INIT")
    rig.sleep(5)
    assert rig.ask("daq", "DATA:POIN?") == "+3"
    assert rig.ask("daq", "R? 2") == "#231+0.00000000E+00,+0.00000000E+00"  # the junction is fixed at 0 °C
    rig.send("daq", "ROUT:SCAN (@102);:READ? (@101)" + ";X" * 10 + ";*RST")
    codes = [int(rig.ask("daq", "SYST:ERR?").partition(",")[0]) for _ in range(11)]
    assert codes == [-221, -108, *[-113] * 7, -350, 0]


def test_a_t7_works_a_contactor():
    rig = Rig(further={"io": {"driver": "labjack-t7"}})
    main = {"main": {"instrument": "io", "line": 0}}
    contacts = rig.plant.contacts = Contacts(rig.design, main, rig.bench.instruments)
    t7 = driven(rig, "io")
    t7.set_line(0, True)
    assert contacts.closed == {"main"}
    t7.set_line(0, False)
    assert not contacts.closed
