"""Each quirk defeats a driver that lacks its setting or remedy."""

from contextlib import nullcontext

import pytest

from benchmarks.campaign import Scenario, play
from labauto.bench.setup.simulated import Simulation, serve
from labauto.sim import parse_faults
from labauto_drivers import Connection, LinkError
from labauto_drivers.links import ScpiLink
from sim.rig import Rig


def connection(rig, role, **settings):
    return Connection(rig.bench.address(role), clock=rig, wire=rig.wires[role], **settings)


@pytest.mark.parametrize("is_set", [False, True])
@pytest.mark.parametrize(
    ("fault", "setting"),
    [("needs-gap:supply", {"message_gap_s": 0.02}), ("busy:supply", {"pause_after_s": {"OUTP": 0.25}})],
)
def test_a_message_that_comes_too_soon_is_lost(fault, setting, is_set):
    rig = Rig(faults=parse_faults([fault]))
    link = ScpiLink(connection(rig, "supply", **(setting if is_set else {})), "supply", "EA")
    link.open()
    rig.sleep(1)
    link.write("SYST:LOCK ON;OUTP ON")
    link.write("OUTP OFF")
    assert rig.plant.supply.on != is_set
    with nullcontext() if is_set else pytest.raises(LinkError):
        assert link.query("OUTP?", str) == "OFF"


@pytest.mark.parametrize(
    ("scope", "seconds", "is_kept"),
    [
        ("tek-mso", 5, True),
        ("keysight-infiniivision", 5, True),
        ("rigol-dho", 5, True),
        ("rigol-dho", 12, False),
    ],
)
def test_a_slow_preamble_is_awaited(scope, seconds, is_kept, tmp_path):

    models = {"load": "ea-elr", "supply": "ea-psi", "scope": scope, "bms": "sunspec-802"}
    outcome = play(Scenario(1, (f"slow-preamble={seconds}",), models), tmp_path)
    assert [kind for _, kind, _ in outcome.sim.timeline.struck] == ["slow-preamble"]
    assert ("scope-1" in outcome.result.run.manifest.streams, outcome.violations) == (is_kept, [])


@pytest.mark.parametrize(("link", "warnings"), [("socket", 1), ("vxi11", 0)])
def test_a_fault_that_the_link_cannot_show_is_named(link, warnings):
    with serve(Simulation(faults=("end-only",)), link=link) as (_, differences):
        assert sum("--link vxi11" in each for each in differences) == warnings
