"""The VXI-11 server, through clients that others wrote."""

import socket
import time
from contextlib import closing, contextmanager

import pytest
import pyvisa
from pyvisa.constants import StatusCode

from labauto.bench.safety.shutdown import switch_off, switch_off_afresh
from labauto.errors import InputError
from labauto.sim import SimServer, parse_faults
from labauto.sim.instruments.emulator import Reply
from labauto.sim.serial_server import SerialServer
from labauto_drivers import Connection, LinkError, driver_class
from labauto_drivers.links import ScpiLink
from sim.rig import Rig

BLOCKS = [bytes(range(256)) * 9, b"\n" * 50, b"ends in a line feed\n"]


@contextmanager
def served(*faults, rig=None):
    with SimServer((rig or Rig(faults=parse_faults(faults))).bench, link="vxi11") as server:
        yield server.addresses


def visa(address, **options):
    return pyvisa.ResourceManager("@py").open_resource(address, **options)


def port(address):
    return int(address.split("::")[1].split(",")[1])


def linked(address, timeout_s=5, **settings):
    link = ScpiLink(Connection(address, timeout_s, **settings), "instrument", "[A-Z]")
    link.open()
    return closing(link)


def with_block(emulator, block):
    answer, reply = emulator.answer, Reply(b"#7%07d%b\n" % (len(block), block))
    emulator.answer = lambda message, now_s: [reply] if message == b"DATA?\n" else answer(message, now_s)
    return emulator


def test_pyvisa_reads_by_count_terminator_and_end():
    with served() as addresses, visa(addresses["load"], write_termination="", timeout=5000) as load:
        assert addresses["bms"].startswith("modbus-tcp://")
        assert load.query("SYST:LOCK ON;INP ON;INP?") == "ON\n"
        load.write("INP?;INP?")
        assert load.read_bytes(1) == b"O"
        load.read_termination = ";"
        assert load.read_raw() == b"N;"
        load.clear()
        load.timeout = 20
        with pytest.raises(pyvisa.VisaIOError) as silence:
            load.read()
        assert silence.value.error_code == StatusCode.error_timeout
        with pytest.raises(pyvisa.VisaIOError, match="NSUP_OPER"):
            load.read_stb()


def test_python_vxi11_asks():
    vxi11 = pytest.importorskip("vxi11.vxi11", reason="pip install python-vxi11, on Python 3.12 or older")
    with served() as addresses:
        load = vxi11.Instrument("127.0.0.1")
        load.client = vxi11.CoreClient("127.0.0.1", port(addresses["load"]))  # so it asks no portmapper
        with closing(load):
            assert load.ask("SYST:LOCK ON;INP ON;INP?") == "ON"


def test_mistakes_are_refused():
    with served() as addresses:
        with pytest.raises(LinkError, match="creating link: 3"):
            linked(addresses["load"].replace("INSTR", "inst7::INSTR"))
        with socket.create_connection(("127.0.0.1", port(addresses["load"])), timeout=5) as plain:
            plain.sendall(b"*IDN?\n")
            assert plain.recv(9) == b""
    with pytest.raises(InputError, match="socket, vxi11, serial"):
        SimServer(Rig().bench, link="gpib")


def test_end_without_a_line_feed_ends_a_reply():
    with served("end-only") as addresses:
        with visa(addresses["load"]) as load:
            assert load.query("INP?") == "OFF"
        with linked(addresses["load"]) as link:
            assert [link.query(each, str) for each in ("INP?", "INP?;INP?")] == ["OFF", "OFF;OFF"]


@pytest.mark.parametrize("fault", ["partial:load=0.05@100%", "drip:load=0.05@100%"])
def test_a_reply_in_pieces_ends_only_at_its_end(fault):
    with served("end-only", fault) as addresses, linked(addresses["load"]) as link:
        assert link.query("INP?;INP?", str) == "OFF;OFF"


@pytest.mark.parametrize("faults", [[], ["end-only"]])
@pytest.mark.parametrize("block", [*BLOCKS, bytes(2**20 + 1), bytes(2**20 + 2)], ids=len)
def test_blocks_over_vxi11(block, faults):
    rig = Rig(faults=parse_faults(faults))
    with_block(rig.bench.instruments["load"], block)
    with served(rig=rig) as addresses, linked(addresses["load"]) as link:
        assert link.query_block("DATA?", len(block)) == block
        assert link.query("INP?", str) == "OFF"


@pytest.mark.parametrize("block", BLOCKS, ids=len)
def test_blocks_over_serial(block):
    pytest.importorskip("termios")
    emulator = with_block(Rig().bench.instruments["load"], block)
    with SerialServer(emulator) as server, linked(server.address) as link:
        assert link.query_block("DATA?", len(block)) == block
        assert link.query("INP?", str) == "OFF"


def test_an_early_read_needs_the_query_delay():
    with served("early-read:load=0.2") as addresses:
        with pytest.raises(LinkError, match="no answer"):
            linked(addresses["load"], 0.3)
        with linked(addresses["load"], query_delay_s=0.2) as link:
            assert link.query("INP?", str) == "OFF"


@pytest.mark.parametrize("afresh", [False, True])
def test_a_stalled_load_does_not_keep_the_supply_on(afresh):
    rig = Rig(faults=parse_faults(["dead:load@1"]))
    rig.send("supply", "SYST:LOCK ON;OUTP ON")
    with served(rig=rig) as addresses:
        drivers = {"load": "ea-elr", "supply": "ea-psi"}
        opened = {role: driver_class(name)(Connection(addresses[role], 1)) for role, name in drivers.items()}
        for each in opened.values():
            each.open()
        rig.sleep(1)
        assert rig.plant.supply.on
        if afresh:
            rest = {"options": {}, "timeout_s": 2, "visa_library": "@py"}
            specs = {role: {"driver": drivers[role], "address": addresses[role], **rest} for role in drivers}
            shutdown = switch_off_afresh(specs, within_s=1.2)
        else:
            shutdown = switch_off({role: lambda role=role: opened[role] for role in opened}, within_s=1.2)
        assert (list(shutdown.not_confirmed), rig.plant.supply.on) == (["load"], False)
        for each in opened.values():
            each._link.close()  # a driver would first try, for seconds, to unlock the panel


def test_a_stalled_link_closes_and_fails_to_open_sooner_than_pyvisas_five_seconds():
    rig = Rig(faults=parse_faults(["dead:load@1"]))
    with served(rig=rig) as addresses:
        with linked(addresses["load"]):
            rig.sleep(1)
            start_s = time.monotonic()
        with pytest.raises(LinkError, match="did not grant a link"):
            linked(addresses["load"], 0.05)
        assert time.monotonic() - start_s < 4
