"""A block of 10 million 16-bit points, through the link that every scope driver uses."""

import socket
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.harness import Ratio, race
from benchmarks.servers import SCOPE_POINTS, bare_socket, canned
from labauto_drivers import Connection
from labauto_drivers.links.scpi import ScpiLink

_BYTES = 2 * SCOPE_POINTS
_HEADER_BYTES = 10


def with_bare_socket(link: socket.socket, query: str) -> bytearray:
    link.sendall(query.encode() + b"\n")
    reply = bytearray(_HEADER_BYTES + _BYTES + 1)
    rest = memoryview(reply)
    while rest:
        rest = rest[link.recv_into(rest) :]
    return reply


def measure(folder: Path) -> Iterator[Ratio]:
    with (
        canned() as address,
        bare_socket(address) as bare,
        closing(ScpiLink(Connection(address), "canned", "Canned,Instrument")) as link,
    ):
        link.open()
        for what, query in (("Random bytes", "RANDOM?"), ("All line feeds", "FEEDS?")):
            ours, theirs = partial(link.query_block, query, _BYTES), partial(with_bare_socket, bare, query)
            if ours() != theirs()[_HEADER_BYTES:-1]:
                raise RuntimeError("the two read different bytes")
            seconds = race({"ours": ours, "bare": theirs}, rounds=21)
            yield Ratio(
                f"{what} / bare socket", 1e3 * seconds["ours"], 1e3 * seconds["bare"], "ms", at_most=3
            )
