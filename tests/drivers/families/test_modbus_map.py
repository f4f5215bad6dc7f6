"""Maps as users write them, against Seplos V3 frames from syssi/esphome-seplos-bms and PACE's register list."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.errors import InputError
from labauto_drivers import CommandError, IdentityError, RangeError
from labauto_drivers.bases.register_map import Words, plan_reads
from support.batteries import Frames, bms_from, framed
from support.commands import cli_json, write_trace

HEAD = '[bms]\ndriver = "modbus-map"\naddress = "modbus-rtu-tcp://bms.example:502"\n'
PLAIN = "voltage = { address = 0 }\ncurrent = { address = 1 }\nsoc = { address = 2 }\n"

SEPLOS_PACK = """
function = 4
pause_s = 0.2
readable = [{ address = 0x1000, count = 17 }, { address = 0x1100, count = 26 }]
voltage = { address = 0x1000, scale = 0.01 }
current = { address = 0x1001, type = "i16", scale = 0.01 }
remaining_charge = { address = 0x1002 }
full_charge = { address = 0x1003 }
heartbeat = { address = 0x1010 }  # any register, so that the request is the captured one
cells = [{ address = 0x1100, count = 16, scale = 0.001 }]
temperatures = [{ address = 0x1110, count = 10, scale = 0.1, offset = -273.1, missing = 2731 }]
"""
SEPLOS_SYSTEM = """
unit = 0
function = 4
word_order = "low_first"
readable = [{ address = 0x2000, count = 26 }]
voltage = { address = 0x2000, type = "u32", scale = 0.01 }
current = { address = 0x2002, type = "i32", scale = 0.1 }
soc = { address = 0x2018, scale = 0.1 }
heartbeat = { address = 0x2019 }
alarm_coils = [{ address = 0x2200, count = 80, bits = { 0 = "discharging", 1 = "charging", 57 = "switch" } }]
"""
SEPLOS_FRAMES = {
    "01 04 1000 0011 34C6": "01 04 22 14CD FF77 6B40 80E8 0122 0340 03E7 000A 0CFF 0B7F 0D00 0CFF 0B81 0B7E 0000 "
    "00B4 00B4 D32E",
    "01 04 1100 001A 74FD": "01 04 34 0CFF 0CFF 0D00 0D00 0D00 0CFF 0D00 0CFF 0D00 0D00 0D00 0D00 0D00 0CFF 0CFF "
    "0D00 0B82 0B7F 0B81 0B7E 0AAB 0AAB 0AAB 0AAB 0B8C 0B7F 0113",
    "00 04 2000 001A 7BD0": "00 04 34 14CD 0000 FFF3 FFFF 6B40 0000 80E8 0000 0122 0000 80E8 0000 0001 0000 0000 "
    "0000 0708 0000 0708 0000 0240 01D0 0001 000A 0340 03E7 F2CC",
    "00 01 2200 0050 379F": "00 01 0A 01 00 00 00 00 00 00 43 00 00 7FE1",
}
PACE = """
pause_s = 0.11
voltage = { address = 1, scale = 0.01 }
current = { address = 0, type = "i16", scale = 0.01 }
soc = { address = 2 }
cells = [{ address = 15, count = 16, scale = 0.001, missing = 0 }]
temperatures = [{ address = 31, count = 4, type = "i16", scale = 0.1 }]
alarms = [
  { address = 10, bits = { 0 = "cell high", 6 = "short circuit" } },
  { address = 11, bits = { 2 = "sensor fault" } },
]
"""


@pytest.fixture
def build(tmp_path):
    def mapped(text, frames=(), parse=framed):
        wire = Frames({parse(request): parse(reply) for request, reply in dict(frames).items()})
        return bms_from(tmp_path / "lab.toml", HEAD + text, wire.connection()), wire

    return mapped


def poll(bms, wire):
    with bms:
        wire.sent.clear()
        return bms.read()


def test_a_seplos_pack(build):
    bms, wire = build(SEPLOS_PACK, SEPLOS_FRAMES, bytes.fromhex)
    reading = poll(bms, wire)
    assert reading[:6] == pytest.approx((53.25, -1.37, 83.2, 3.327, 3.328, 22.5))
    assert reading.coldest_c == pytest.approx(21.1)  # and not the 0 °C of the unused slots
    assert wire.sent == list(wire.replies)[:2]
    assert wire.sent_at_s == pytest.approx([0, 0.2, 0.4, 0.6])
    assert (bms.soc_step_percent, bms.current_step_a, bms.poll_interval_s) == pytest.approx(
        (1 / 330, 0.01, 0.4)
    )


def test_a_seplos_system_with_its_low_words_first_and_its_coils(build):
    bms, wire = build(SEPLOS_SYSTEM, SEPLOS_FRAMES, bytes.fromhex)
    reading = poll(bms, wire)
    assert reading[:3] == pytest.approx((53.25, -1.3, 83.2))
    assert all(map(math.isnan, (*reading[3:6], reading.coldest_c)))
    assert reading.alarms == ("discharging", "switch")
    assert wire.sent == list(wire.replies)[2:]


def test_a_pace_is_read_around_the_registers_that_are_not_declared(build):
    frames = {
        "01 03 0000 0003": "01 03 06 FB1E 12C0 0037",
        "01 03 000A 0002": "01 03 04 0040 0C00",
        "01 03 000F 0014": "01 03 28" + "0C80" * 13 + "0C76 0C8A 0000" + "FFCE FFD8 FFC4 FFCE",
    }
    bms, wire = build(PACE, frames)
    reading = poll(bms, wire)
    assert reading[:6] == pytest.approx((48, -12.5, 55, 3.19, 3.21, -4))
    assert reading.coldest_c == pytest.approx(-6)
    assert reading.alarms == ("short circuit",)
    assert wire.sent == list(wire.replies)


def test_byte_addresses_floats_halves_and_sentinels(build):
    text = """
    byte_addressing = true
    max_read = 4
    voltage = { address = 0x100, type = "f32", word_order = "low_first" }
    current = { address = 0x104, type = "i32", missing = 0x80000000 }
    soc = { address = 0x108, type = "u8_low", step = 5 }
    heartbeat = { address = 0x108, type = "u8_high" }
    """
    frames = {"01 03 0100 0004": "01 03 08 8000 42C9 8000 0000", "01 03 0108 0001": "01 03 02 023C"}
    bms, wire = build(text, frames)
    reading = poll(bms, wire)
    assert (reading.voltage_v, reading.soc_percent, reading.heartbeat) == (100.75, 60, 2)
    assert math.isnan(reading.current_a)
    assert bms.soc_step_percent == 5


@pytest.mark.parametrize(
    ("reply", "error", "remedy"),
    [
        ("01 83 02", CommandError, "Check the map's"),
        ("01 03 06 0064 0000 0340", IdentityError, "SoC of 832 %"),
    ],
)
def test_a_map_that_does_not_fit_the_device_is_refused_on_opening(build, reply, error, remedy):
    with pytest.raises(error, match=remedy):
        build(PLAIN, {"01 03 0000 0003": reply})[0].open()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cells = [{ address = 5, scael = 1 }]", "bms.cells.0.scael: unknown key. Did you mean scale?"),
        ("heartbeat = { adress = 5 }", "bms.heartbeat.adress: unknown key. Did you mean address?"),
        ("heartbeat = {}", "bms.heartbeat.address: missing. Add it."),
        ("heartbeat = 5", "bms.heartbeat: should be a table, not 5."),
        ("cells = { address = 5 }", "bms.cells: should be a list"),
        ("cels = []", "bms.cels: unknown key. Did you mean cells?"),
        ('cells = [{ address = 5, type = "u64" }]', "bms.cells.0.type: should be 'u8_high'"),
        ("cells = [{ address = 5, scale = 0 }]", "bms.cells.0: scale must not be zero"),
        ("cells = [{ address = 5, scale = nan }]", "bms.cells.0.scale: should be a finite number"),
        ("cells = [{ address = 5, count = 0 }]", "bms.cells.0: count must be from 1"),
        ("cells = [{ address = 70000 }]", "bms.cells.0: address must be from 0 to 65535"),
        ('alarms = [{ address = 5, bits = { 16 = "x" } }]', "bms.alarms.0: type u16 has no bit 16"),
        (
            'alarm_coils = [{ address = 5, count = 8, bits = { 8 = "x" } }]',
            "bms.alarm_coils.0: 8 coils have no",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(build, line, message):
    with pytest.raises(InputError) as caught:
        build(PLAIN + line)
    assert f"lab.toml: {message}" in str(caught.value)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("full_charge = { address = 5 }", "either soc"),
        ("byte_addressing = true", "0x1 is odd"),
        ("cells = [{ address = 65535, count = 2 }]", "past 65535"),
        ("max_read = 126", "max_read"),
    ],
)
def test_options_that_do_not_go_together_are_refused(build, line, message):
    with pytest.raises(RangeError, match=message):
        build(PLAIN + line)


def runs(longest):
    parts = st.tuples(st.sampled_from([3, 4]), st.integers(0, 40), st.integers(1, longest))
    return st.lists(parts.map(lambda part: Words(part[0], part[1], part[1] + part[2])), max_size=12)


def registers(*groups):
    return {(run.function, word) for run in groups for word in range(run.first, run.end)}


@given(runs(2), runs(20), st.integers(2, 12))
def test_reads_hold_each_value_whole_and_stay_on_declared_registers(wanted, readable, most):
    reads = plan_reads(wanted, readable, most)
    assert all(any(registers(run) <= registers(read) for read in reads) for run in wanted)
    assert registers(*reads) <= registers(*wanted, *readable)
    assert all(read.end - read.first <= most for read in reads)


@pytest.mark.parametrize("name", ["jk", "modbus-map"])
def test_the_healthy_unit_passes_a_replay(name, tmp_path, no_figures):
    rows = [(tenth / 10, 1000 if 20 < tenth < 150 else 350) for tenth in range(301)]
    trace = write_trace(tmp_path / "job.csv", rows)
    _, result = cli_json("run", "trace_replay", "--bms", name, "--set", f"trace={trace}", "--out", tmp_path)
    assert result["verdict"] == "pass"
    assert {"soc_drift", "battery_energy", "battery_power"} <= result["checks"].keys()
