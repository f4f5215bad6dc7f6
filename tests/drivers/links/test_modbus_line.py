"""A battery, a buffer and a relay board on one RS-485 line."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest
import serial

from drivers.doubles import loopback
from labauto.bench.clock import RealClock
from labauto.bench.safety.guardian import Guardian
from labauto.bench.safety.rescue import rescue
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.instruments import Bench
from labauto.design import Design
from labauto.errors import InputError
from labauto.sim import SimulatedBench
from labauto.sim.faults.catalog import parse_faults
from labauto.sim.serial_server import SerialServer
from labauto.sim.server import SimServer
from labauto_drivers import Connection, LinkError, RangeError
from labauto_drivers.links import ModbusLink
from support.batteries import framed

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
BMS, BUFFER, RELAYS, ABSENT = 1, 2, 3, 9
MARKER = [0x5375, 0x6E53]
BENCH_FILE = """
[load]
driver = "ea-elr"
address = "{load}"
[supply]
driver = "ea-psi"
address = "{supply}"
[bms]
driver = "sunspec-802"
{line}
[buffer]
driver = "modbus-register"
register = 100
unit = 2
{line}
[instruments.relays]
driver = "waveshare-relay"
unit = 3
{line}
[switches]
precharge = {{ instrument = "relays", line = 1, safe = "open", resistor_ohm = 100 }}
main = {{ instrument = "relays", line = 2, safe = "open" }}
"""


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def serve(stack, *faults, local_echo=False):
    tables = {"bms": {"local_echo": local_echo}, "buffer": {"unit": BUFFER, "local_echo": local_echo}}
    relays = {"driver": "waveshare-relay", "unit": RELAYS, "local_echo": local_echo}
    sim = SimulatedBench(
        Design(), time.monotonic, faults=parse_faults(faults), tables=tables, further={"relays": relays}
    )
    return sim, stack.enter_context(SerialServer(*map(sim.instruments.get, ("bms", "buffer", "relays"))))


def opened(stack, address, unit, timeout_s=2, **settings):
    link = stack.enter_context(closing(ModbusLink(Connection(address, timeout_s, **settings), "unit", unit)))
    link.open()
    return link


def test_each_unit_gets_its_own_replies_and_the_last_frees_the_port(stack, tmp_path):
    _, server = serve(stack, "stray-bytes")
    (tmp_path / "by-id").symlink_to(server.device)
    bms, buffer = opened(stack, server.address, BMS), opened(stack, f"modbus-rtu://{tmp_path}/by-id", BUFFER)
    buffer.write_register(100, 77)
    with ThreadPoolExecutor(2) as pool:
        asked = [(bms, 40_000, 2), (buffer, 100, 1)] * 10
        assert list(pool.map(lambda each: each[0].read(*each[1:]), asked)) == [MARKER, [77]] * 10
    bms.close()
    assert buffer.read(100, 1) == [77]
    with pytest.raises(serial.SerialException):
        serial.Serial(server.device, exclusive=True)
    buffer.close()
    serial.Serial(server.device, exclusive=True).close()


def test_one_units_gap_holds_for_the_whole_line(stack):
    sim, server = serve(stack, "needs-gap:buffer=0.1")
    bms, buffer = opened(stack, server.address, BMS), opened(stack, server.address, BUFFER, message_gap_s=0.2)
    time.sleep(0.2)
    assert bms.read(40_000, 2) == MARKER
    bms.close()
    buffer.write_register(100, 5)
    assert sim.instruments["buffer"].trickle_w == 5


@pytest.mark.parametrize(("query", "settings"), [("?baud=19200", {}), ("", {"local_echo": True})])
def test_units_must_agree_on_the_line(stack, query, settings):
    _, server = serve(stack)
    bms = opened(stack, server.address, BMS)
    with pytest.raises(RangeError, match="open with 9600 baud, 8N1 and local_echo = false"):
        opened(stack, server.address + query, BUFFER, **settings)
    assert bms.read(40_000, 2) == MARKER


def test_a_dead_unit_does_not_starve_the_others(stack):
    _, server = serve(stack)
    relays, dead = opened(stack, server.address, RELAYS), opened(stack, server.address, ABSENT, 0.3)
    failures, done = [], threading.Event()

    def poll():
        while not done.is_set():
            with suppress(LinkError):
                dead.write_register(0, 0)
            failures.append(1)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(poll)
        try:
            for _ in range(10):
                relays.write_coil(0, False)
            assert len(failures) < 5  # strictly by turns, there would be one to each write
        finally:
            done.set()


def test_a_neighbours_late_reply_is_skipped_behind_a_gateway(stack):
    def gateway(client):
        while request := client.recv(8):
            if request[0] == RELAYS:
                client.sendall(framed("02 06 0064 0000") + request)

    address = f"modbus-rtu-tcp://127.0.0.1:{stack.enter_context(loopback(gateway))}"
    buffer, relays = opened(stack, address, BUFFER, 0.05), opened(stack, address, RELAYS)
    with pytest.raises(LinkError, match="in time"):
        buffer.write_register(100, 0)
    relays.write_coil(0, False)


@pytest.fixture
def live(stack, tmp_path):
    """Behind an adapter that echoes, with the main contactor closed and the trickle on."""
    sim, server = serve(stack, local_echo=True)
    outputs = stack.enter_context(SimServer(SimulatedBench(Design(), time.monotonic))).addresses
    path = tmp_path / "bench.toml"
    path.write_text(BENCH_FILE.format(line=f'address = "{server.address}"\nlocal_echo = true', **outputs))
    bench = stack.enter_context(closing(Bench(read_bench_file(path), RealClock(), str(path))))
    bench.connect_all()
    bench.instruments["relays"].set_line(2, True)
    bench.instruments["buffer"].set_trickle(50)
    assert state(sim) == (True, 50)
    return sim, bench, path


def state(sim):
    return sim.instruments["relays"].coils[1], sim.instruments["buffer"].trickle_w


def test_another_bench_cannot_take_another_unit_of_the_line(live):
    _, _, path = live
    path.write_text(path.read_text().replace("unit = 3", "unit = 4"))
    other = Bench(read_bench_file(path), RealClock(), "other")
    with closing(other), pytest.raises(InputError, match="is in use by process"):
        other.connect("relays")


def test_the_guardian_reaches_every_unit(live, tmp_path):
    sim, bench, _ = live
    guardian = Guardian(bench, tmp_path, 0.0)
    guardian.arm({})
    bench.disconnect()
    guardian.release(confirmed_off=False)
    assert state(sim) == (False, 0)


@pytest.mark.parametrize("mistake", ["", '\ntimeout_s = "soon"'])
def test_labauto_safe_reaches_every_unit(live, mistake):
    sim, bench, path = live
    bench.close()
    path.write_text(path.read_text().replace("unit = 3", "unit = 3" + mistake))
    assert not rescue(path).not_confirmed
    assert state(sim) == (False, 0)
