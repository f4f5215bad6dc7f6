"""The JK driver against words captured from a board, and the JK emulator against the documented frames."""

import math
import os
import select
import struct
import threading
import time

import pytest

from labauto.design import Design
from labauto.sim import SimulatedBench
from labauto.sim.instruments.jk import PASSCODE
from labauto_drivers import Connection, IdentityError, InstrumentError, RangeError
from labauto_drivers.families.jk import JkBms
from sim.rig import Rig
from support.batteries import Frames, framed

ASK_IDENTITY, ASK_LIVE = framed("01 03 1400 0010"), framed("01 03 1200 0069")
# 0x1290 to 0x12C3 of a JK-PB2A16S20P, from basmeerman/jkbms2mqtt. JK's app showed 50.92 V, 59 % and 184.0 Ah.
CAPTURED = (
    "0000 C6EB 0000 0000 0000 0000 00D8 00D8 0000 0000 0000 003B 0002 "
    "CEE9 0004 CA90 0000 0000 0000 6138 6400 0000 00BA A7B0 0101 0000"
)


def board(changes=(), model=b"JK_PB2A16S20P"):
    live = bytearray(210)
    fields = {0x00: "0C6E" * 14 + "0C6C 0C73", 0x40: "0000 FFFF", 0x90: CAPTURED, 0xD0: "07"}
    for offset, text in [*fields.items(), *dict(changes).items()]:
        data = bytes.fromhex(text)
        live[offset : offset + len(data)] = data
    identity = struct.pack("16s8s8s", model, b"15A", b"15.41")
    return Frames({ASK_IDENTITY: framed("010320" + identity.hex()), ASK_LIVE: framed("0103D2" + live.hex())})


def reading(changes):
    with JkBms(board(changes).connection()) as bms:
        return bms.read()


def test_a_poll_is_one_read_after_the_turnaround():
    wire = board()
    with JkBms(wire.connection()) as bms:
        *numbers, alarms = reading = bms.read()
    assert numbers == pytest.approx([50.923, 0, 100 * 184.041 / 314, 3.180, 3.187, 21.6, 12_232_624])
    assert (alarms, reading.coldest_c, wire.notices) == ((), 21.6, [])
    assert bms.identity == ("JK", "JK_PB2A16S20P", "JK_PB2A16S20P#1", "15.41 on hardware 15A")
    assert bms.soc_step_percent == pytest.approx(100 * 0.001 / 314)
    assert wire.sent == [ASK_IDENTITY, ASK_LIVE, ASK_LIVE]
    assert wire.sent_at_s == pytest.approx([0, 0.05, 0.1])


def test_discharging_balancing_and_absent_sensors():
    assert reading({0x98: "FFFF CF2C"}).current_a == -12.5
    assert reading({0xA6: "02"}).soc_percent == pytest.approx(58.612, abs=0.001)
    assert reading({0x9C: "FF9C 0000", 0xD0: "03"}).temperature_c == -10
    assert math.isnan(reading({0xD0: "01"}).temperature_c)


ASK_FAR_PROBES = framed("01 03 12F8 0003")


@pytest.mark.parametrize(
    ("present", "reply", "extremes_c", "notices"),
    [
        ("07", None, (-1.5, 21.6), 0),
        ("3F", "01 03 06 0320 FFC4 012C", (-6, 30), 0),  # the MOSFET's 80 °C is no cell's
        ("1F", "01 03 06 0320 0064 F830", (-1.5, 21.6), 0),
        ("3B", "01 03 06 0000 0000 0000", (21.6, 21.6), 0),
        ("3F", "01 83 02", (-1.5, 21.6), 1),
    ],
    ids=["two probes", "four", "the fifth absent", "an older board", "refused"],
)
def test_the_coldest_and_hottest_of_the_probes_that_are_present(present, reply, extremes_c, notices):
    wire = board({0x9C: "00D8 FFF1", 0xD0: present})
    if reply:
        wire.replies[ASK_FAR_PROBES] = framed(reply)
    with JkBms(wire.connection()) as bms:
        found = bms.read()
    assert ((found.coldest_c, found.temperature_c), len(wire.notices)) == (extremes_c, notices)
    assert wire.sent.count(ASK_FAR_PROBES) == bool(reply)


def test_alarms_leave_out_gps_and_the_password_reminder():
    found = reading({0xA0: "002C 0800", 0xC0: "0100"}).alarms
    assert found == ("cell under-voltage", "battery over-temperature", "discharge switch off")


def test_more_than_sixteen_cells_earn_one_notice():
    wire = board({0x20: "0C6E" * 15 + "0D00", 0x40: "FFFF FFFF"})
    bms = JkBms(wire.connection())
    for _ in range(2):
        with bms:
            assert bms.read().cell_max_v == 3.328
    assert ["32 cells" in notice for notice in wire.notices] == [True]


@pytest.mark.parametrize("changes", [{0xA7: "50"}, {0xAC: "0000 0000"}])
def test_a_charge_that_contradicts_the_soc_is_refused(changes):
    with pytest.raises(InstrumentError, match="contradicts"):
        reading(changes)


def test_other_devices_and_impossible_options_are_refused():
    with pytest.raises(IdentityError, match="no JK"):
        JkBms(board(model=b"PACE").connection()).open()
    for options in ({"unit": 0}, {"poll_interval_s": 0.01}):
        with pytest.raises(RangeError):
            JkBms(board().connection(), **options)


class Line:
    def __init__(self):
        self.rig = Rig(models={"bms": "jk"})
        self.connection = self.rig.bench.instruments["bms"].connect()

    def ask(self, frame, after_s=0.03):
        self.rig.sleep(after_s)
        return b"".join(reply.data for reply in self.connection.receive(frame))


@pytest.mark.parametrize(
    ("request_frame", "reply"),
    [
        (bytes.fromhex("01 10 100C 0002 04 0000 0E10 3B96"), bytes.fromhex("01 10 100C 0002 850B")),
        (bytes.fromhex("01 03 1290 0002 C15F"), bytes.fromhex("01 83 04 40F3")),
        *(
            (framed(f"01 03 {span}"), bytes.fromhex("01 83 02 C0F1"))
            for span in ("1291 0001", "1200 007C", "1322 0002", "1600 0001")
        ),
        *((framed(f"01 0{function} 1200 0001"), framed(f"01 8{function} 01")) for function in (1, 4, 6)),
        (framed("00 03 1290 0002"), b""),
    ],
)
def test_the_emulator_answers_as_documented(request_frame, reply):
    assert Line().ask(request_frame) == reply


def test_the_emulator_counts_bytes_and_is_deaf_after_a_reply():
    line, ask_voltage = Line(), bytes.fromhex("01 03 1290 0002 C15E")
    assert int.from_bytes(line.ask(ask_voltage)[3:7]) / 1000 == pytest.approx(
        line.rig.plant.sample().battery_v, rel=0.005
    )
    assert line.ask(ask_voltage, after_s=0.002) == b""
    whole, part = (line.ask(framed(f"01 03 {span}"))[3:-2] for span in ("1200 0078", "1278 0020"))
    assert int.from_bytes(whole[2 * 86 : 2 * 88]) == int.from_bytes(part[2 * 26 : 2 * 28]) == 74_000
    assert PASSCODE in line.ask(framed("01 03 1400 0020"))


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_over_a_pseudo_terminal_and_without_the_passcode():
    sim = SimulatedBench(Design(), time.perf_counter, models={"bms": "jk"})
    emulator, stopping, heard, notices = sim.instruments["bms"].connect(), threading.Event(), [], []
    near, far = os.openpty()

    def serve():
        while not stopping.is_set():
            if select.select([near], [], [], 0.02)[0]:
                os.write(near, b"".join(reply.data for reply in emulator.receive(os.read(near, 256))))

    server = threading.Thread(target=serve)
    server.start()
    address = f"modbus-rtu://{os.ttyname(far)}?baud=115200"
    connection = Connection(address, 5, on_bytes=lambda _, data: heard.append(data), on_notice=notices.append)
    try:
        with JkBms(connection) as bms:
            found = bms.read()
    finally:
        stopping.set()
        server.join()
        os.close(near)
        os.close(far)
    true = sim.plant.sample()
    assert found.voltage_v == pytest.approx(true.battery_v, rel=0.005)
    assert found.soc_percent == pytest.approx(true.soc_percent, abs=0.01)
    assert bms.identity.serial.startswith("SIM")
    assert PASSCODE not in b"".join(heard)
