"""Set a value and read it back, through each framework's own SCPI path, with TCP_NODELAY on."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.harness import Ratio, race
from benchmarks.peers import pymeasure_unit, qcodes_unit
from benchmarks.servers import canned
from labauto_drivers import Connection
from labauto_drivers.links.scpi import ScpiLink, number

COUNT = 3000


def repeat(set_power: Callable[[float], object], get_power: Callable[[], float]) -> None:
    for power_w in range(COUNT):
        set_power(power_w)
        if get_power() != power_w:
            raise RuntimeError(f"{power_w} W did not come back")


def measure(folder: Path) -> Iterator[Ratio]:
    # No instrument's driver is timed: each keeps its vendor's pause between messages, which the peers do not.
    with (
        canned() as address,
        closing(ScpiLink(Connection(address), "canned", "Canned,Instrument")) as link,
        closing(qcodes_unit(address)) as qcodes,
    ):
        link.open()
        pymeasure = pymeasure_unit(address, nodelay=True)
        seconds = race(
            {
                "labauto": partial(
                    repeat, lambda watts: link.write(f"POW {watts:.2f}"), partial(link.query, "POW?", number)
                ),
                "PyMeasure": partial(repeat, partial(setattr, pymeasure, "power"), lambda: pymeasure.power),
                "QCoDeS": partial(repeat, qcodes.power.set, qcodes.power.get),
            },
            rounds=9,
        )
        pymeasure.adapter.close()
    each_us = {name: 1e6 * total / COUNT for name, total in seconds.items()}
    for peer in ("PyMeasure", "QCoDeS"):
        yield Ratio(f"labauto / {peer}", each_us["labauto"], each_us[peer], "µs", at_most=1)
