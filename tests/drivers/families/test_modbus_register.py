import pytest

from drivers.doubles import ManualClock
from labauto import Design
from labauto.sim import InProcessWire, SimulatedBench
from labauto_drivers import Connection, InstrumentError, RangeError, driver_class


def buffer(heard, **options):
    clock = ManualClock()
    sim = SimulatedBench(Design(), clock.now)
    wire = InProcessWire(sim.instruments["buffer"], clock)
    connection = Connection(
        sim.address("buffer"), clock=clock, wire=wire, on_bytes=lambda _, data: heard.append(data)
    )
    return driver_class("modbus-register")(connection, **options)


def test_a_command_is_one_write_in_twos_complement():
    heard = []
    with buffer(heard, register=100, watts_per_count=0.5) as driver:
        driver.set_trickle(-100)
        with pytest.raises(RangeError):
            driver.set_trickle(20_000)
    assert [frame[6:].hex(" ") for frame in heard[-2:]] == ["01 06 00 64 ff 38"] * 2


def test_a_register_that_does_not_exist_is_found_on_opening():
    with pytest.raises(InstrumentError, match="register 7"):
        buffer([], register=7).open()


def test_a_failed_opening_leaves_no_connection_behind(monkeypatch):
    states, opening, closing = [], InProcessWire.open, InProcessWire.close
    monkeypatch.setattr(InProcessWire, "open", lambda wire: opening(wire) or states.append("open"))
    monkeypatch.setattr(InProcessWire, "close", lambda wire: closing(wire) or states.append("closed"))
    with pytest.raises(InstrumentError):
        buffer([], register=7).open()
    assert states[-2:] == ["open", "closed"]
