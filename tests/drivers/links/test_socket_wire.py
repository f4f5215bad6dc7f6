"""Writes that are larger than the system's buffers."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from labauto_drivers.links.streams import SocketWire

LARGE = random.Random(0).randbytes(4_000_000)


@pytest.fixture
def ends():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        yield ours, theirs


def opened(ours, timeout_s):
    wire = SocketWire(lambda: ours, timeout_s)
    wire.open()
    return wire


def test_a_large_write_arrives_whole_and_reads_go_on(ends):
    wire = opened(ends[0], 20)
    with ThreadPoolExecutor(1) as pool, ends[1].makefile("rb") as peer:
        received = pool.submit(peer.read, len(LARGE))
        wire.write(LARGE)
        assert received.result() == LARGE
    ends[1].sendall(b"1\n")
    assert wire.read_line(20) == b"1\n"
    with pytest.raises(TimeoutError):
        wire.read_line(0.01)


def test_writing_to_a_peer_that_does_not_read_times_out(ends):
    wire = opened(ends[0], 0.05)
    for _ in range(2):  # the second finds the buffers full from its first byte
        with pytest.raises(TimeoutError):
            wire.write(LARGE)
