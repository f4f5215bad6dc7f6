"""Set a value and read it back, through each framework's own SCPI path, with TCP_NODELAY on."""

import math
import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.harness import Ratio, race
from benchmarks.peers import pymeasure_unit, qcodes_unit
from benchmarks.servers import bare_socket, canned
from labauto_drivers import Connection
from labauto_drivers.links.scpi import ScpiLink, number

COUNT = 3000


def repeat(set_power: Callable[[float], object], get_power: Callable[[], float]) -> None:
    for power_w in range(COUNT):
        set_power(power_w)
        if get_power() != power_w:
            raise RuntimeError(f"{power_w} W did not come back")


def ask(link: socket.socket) -> float:
    link.sendall(b"POW?\n")
    return float(link.recv(64))


def microseconds_each() -> dict[str, float]:
    # No instrument's driver is timed: each keeps its vendor's pause between messages, which the peers do not.
    with (
        canned() as address,
        bare_socket(address) as bare,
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
                "bare socket": partial(
                    repeat, lambda watts: bare.sendall(b"POW %.2f\n" % watts), partial(ask, bare)
                ),
            },
            rounds=9,
        )
        pymeasure.adapter.close()
    return {name: 1e6 * total / COUNT for name, total in seconds.items()}


def ratios(where: str, at_most: float) -> Iterator[Ratio]:
    each_us = microseconds_each()
    ours = each_us.pop("labauto")
    for peer, theirs in each_us.items():
        target = math.inf if peer == "bare socket" else at_most
        yield Ratio(f"{where}, labauto / {peer}", ours, theirs, "µs", at_most=target)


def measure(folder: Path) -> Iterator[Ratio]:
    if sys.platform != "linux":
        yield from ratios("Any core", 1)
        return
    # Waking an idle virtual core takes longer than a client's work, so that even a bare socket gains nothing.
    yield from ratios("Any core", math.inf)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield from ratios("Both ends on one core", 1)
    finally:
        os.sched_setaffinity(0, cores)
