"""Each fault against a link alone. A reply must be right or refused, and the link must come back."""

from contextlib import closing, contextmanager, suppress

import pytest

from drivers.doubles import FakeWire, ManualClock
from labauto.design import Design
from labauto.sim import InProcessWire, SimServer, SimulatedBench, parse_faults
from labauto_drivers import Connection, LinkError
from labauto_drivers.links.modbus import ModbusLink
from labauto_drivers.links.scpi import ScpiLink
from sim.rig import Rig

ANY_LINK = ["late", "partial", "drip", "missing", "stale", "garbage", "drop", "reset"]
RATINGS = {"SYST:NOM:VOLT?": 500, "SYST:NOM:CURR?": 90, "SYST:NOM:POW?": 15_000}
SUNSPEC = {40_000: [0x5375, 0x6E53], 40_002: [1, 66], 40_070: [802, 62]}


def connection(rig, role):
    wire = InProcessWire(rig.bench.instruments[role], rig)
    rig.wires[role].close()
    return Connection(rig.bench.address(role), clock=rig, wire=wire)


def opened(connection):
    is_modbus = connection.address.startswith("modbus")
    link = ModbusLink(connection, "it", 1) if is_modbus else ScpiLink(connection, "it", "(?:EA|TEK)[^,]*,")
    link.open()
    return link


def answers(link, rounds=3):
    """Whether each query was answered. Neighbouring queries differ, so a reply out of step shows."""
    is_modbus, answered = isinstance(link, ModbusLink), []
    for request, truth in [*(SUNSPEC if is_modbus else RATINGS).items()] * rounds:
        try:
            reply = link.read(request, 2) if is_modbus else link.query(request, lambda text: float(text[:-1]))
        except LinkError:
            answered.append(False)
        else:
            assert reply == truth
            answered.append(True)
    return answered


def struck(bench):
    return [kind for _, kind, _ in bench.timeline.struck]


def strike(spec, role, rtu=False):
    rig = Rig(faults=parse_faults([f"{spec}@1"]))
    rig.bench.instruments["bms"].rtu |= rtu
    link = opened(connection(rig, role))
    rig.sleep(1)
    return rig, link


@pytest.mark.parametrize("kind", ANY_LINK)
def test_scpi_loses_one_reply(kind):
    rig, link = strike(f"{kind}:load", "load")
    assert answers(link) == [False] + [True] * 8
    assert struck(rig.bench) == [kind]


@pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
@pytest.mark.parametrize("kind", [*ANY_LINK, "short-reply", "wrong-function", "bad-crc"])
def test_modbus_recovers(kind, rtu):
    rig, link = strike(f"{kind}:bms", "bms", rtu)
    assert all(answers(link)[1:])
    assert struck(rig.bench) == [kind]


@pytest.mark.parametrize("role", ["load", "bms"])
@pytest.mark.parametrize("seed", range(5))
def test_a_storm_gives_no_wrong_reply(role, seed):
    rig = Rig(seed=seed, faults=parse_faults([f"{kind}@3%" for kind in ANY_LINK]))
    while True:
        with suppress(LinkError):
            link = opened(connection(rig, role))
            break
    assert sum(answers(link, 100)) > 150
    assert set(struck(rig.bench)) == set(ANY_LINK)


@pytest.mark.parametrize("role", ["load", "bms"])
def test_an_idle_connection_is_closed_and_its_only_slot_freed_slowly(role):
    rig = Rig(faults=parse_faults([f"idle:{role}=1", f"one-connection:{role}=0.2"]))
    first, second = connection(rig, role), connection(rig, role)
    rig.sleep(1)
    link = opened(first)
    with pytest.raises(LinkError):
        opened(second).read(40_000, 2)
    rig.sleep(1.1)
    assert answers(link) == [role == "bms"] + [True] * 8


@pytest.mark.parametrize(("kind", "obeys"), [("dead", False), ("mute", True)])
def test_only_a_mute_instrument_still_obeys(kind, obeys):
    rig, link = strike(f"{kind}:load", "load")
    assert not any(answers(link))
    link.write_blind("SYST:LOCK ON")
    assert rig.bench.instruments["load"].remote is obeys


def test_a_slow_instrument_is_waited_for():
    rig, link = strike("slow:bms=0.5", "bms")
    assert all(answers(link))
    assert rig.now() == pytest.approx(1 + 9 * 0.5)


def test_frozen_readings_leave_the_status_live():
    rig = Rig(faults=parse_faults(["frozen:supply"]))
    volts = rig.ask("supply", "MEAS:VOLT?")
    rig.power_up(settle_s=1)
    assert rig.ask("supply", "MEAS:VOLT?;OUTP?") == f"{volts};ON"


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("cut-block", "in time"),
        ("unterminated-block", "in time"),
        ("indefinite-block", "definite length"),
        ("garbage", "definite length"),
    ],
)
def test_a_broken_block_is_refused(kind, cause):
    rig, link = strike(f"{kind}:scope", "scope")
    link.write("HEAD OFF;:ACQ:STOPA SEQ;:ACQ:STATE ON")
    rig.sleep(1)
    with pytest.raises(LinkError, match=cause):
        link.query_block("CURV?", 20_000)
    assert len(link.query_block("CURV?", 20_000)) == 10_000


def test_reading_coils():
    """The example of the Modbus application protocol specification: 19 coils in CD 6B 05."""
    wire = FakeWire(lambda data: data[:4] + bytes.fromhex("0006 01 01 03 CD6B05"))
    link = opened(wire.connection("modbus-tcp://bms.example"))
    assert "".join(str(int(coil)) for coil in link.read_coils(19, 19)) == "1011001111010110101"
    assert wire.sent[0][7:] == bytes.fromhex("01 0013 0013")
    with pytest.raises(LinkError, match="cannot trust"):
        link.read_coils(19, 25)


@contextmanager
def served(spec, role):
    """The plant's clock is turned by hand, so the fault comes after the greeting on any machine."""
    clock = ManualClock()
    bench = SimulatedBench(Design(), clock.now, faults=parse_faults([f"{spec}@1"]))
    with SimServer(bench) as server, closing(opened(Connection(server.addresses[role], 0.25))) as link:
        assert any(answers(link, 1))
        clock.sleep(1)
        yield bench, link


@pytest.mark.parametrize(
    "spec",
    [
        *(f"{kind}:load=0.4" for kind in ("late", "partial", "drip")),
        *(f"{kind}:load" for kind in ("stale", "drop", "reset")),
        "idle:load=0.5",
        "reset:bms",
        "bad-crc:bms",
    ],
)
def test_over_sockets(spec):
    kind, role = spec.partition("=")[0].split(":")
    with served(spec, role) as (bench, link):
        answered = answers(link)
    assert answered[0] == (role == "bms")
    assert any(answered[-3:])
    assert struck(bench) == [kind]
