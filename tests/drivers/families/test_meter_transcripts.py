"""The meter drivers against messages and replies as the makers' documents give them."""

import math
import struct

import pytest

from drivers.doubles import FakeWire, Transcript
from labauto_drivers import driver_class
from labauto_drivers.errors import CommandError, IdentityError, InstrumentError, RangeError
from labauto_drivers.families.keysight_daq import Thermocouple
from labauto_drivers.families.labjack import Input
from labauto_drivers.families.scpi_meter import Query
from labauto_drivers.families.yokogawa import Item

SENSOR = {"sensor_mv_per_a": 40, "sensor_range_v": 2, "sensor_gain_accuracy": 0.005}


def opened(driver, identity, /, **options):
    wire = Transcript()
    meter = driver_class(driver)(wire.connection(), **options)
    with wire.expect(f"*IDN? -> {identity}"):
        meter.open()
    return meter, wire


def checked(steps, no_error):
    return "\n".join([no_error, *(f"{step}\n{no_error}" for step in steps.split("|"))])


def analyser(model="WT310E", **options):
    identity = f"YOKOGAWA,{model},C3TB07044E,F1.02"
    return opened("yokogawa-wt300e", identity, channels={"grid_w": Item()}, **options)


def analyser_setup(current):
    steps = (
        f":INP:MODE DC|:INP:CFAC 3|:INP:VOLT:AUTO OFF|:INP:CURR:AUTO OFF|:INP:VOLT:RANG 600|{current}|"
        ":RATE 250MS|:NUM:FORM ASCII|:NUM:HOLD OFF|:STAT:FILT1 FALL|"
        ":NUM:NORM:ITEM1 P,1|:NUM:NORM:ITEM2 I,1|:NUM:NORM:NUM 2"
    )
    settings = checked(steps, ':STAT:ERR? -> 0,"No error"')
    return f":COMM:HEAD OFF\n{settings}\n:INP:VOLT:RANG? -> 600.0E+00\n"


def test_the_analyser_is_set_to_dc_on_fixed_ranges():
    meter, wire = analyser()
    with wire.expect(analyser_setup(":INP:CURR:RANG 20") + ":INP:CURR:RANG? -> 20.0E+00"):
        meter.prepare()
    assert meter.accuracy("grid_w") == (0.001, pytest.approx(24))


def test_a_range_that_the_analyser_did_not_take_is_an_error():
    meter, wire = analyser()
    script = analyser_setup(":INP:CURR:RANG 20") + ":INP:CURR:RANG? -> 10.0E+00"
    with wire.expect(script), pytest.raises(CommandError, match="is 10, not 20"):
        meter.prepare()


@pytest.mark.parametrize(
    ("model", "options", "reply", "watts", "problem"),
    [
        ("WT310E", {}, "7.9600E+03,19.900E+00", 7960, None),
        ("WT310E", {}, "10.000E+03,25.000E+00", math.nan, "over the input's 20 A rating"),
        ("WT333E", {}, "-10.000E+03,-25.000E+00", math.nan, "over the input's 20 A rating"),
        ("WT310EH", {}, "10.000E+03,25.000E+00", 10_000, None),
        ("WT310EH", {}, "16.800E+03,42.000E+00", math.nan, "over the input's 40 A rating"),
        ("WT310E", SENSOR, "10.000E+03,25.000E+00", 10_000, None),
        ("WT310E", {}, "INF,INF", math.nan, "over range"),
        ("WT310E", {}, "NAN,NAN", math.nan, "no data"),
    ],
)
def test_the_analyser_reads_after_an_update_and_within_its_rating(model, options, reply, watts, problem):
    meter, wire = analyser(model, **options)
    with wire.expect(f":STAT:EESR? -> 1\n:COMM:WAIT 1\n:NUM:NORM:VAL? -> {reply}"):
        assert meter.measure() == {"grid_w": (pytest.approx(watts, nan_ok=True), problem)}


def test_an_external_sensor_is_set_read_back_and_counted_in_the_accuracy():
    meter, wire = analyser("WT310EH", **SENSOR)
    script = analyser_setup(":INP:CURR:SRAT:ELEM1 40|:INP:CURR:RANG EXTERNAL,2V")
    script += ":INP:CURR:SRAT:ELEM1? -> 40.000\n:INP:CURR:RANG? -> "
    with wire.expect(script + "EXTERNAL,2.0E+00"):
        meter.prepare()
    assert meter.accuracy("grid_w") == pytest.approx((0.006, 0.002 * 600 * 50))
    with wire.expect(script + "2.0E+00"), pytest.raises(CommandError, match="sensor_range_v"):
        meter.prepare()


@pytest.mark.parametrize(
    "options",
    [
        {"sensor_mv_per_a": 40},
        SENSOR | {"current_range_a": 20},
        SENSOR | {"sensor_mv_per_a": 0},
        SENSOR | {"sensor_gain_accuracy": math.nan},
        {"current_range_a": 40},
        {"voltage_range_v": 400},
        {"update_s": 0.3},
    ],
)
def test_options_that_the_analyser_lacks_are_refused(options):
    with pytest.raises(RangeError):
        analyser(**options)


def test_a_wt3000_is_not_taken_for_a_wt300e():
    with pytest.raises(IdentityError):
        analyser("760304-40-MV")


@pytest.mark.parametrize(
    "identity",
    ["HEWLETT-PACKARD,34970A,0,13-2-2", "Keysight Technologies,34972A,MY12345678,1.01-1.00-01-0002"],
)
def test_the_logger_sets_junction_and_open_check_last_and_reads_in_channel_order(identity):
    channels = {"b_c": Thermocouple(channel=203, type="T"), "a_c": Thermocouple(channel=101)}
    meter, wire = opened("keysight-34970a", identity, channels=channels)
    steps = (
        "ABOR|CONF:TEMP TC,T,(@203)|CONF:TEMP TC,K,(@101)|ROUT:SCAN (@101,203)|UNIT:TEMP C,(@101,203)|"
        "TEMP:TRAN:TC:RJUN:TYPE INT,(@101,203)|TEMP:TRAN:TC:CHEC ON,(@101,203)"
    )
    with wire.expect(checked(steps, 'SYST:ERR? -> +0,"No error"')):
        meter.prepare()
    with wire.expect("READ? -> +2.47150000E+01,+3.12130000E+01"):
        assert meter.measure() == {"b_c": (31.213, None), "a_c": (24.715, None)}
    with wire.expect("READ? -> +2.47150000E+01,-9.90000000E+37"):
        assert "open thermocouple" in meter.measure()["b_c"].problem
    with wire.expect("READ? -> +2.47150000E+01"), pytest.raises(InstrumentError, match="expected 2"):
        meter.measure()


def test_the_t7_uses_the_registers_of_the_makers_map():
    memory, writes = {60000: 0x40E0}, []

    def answer(frame):
        function, address, count = struct.unpack(">BHH", frame[7:12])
        reply = frame[7:12]
        if function == 3:
            words = [memory.get(address + i, 0) for i in range(count)]
            reply = struct.pack(f">BB{count}H", 3, 2 * count, *words)
        else:
            data = frame[10:12] if function == 6 else frame[13:]
            writes.append(f"{address}={data.hex()}")
            memory.update(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))
        return frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply

    channels = {"sink_c": Input(input=2, thermocouple="K"), "filter_v": Input(input=3, scale=100)}
    t7 = driver_class("labjack-t7")(FakeWire(answer).connection("modbus-tcp://t7.example"), channels=channels)
    t7.open()
    t7.prepare()
    assert " ".join(writes) == (
        "41002=00c7 9004=00000016 40004=3dcccccd 9304=00000001 9604=0000ea94 10204=3f800000 10504=00000000 "
        "41003=00c7 9006=00000000 40006=41200000"
    )
    memory |= {7004: 0x41C8, 6: 0x4080}
    assert t7.measure() == {"sink_c": (25, None), "filter_v": (400, None)}
    memory |= {7004: 0xC61C, 7005: 0x3C00, 6: 0x4122}  # -9999, and 10.125 V
    assert [r.problem for r in t7.measure().values()] == ["open thermocouple, or over range", "over range"]

    writes.clear()
    memory[61601] = 1
    t7.arm_watchdog(2, {3: True})
    t7.arm_watchdog(2, {3: True})
    assert " ".join(writes) == (
        "61600=00000000 61604=00000002 61630=00000001 61632=00000008 61634=00000008 61636=007ffff7 "
        "61600=00000001"
    )
    with pytest.raises(CommandError, match="did not follow"):
        t7.set_line(3, True)
    assert writes[-1] == "2003=0001"


def test_a_described_meter_uses_every_optional_key():
    channels = {
        "bus_v": Query(query="ALL?", field=1, suffix="V"),
        "sink_c": Query(query="ALL?", field=3, suffix="K", offset=-273.15),
        "fan_a": Query(query="FAN?", scale=1e-3),
    }
    options = {"setup": ["UNIT K"], "before_reading": ["INIT", "*OPC?"], "error_query": "ERR?"}
    meter, wire = opened(
        "scpi-meter", "Acme,T1,7,1", channels=channels, identity="T1", sentinels={"-999": "open"}, **options
    )
    with wire.expect('ERR? -> -113,"Old"\nERR? -> 0\nUNIT K\nERR? -> +0,"No error"'):
        meter.prepare()
    with wire.expect("INIT\n*OPC? -> 1\nALL? -> 12.5V, 33.3A;300.15K\nFAN? -> 250"):
        assert [r.value for r in meter.measure().values()] == pytest.approx([12.5, 27, 0.25])
    with wire.expect("INIT\n*OPC? -> 1\nALL? -> 12.5V,0,-999.0K\nFAN? -> 9.91E37"):
        assert [r.problem for r in meter.measure().values()] == [None, "open", "no data"]
    script = 'ERR? -> 0\nUNIT K\nERR? -> -224,"Illegal"\nERR? -> 0'
    with wire.expect(script), pytest.raises(CommandError, match="refused UNIT K: -224"):
        meter.prepare()


@pytest.mark.parametrize(
    ("field", "reply", "cause"), [(None, "23,5", "say which"), (3, "1,2", "no field 3"), (None, "hot", "hot")]
)
def test_a_reply_that_is_not_as_described_is_no_reading(field, reply, cause):
    meter, wire = opened("scpi-meter", "Acme", channels={"t": Query(query="T?", field=field)})
    with wire.expect(f"T? -> {reply}"), pytest.raises(InstrumentError, match=cause):
        meter.measure()


@pytest.mark.parametrize("late", ["", r"23.5\n", r"NAN\n", r"OPEN,2\n", r"1;OPEN\n"])
@pytest.mark.parametrize(
    ("reply", "stated"), [("THERMO-9 v1.2", ""), ("Acme,T1", "t1"), ("A,B,C,D,E", ""), ("2700 rev B", "2700")]
)
def test_an_identity_of_any_shape_is_told_from_a_late_reading(late, reply, stated):
    options = {"channels": {"t": Query(query="T?")}, "identity": stated, "sentinels": {"OPEN": "open"}}
    meter, wire = opened("scpi-meter", late + reply, **options)
    assert meter.identity[0] == reply.partition(",")[0]
    with wire.expect("T? -> 21"):
        assert meter.measure() == {"t": (21, None)}


def test_another_instrument_than_the_stated_one_is_refused():
    with pytest.raises(IdentityError):
        opened("scpi-meter", "Other 3000", channels={"t": Query(query="T?")}, identity="Acme")
