import re
from pathlib import Path

import pytest

from labauto.errors import InputError
from labauto.sim import parse_faults
from labauto.sim.faults.timed import KINDS, TimedFault


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("late:load=2@40", TimedFault("late", ("load",), 2, at_s=40)),
        (" late : bms @ 5% ", TimedFault("late", ("bms",), 1.5, share=0.05)),
        ("bad-crc", TimedFault("bad-crc", ("bms", "buffer"), 0, share=0.01)),
        ("slow:bms", TimedFault("slow", ("bms",), 0.5)),
        ("overheat=58@12.5s", TimedFault("overheat", ("bms",), 58, at_s=12.5)),
    ],
)
def test_a_fault_is_read(spec, expected):
    assert parse_faults(["bypass", spec]).timed_faults == (expected,)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("late:lamp", "must be load or supply"),
        ("late:", "must be load or supply"),
        ("bad-crc:load", "must be bms or buffer"),
        ("dead=4", "takes no value"),
        ("dead@4%", "not a rate"),
        ("late@101%", "from 0 to 100 after '@'"),
        ("late@", "after '@'"),
        ("late@-1", "after '@'"),
        ("late=nan", "after '='"),
        ("late@4=2", "after '@'"),
        ("bypass@4", "no role and no time"),
    ],
)
def test_a_bad_spelling_is_explained(spec, cause):
    with pytest.raises(InputError, match=cause):
        parse_faults([spec])


def test_every_kind_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert set(KINDS) <= set(re.findall(r"`([a-z-]+)[`=]", page))
