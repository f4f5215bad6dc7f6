import threading
import time
from unittest.mock import Mock

import pytest

from labauto.bench.safety.notices import Notice, settle
from labauto.bench.safety.shutdown import SwitchingOff, switch_off_afresh
from labauto.bench.setup.connections import NewConnection, key_of
from labauto_drivers import Buffer, LinkError, PowerInstrument, PowerReading
from support.commands import wait_for
from support.ports import live_ports

OTHER_SERIAL = "EA Elektro-Automatik GmbH & Co. KG, ELR 10500-90, 4711, V1"


@pytest.fixture
def ports():
    with live_ports() as live:
        yield live


def test_the_load_goes_first_when_all_is_well(ports):
    assert not switch_off_afresh(ports.specs(1)).not_confirmed
    assert ports.load.first("INP OFF") < ports.supply.first("OUTP OFF")
    assert ports.on == (False, False)


def test_a_mute_load_is_switched_off_blind_in_time_and_delays_no_other(ports):
    ports.load.mute, ports.load.freeing_s = True, 0.2
    began = time.time()
    shutdown = switch_off_afresh(ports.specs(30))
    assert time.time() < began + 4.5
    assert list(shutdown.not_confirmed) == ["load"]
    assert ports.on == (False, False)
    assert ports.supply.first("OUTP OFF") < ports.supply.first("*IDN?") + 1 < ports.load.first("INP OFF")


def test_a_slow_load_is_not_given_up_while_it_answers(ports):
    ports.load.delay_s = 0.1
    assert not switch_off_afresh({"load": ports.specs(1)["load"]}, within_s=0.4).not_confirmed
    assert not ports.load.emulator.on


@pytest.mark.parametrize("identity", ["ACME,Oven 3,17,1.0", "ACME thing v1", "ACME", OTHER_SERIAL])
def test_a_stranger_never_gets_off_even_after_it_falls_silent(ports, identity):
    spec = ports.specs(0.15)["load"]
    first = NewConnection(spec, 1)
    known = first().identity
    first.close()
    ports.load.stranger = identity
    work = SwitchingOff({"load": NewConnection(spec, 1, identity=known)}, None)
    wait_for(lambda: work.failures["load"])
    ports.load.mute, failed = True, work.failures["load"]
    wait_for(lambda: work.failures["load"] > failed + 1)
    assert ports.load.first("INP OFF") is None
    ports.load.mute, ports.load.stranger = False, None
    assert not work.finish(10).not_confirmed
    assert not ports.load.emulator.on


def test_safe_knows_of_the_stranger_that_a_guardian_met(ports):
    specs = {"load": ports.specs(0.1)["load"]}
    key = key_of(specs["load"])
    Notice([key], emulated=False).post([], {key: "DANGER"}, {key: "ACME thing v1"}, trying=False)
    ports.load.mute = True
    switch_off_afresh(specs, within_s=0.5)
    settle([key])
    assert ports.load.first("*IDN?")
    assert ports.load.first("INP OFF") is None


def test_the_trickle_is_tried_while_an_output_is_unconfirmed_and_then_a_few_times():
    back, load, buffer = threading.Event(), Mock(PowerInstrument), Mock(Buffer)
    load.read.return_value = PowerReading(7, 0, 0, False)
    buffer.set_trickle.side_effect = LinkError("unpowered")
    work = SwitchingOff({"load": lambda: back.wait() and load, "buffer": lambda: buffer}, None)
    wait_for(lambda: buffer.set_trickle.call_count > 4)
    back.set()
    assert work.wait(10)
    assert work.so_far() == (
        {},
        7,
        ["The trickle command may not be zero. Clear it before the next power-up."],
    )
