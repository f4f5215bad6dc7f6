import pytest

from labauto.errors import InputError
from labauto.sim import Faults, parse_faults
from sim.rig import Rig


def test_faults_are_read():
    assert parse_faults([]) == Faults()
    assert parse_faults(["bypass", "omega=0.2", "bias=-2", "load-stuck"]) == Faults(True, 0.2, -2, True)


@pytest.mark.parametrize(
    "specs", ["melt", "omega", "omega=0", "bias=nan", "bias=x", "bypass=1", "bias=1 bias=2"]
)
def test_bad_fault_lists_the_valid_ones(specs):
    with pytest.raises(InputError, match=r"bypass.*omega=X.*bias=A.*load-stuck"):
        parse_faults(specs.split())


@pytest.mark.parametrize(("models", "remedy"), [({"load": "tek-mso"}, "ea-elr"), ({"oven": "x"}, "supply")])
def test_unknown_model_or_role(models, remedy):
    with pytest.raises(InputError, match=remedy):
        Rig(models=models)


def test_placeholder_addresses():
    bench = Rig().bench
    assert bench.address("scope") == "TCPIP::scope.example::4000::SOCKET"
    assert bench.address("bms") == "modbus-tcp://bms.example:502"


def test_closing_a_wire_drops_what_was_unread():
    rig = Rig()
    rig.send("load", "*IDN?")
    rig.wires["load"].close()
    with pytest.raises(BrokenPipeError):
        rig.send("load", "*IDN?")
    rig.reconnect()
    assert rig.ask("load", "INP?") == "OFF"
