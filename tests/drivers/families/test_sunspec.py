"""Frames and decoding, against a register map laid out from the SunSpec model definitions."""

import math
import struct

import pytest

from drivers.doubles import FakeWire
from labauto_drivers import IdentityError, InstrumentError, LinkError, RangeError
from labauto_drivers.families.sunspec import SunSpec802

BATTERY = {11: 805, 56: -1, 34: 10_240, 59: -2, 44: -9766, 61: -2, 37: 3210, 40: 3190, 60: -3}
BATTERY |= {16: 4, 18: 77, 22: 3, 26: 0, 27: 0}


def model(number, length, points):
    return [number, length, *(points.get(offset, 0xFFFF) & 0xFFFF for offset in range(2, length + 2))]


def common():
    text = struct.pack("32s32s16s16s32s4x", b"Acme", b"LFP 100", b"", b"1.2", b"B7")
    return [1, 66, *struct.unpack(">66H", text)]


def battery(changes=None):
    return model(802, 62, BATTERY | (changes or {}))


class Device(FakeWire):
    def __init__(self, *models, base=40_000):
        super().__init__(self._reply)
        words = [0x5375, 0x6E53, *(word for words in models for word in words), 0xFFFF]
        self.registers = dict(enumerate(words, base))

    def _reply(self, request):
        address, count = struct.unpack(">HH", request[8:])
        words = [self.registers.get(address + index) for index in range(count)]
        body = b"\x83\x02" if None in words else struct.pack(f">BB{count}H", 3, 2 * count, *words)
        return request[:4] + (len(body) + 1).to_bytes(2) + request[6:7] + body

    def driver(self, **options):
        bms = SunSpec802(self.connection("modbus-tcp://bms.example"), **options)
        bms.open()
        return bms


def test_discovery_and_a_reading():
    device = Device(common(), battery({27: 0x0600}))
    bms = device.driver(unit=7)
    reading = bms.read()
    assert bms.identity == ("Acme", "LFP 100", "B7", "1.2")
    assert (bms.soc_step_percent, bms.current_step_a) == (0.1, 0.01)
    assert reading[:7] == pytest.approx((102.4, 97.66, 80.5, 3.19, 3.21, math.nan, 77), nan_ok=True)
    assert reading.alarms == ("over-voltage",)
    spans = [(40_000, 2), (40_002, 1), (40_003, 1), (40_070, 1), (40_071, 1), (40_134, 1)]
    spans += [(40_002, 66), (40_070, 64), (40_070, 64)]
    assert device.sent == [struct.pack(">HHHBBHH", n, 0, 6, 7, 3, *span) for n, span in enumerate(spans, 1)]


@pytest.mark.parametrize("base", [0, 50_000])
def test_other_bases_and_unknown_models(base):
    assert Device(common(), model(64_001, 5, {}), battery(), base=base).driver().read().soc_percent == 80.5


def test_what_is_not_implemented_is_nan_and_no_alarm():
    changes = {11: 0xFFFF, 44: 0x8000, 59: 0x8000, 60: 400, 18: 0xFFFF, 26: 0xFFFF, 27: 0xFFFF}
    reading = Device(common(), battery(changes)).driver().read()
    assert all(map(math.isnan, reading[:7]))
    assert reading.alarms == ()


def test_the_hottest_module_is_read_now_and_then():
    modules = [model(805, 46, {16: tenths, 43: -1}) for tenths in (0x8000, -52, 251)]
    device = Device(common(), battery(), *modules)
    bms = device.driver()
    assert bms.read().temperature_c == 25.1
    device.registers[40_134 + 2 * 48 + 16] = 300
    assert bms.read().temperature_c == 25.1
    device.clock.sleep(5)
    assert bms.read().temperature_c == 30


@pytest.mark.parametrize(
    ("modules", "coldest_c"),
    [
        ([(251, -31, -1), (24, -2, 0)], -3.1),
        ([(251, 200, -1), (-52, 0x8000, -1)], -5.2),
        ([(251, -31, 0x8000)], math.nan),
        ([], math.nan),
    ],
    ids=["each its own scale", "no minimum", "no scale", "no module"],
)
def test_the_coldest_cell_of_all_modules(modules, coldest_c):
    models = [model(805, 46, dict(zip((16, 18, 43), points, strict=True))) for points in modules]
    reading = Device(common(), battery(), *models).driver().read()
    assert reading.coldest_c == pytest.approx(coldest_c, nan_ok=True)


def poll(device, bms, charge_states):
    for state in charge_states:
        device.registers[40_070 + 16] = state
        device.clock.sleep(0.1)
        reading = bms.read()
    return reading


def test_only_a_lasting_contradiction_of_the_sign_is_an_error():
    device = Device(common(), battery())
    bms = device.driver(positive_current="charging")
    assert poll(device, bms, ([4] * 20 + [3]) * 3).current_a == -97.66
    with pytest.raises(InstrumentError, match='positive_current = "discharging"'):
        poll(device, bms, [4] * 35)


@pytest.mark.parametrize(
    "device",
    [Device(common()), Device(common(), battery(), base=7), Device(common(), battery({56: 0x8000}))],
    ids=["no battery", "no marker", "no scale"],
)
def test_other_devices_are_refused(device):
    with pytest.raises(IdentityError):
        device.driver()


def test_silence_is_a_link_error():
    with pytest.raises(LinkError):
        SunSpec802(FakeWire(lambda data: None).connection("modbus-tcp://bms.example")).open()


@pytest.mark.parametrize("options", [{"unit": 256}, {"unit": "1"}, {"positive_current": "in"}])
def test_bad_options_are_named(options):
    with pytest.raises(RangeError, match=next(iter(options))):
        Device().driver(**options)


@pytest.mark.parametrize(
    ("charge_state", "options", "count"),
    [(0xFFFF, {}, 1), (4, {}, 0), (0xFFFF, {"positive_current": "charging"}, 0)],
)
def test_a_sign_that_nothing_confirms_earns_one_notice(charge_state, options, count):
    device, notices = Device(common(), battery({16: charge_state})), []
    with SunSpec802(
        device.connection("modbus-tcp://bms.example", on_notice=notices.append), **options
    ) as bms:
        bms.read()
        bms.read()
    assert len(notices) == count


@pytest.mark.parametrize(
    ("parts", "extremes_c"),
    [
        ([model(803, 58, {4: 412, 7: -31, 23: -1})], (-3.1, 41.2)),
        ([model(804, 46, {20: 39, 22: 12, 44: 0})], (12, 39)),
        ([model(803, 26, {4: 30, 7: 5, 23: 0}), model(805, 46, {16: 451, 18: 200, 43: -1})], (5, 45.1)),
        ([model(803, 10, {4: 30, 7: 5})], (math.nan, math.nan)),
    ],
    ids=["bank", "string", "bank and module", "cut short"],
)
def test_temperatures_of_banks_and_strings(parts, extremes_c):
    reading = Device(common(), battery(), *parts).driver().read()
    assert (reading.coldest_c, reading.temperature_c) == pytest.approx(extremes_c, nan_ok=True)
