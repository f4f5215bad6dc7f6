import struct

import pytest

from labauto.design import Design
from labauto.sim import Faults, Parameters
from sim.rig import Rig

BATTERY, MODULE = 40_070, 40_134


def test_model_chain():
    rig, address, found = Rig(), 40_002, []
    assert rig.registers(40_000, 2) == (0x5375, 0x6E53)
    while (header := rig.registers(address, 2))[0] != -1:
        found.append(header)
        address += 2 + header[1]
    assert found == [(1, 66), (802, 62), (805, 170)]
    assert struct.pack(">16h", *rig.registers(40_052, 16)).startswith(b"SIM")


@pytest.mark.parametrize(
    "design", [Design(), Design(rated_w=1e5, bus_v=800, battery_v=400, battery_rated_w=1.2e5)]
)
@pytest.mark.parametrize(("share", "state", "sign"), [(0.9, 3, 1), (0.1, 4, -1)])
def test_readings_follow_the_pack(design, share, state, sign):
    rig = Rig(design).power_up(design.rated_w / 2)
    rig.send("load", f"POW {share * design.rated_w}")
    rig.sleep(0.06)
    words, true = rig.registers(BATTERY, 64), rig.plant.sample()
    assert (words[16], words[18], words[26:28]) == (state, 208, (0, 0))
    assert (words[34] & 0xFFFF) * 10.0 ** words[59] == pytest.approx(true.battery_v, rel=0.003)
    assert words[44] * 10.0 ** words[61] == pytest.approx(-true.battery_a, rel=0.01)
    assert words[47] * 10.0 ** words[63] == pytest.approx(sign * 0.4 * design.rated_w, rel=0.04)
    assert (words[11], words[56]) == (round(true.soc_percent * 10), -1)
    module = rig.registers(MODULE, 48)
    assert module[16] * 10.0 ** module[43] == pytest.approx(true.temperature_c, abs=0.06)
    assert module[44] == words[40] == pytest.approx(true.cell_min_v * 1000, abs=2)


def test_soc_in_whole_percent():
    rig = Rig(parameters=Parameters(start_soc_percent=61.4))
    rig.bench.instruments["bms"].soc_sf = 0
    words = rig.registers(BATTERY, 64)
    assert (words[11], words[56]) == (61, 0)


def test_alarm_latches_until_reset():
    rig = Rig(parameters=Parameters(start_soc_percent=99.9), faults=Faults(bias_a=5)).power_up(4000)
    assert rig.registers(BATTERY + 26, 2) == (1, -0x8000)
    rig.plant.set_trickle(-5000)
    rig.sleep(300)
    assert rig.registers(BATTERY + 26, 2) == (0, -0x8000)
    request = struct.pack(">BHH", 6, BATTERY + 20, 1)
    assert rig.modbus(request) == request
    assert rig.registers(BATTERY + 26, 2) == (0, 0)


def test_disconnected_pack_carries_nothing():
    rig = Rig().power_up(4000, settle_s=1)
    rig.modbus(struct.pack(">BHHBH", 16, BATTERY + 50, 1, 2, 2))
    assert (rig.plant.sample().battery_a, *rig.registers(BATTERY + 22, 1)) == (0, 1)


@pytest.mark.parametrize(
    ("request_hex", "unit", "reply_hex"),
    [
        ("04 9c40 0002", 1, "8401"),
        ("03 0000 0002", 1, "8302"),
        ("03 9c3f 0002", 1, "8302"),
        ("03 9d72 0003", 1, "8302"),
        ("03 9c40 007e", 1, "8303"),
        ("06 9c91 0001", 1, "8602"),
        ("10 9c9a 0001", 1, "9003"),
        ("03 9c40 0002", 2, "830b"),
    ],
)
def test_exceptions(request_hex, unit, reply_hex):
    assert Rig().modbus(bytes.fromhex(request_hex), unit).hex() == reply_hex


def test_rtu_frames_in_pieces_and_with_a_bad_crc():
    rig = Rig()
    rig.bench.instruments["bms"].rtu = True
    wire = rig.wires["bms"]
    for byte in bytes.fromhex("01 03 12 90 00 02 C1 5E"):
        wire.write(bytes([byte]))
    assert wire.read_exactly(5, 1) == bytes.fromhex("01 83 02 C0 F1")
    wire.write(bytes.fromhex("01 03 12 90 00 02 C1 5F"))
    with pytest.raises(TimeoutError):
        wire.read_exactly(1, 1)
