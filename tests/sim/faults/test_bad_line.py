"""An RS-485 line's faults, and their remedies, in virtual time."""

import pytest

from labauto.sim.faults.catalog import parse_faults
from labauto_drivers import Connection, LinkError
from labauto_drivers.links import ModbusLink
from sim.rig import Rig
from support.batteries import framed


def buffer_with(*faults, **settings):
    rig = Rig(faults=parse_faults(faults))
    connection = Connection(rig.bench.address("buffer"), clock=rig, wire=rig.wires["buffer"], **settings)
    link = ModbusLink(connection, "buffer", 1)
    link.open()
    return rig, link


@pytest.mark.parametrize(
    ("fault", "before", "after"), [("echo", framed("01 03 0064 0001"), b""), ("stray-bytes", b"\0", b"\0")]
)
def test_what_is_on_the_wire(fault, before, after):
    wire, expected = buffer_with(fault)[0].wires["buffer"], before + framed("01 03 02 0000") + after
    wire.write(framed("01 03 0064 0001"))
    assert wire.read_exactly(len(expected), 1) == expected


@pytest.mark.parametrize(
    ("faults", "settings"),
    [
        (["stray-bytes"], {}),
        (["echo"], {"local_echo": True}),
        (["echo", "stray-bytes"], {"local_echo": True}),
        (["echo", "needs-gap=0.02"], {"local_echo": True, "message_gap_s": 0.021}),
    ],
)
def test_with_its_remedy_a_fault_costs_no_retry(faults, settings):
    rig, link = buffer_with(*faults, **settings)
    link.write_register(100, 5)
    assert link.read(100, 1) == [5]
    link.write_registers(100, [6])
    assert link.read(100, 1) == [6]
    assert rig.now() < 0.1


@pytest.mark.parametrize("address", [100, 0x0200, 0x0300, 40_000])
def test_an_undeclared_echo_is_named(address):
    with pytest.raises(LinkError, match="set local_echo = true"):
        buffer_with("echo")[1].read(address, 1)


def test_an_echo_does_not_confirm_a_write():
    with pytest.raises(LinkError, match="in time"):
        buffer_with("echo", "dead", local_echo=True)[1].write_register(100, 0)


def test_a_missing_echo_is_named():
    with pytest.raises(LinkError, match="remove local_echo"):
        buffer_with("stray-bytes", local_echo=True)[1].read(100, 1)


def test_a_request_too_soon_after_a_neighbours_is_lost():
    rig, link = buffer_with("stray-bytes", "needs-gap")
    rig.wires["buffer"].write(framed("09 03 0000 0001"))
    with pytest.raises(LinkError, match="in time"):
        link.write_register(100, 6)
    assert rig.bench.instruments["buffer"].trickle_w == 0


def test_a_rehearsed_unit_echoes_as_its_table_says():
    wire = Rig(further={"relays": {"driver": "waveshare-relay", "local_echo": True}}).wires["relays"]
    wire.write(request := framed("01 01 0000 0008"))
    assert wire.read_exactly(14, 1) == request + framed("01 01 01 00")
