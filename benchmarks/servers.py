"""The other ends of the benchmarks' links. Each is a process of its own on loopback."""

import json
import socket
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import LABAUTO, background

SCOPE_POINTS = 10_000_000


class Simulated(NamedTuple):
    bench: Path
    log: Path

    def address(self, role: str) -> str:
        return str(tomllib.loads(self.bench.read_text())[role]["address"])

    def heard(self, role: str) -> list[tuple[float, str]]:
        entries = map(json.loads, self.log.read_text().split("\n")[:-1])
        return [(entry["time"], entry["message"]) for entry in entries if entry["role"] == role]


@contextmanager
def simulated(folder: Path, *options: str) -> Iterator[Simulated]:
    folder.mkdir()
    served = Simulated(folder / "bench.toml", folder / "log.jsonl")
    with background([*LABAUTO, "sim", "--write-bench", served.bench, "--log", served.log, *options]) as child:
        while not served.bench.exists():
            if child.poll() is not None:
                raise RuntimeError("labauto sim did not start")
            time.sleep(0.05)
        yield served


@contextmanager
def canned() -> Iterator[str]:
    """The address of an instrument that answers at once, so that only the client is timed."""
    with background([sys.executable, "-m", __name__]) as child:
        assert child.stdout is not None
        yield child.stdout.readline().strip()


def bare_socket(address: str) -> socket.socket:
    _, host, port, _ = address.split("::")
    link = socket.create_connection((host, int(port)))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def _serve() -> None:
    import random
    import threading

    size = 2 * SCOPE_POINTS
    header = b"#8%d" % size
    replies = {
        b"*IDN?": b"Canned,Instrument,0,0\n",
        b"RANDOM?": header + random.Random(0).randbytes(size) + b"\n",
        b"FEEDS?": header + b"\n" * size + b"\n",
    }

    def answer(client: socket.socket) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        held = b"0\n"
        with client, client.makefile("rb") as lines:
            for line in lines:
                if line.startswith(b"POW "):
                    held = line[4:]
                else:
                    client.sendall(replies.get(line.strip(), held))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        print(f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET", flush=True)
        while True:
            threading.Thread(target=answer, args=(listener.accept()[0],), daemon=True).start()


if __name__ == "__main__":
    _serve()
