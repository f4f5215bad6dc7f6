import sys
from contextlib import closing

import pytest

from drivers.doubles import FakeWire
from labauto.bench.safety.salvage import salvaged_spec
from labauto.bench.setup.connections import NewConnection
from labauto.sim.serial_server import SerialServer
from labauto_drivers import Connection
from labauto_drivers.links import ModbusLink, ScpiLink
from sim.rig import Rig

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@pytest.mark.parametrize(
    ("settings", "times_s"),
    [
        ({"query_delay_s": 0.01}, [0, 0.01, 0.01]),
        ({"message_gap_s": 0.02}, [0.02, 0.04, 0.06]),
        ({"pause_after_s": {"*sav": 0.05}}, [0, 0, 0.05]),
    ],
)
def test_pauses(settings, times_s):
    wire = FakeWire(lambda data: b"A,B,1,1\n" if b"?" in data else None)
    link = ScpiLink(wire.connection(**settings), "supply", "A,B")
    link.open()
    link.write("VOLT 1;*SAV 1")
    link.write_blind("OUTP OFF") if "pause_after_s" in settings else link.write("OUTP OFF")
    assert wire.sent_at_s[:3] == pytest.approx(times_s)


@needs_pty
@pytest.mark.parametrize("mistake", [{}, {"timeout_s": "soon"}])
def test_the_safe_path_keeps_the_gap_over_serial(mistake):
    import time

    with SerialServer(Rig().bench.instruments["load"]) as server:
        table = {"driver": "ea-elr", "address": server.address, "message_gap_s": 0.3, **mistake}
        with closing(NewConnection(salvaged_spec("load", table), 2)) as connection:
            connection.warm_up()
            start_s = time.monotonic()
            assert connection().identity.serial.startswith("SIM")
            assert time.monotonic() - start_s >= 0.6


@needs_pty
def test_rtu_over_serial():
    with SerialServer(Rig().bench.instruments["bms"]) as server:
        link = ModbusLink(Connection(server.address, 5), "battery", 1)
        link.open()
        with closing(link):
            assert link.read(40_000, 2) == [0x5375, 0x6E53]
