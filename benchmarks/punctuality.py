"""Lateness of setpoints at 100 Hz for 60 s, as the emulated load sees them arrive.

``python -m benchmarks.punctuality --rounds 1 --only further`` measures one row and its baseline.
"""

import argparse
import contextlib
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import LABAUTO, Ratio
from benchmarks.peers import pymeasure_unit
from benchmarks.servers import Simulated, bare_socket, simulated
from labauto.arrays import Floats

STEP_S, COUNT = 0.01, 6000
_FIRST_W, _STEP_W = 4000.0, 0.25
"""Each setpoint has a value of its own, which tells when it was due."""
_SETPOINTS_A_READING = 5
_ROUNDS = 3
_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
_COUNT_UPDATES = """
window.updates = 0;
window.EventSource = class extends EventSource {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", (event) => (window.updates += event.data.includes("playing")));
  }
};
"""


def on_deadlines(send: Callable[[int], object]) -> None:
    """Gives up on what is still unsent at twice the trace's length."""
    start = time.perf_counter() + 0.1
    for index in range(COUNT):
        time.sleep(max(start + index * STEP_S - time.perf_counter(), 0))
        if time.perf_counter() - start < 2 * COUNT * STEP_S:
            send(index)


def watts(index: int) -> float:
    return _FIRST_W + index * _STEP_W


def with_bare_socket(served: Simulated) -> None:
    with bare_socket(served.address("load")) as link:
        link.sendall(b"SYST:LOCK ON\n")
        on_deadlines(lambda index: link.sendall(b"POW %.2f\n" % watts(index)))


def with_pymeasure(served: Simulated, *, nodelay: bool) -> None:
    load, supply = (pymeasure_unit(served.address(role), nodelay=nodelay) for role in ("load", "supply"))

    def send(index: int) -> object:
        load.power = watts(index)
        return index % _SETPOINTS_A_READING or (load.reading, supply.reading)

    load.write("SYST:LOCK ON")
    on_deadlines(send)
    for unit in (load, supply):
        unit.adapter.close()


def with_labauto(served: Simulated) -> None:
    """The whole command, on a pseudo-terminal so that it draws the live view."""
    folder = served.bench.parent
    trace = folder / "trace.csv"
    trace.write_text("time_s,power_w\n" + "".join(f"{i * STEP_S:.2f},{watts(i)}\n" for i in range(COUNT)))
    paced = served.bench.read_text().replace("[load]\n", "[load]\nmin_interval_s = 0.005\n")  # for 100 Hz
    served.bench.write_text(paced + "[safety]\nsettle_s = 1\n")
    command = [*LABAUTO, "replay", str(trace), "--scale=none", f"--bench={served.bench}", f"--out={folder}"]
    ours, theirs = os.openpty()
    terminal, drawn = {**os.environ, "TERM": "xterm-256color", "PYTHONUTF8": "1"}, bytearray()
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs, env=terminal):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while data := os.read(ours, 1 << 16):
                drawn += data
    os.close(ours)
    if drawn.count(b"Links") < COUNT * STEP_S or b"ABORTED" in drawn:
        raise RuntimeError(
            f"the replay did not run with its live view: {drawn[-800:].decode(errors='replace')}"
        )


def with_three_browsers(served: Simulated) -> None:
    """Three Chromium processes on the console's live page, on the same cores as the run."""
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        raise RuntimeError("the row with three browsers needs chromium on PATH")
    command = [*LABAUTO, "console", f"--out={served.bench.parent}", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as console, contextlib.ExitStack() as closing:
        closing.callback(console.terminate)
        assert console.stdout
        url = json.loads(console.stdout.readline())["url"]
        launcher = closing.enter_context(sync_playwright()).chromium
        pages = [launcher.launch(executable_path=chromium, args=_OFFLINE).new_page() for _ in range(3)]
        for page in pages:
            page.add_init_script(_COUNT_UPDATES)
            page.goto(url)
        with_labauto(served)
        if min(updates := [page.evaluate("updates") for page in pages]) < COUNT * STEP_S:
            raise RuntimeError(f"the browsers did not follow the replay: they had {updates} updates")


def bench_with_meters(folder: Path) -> Path:
    """For ``sim --like``: the usual bench, and eight meters that each hold an interlock."""
    with simulated(folder / "usual") as served:
        text = served.bench.read_text()
    for number in range(1, 9):
        text += (
            f'\n[instruments.meter{number}]\ndriver = "scpi-meter"\n'
            f'address = "TCPIP::meter{number}.example::5025::SOCKET"\n'
            f'channels.sink{number}_c = {{ query = "MEAS:TEMP?", max = 90 }}\n'
        )
    (path := folder / "meters.toml").write_text(text)
    return path


def lateness_ms(folder: Path, client: Callable[[Simulated], None], *options: str) -> Floats:
    """Against the schedule that the most punctual setpoint implies. One never sent counts as the next that was."""
    with simulated(folder, *options) as served:
        client(served)
        time.sleep(0.2)
    arrived_s = np.full(COUNT, np.inf)
    for time_s, message in served.heard("load"):
        if found := re.match(r"POW ([\d.]+)", message):
            index = round((float(found[1]) - _FIRST_W) / _STEP_W)
            if 0 <= index < COUNT:
                arrived_s[index] = min(arrived_s[index], time_s)
    arrived_s[np.isinf(arrived_s) & (np.arange(COUNT) > np.flatnonzero(np.isfinite(arrived_s))[-1])] = np.nan
    # The first value is also the one that the bench settles at, well ahead of the trace.
    late_s = (np.fmin.accumulate(arrived_s[::-1])[::-1] - np.arange(COUNT) * STEP_S)[1:]
    late_s = late_s[np.isfinite(late_s)]
    return np.asarray(1000 * (late_s - late_s.min()))


def p99(late_ms: Floats) -> float:
    return float(np.quantile(late_ms, 0.99))


def drift_ms(late_ms: Floats) -> float:
    """From the first tenth's median to the last tenth's."""
    tenth = len(late_ms) // 10
    return float(abs(np.median(late_ms[-tenth:]) - np.median(late_ms[:tenth])))


class Rival(NamedTuple):
    client: Callable[[Simulated], None]
    options: tuple[str, ...] = ()
    """Of ``labauto sim``."""
    at_most: float = math.inf


def measure(folder: Path, rounds: int = _ROUNDS, only: str = "") -> Iterator[Ratio]:
    """The best minute of each rival counts: a busy host only ever adds lateness, up to ten times as much."""
    rivals = {
        "bare": Rival(with_bare_socket),
        "labauto": Rival(with_labauto, at_most=2),
        "labauto with a BMS that takes 500 ms": Rival(with_labauto, ("--fault", "slow:bms=0.5"), at_most=2),
        "eight further instruments, one of them slow": Rival(
            with_labauto, ("--like", str(bench_with_meters(folder)), "--fault", "slow:meter8=0.5"), at_most=2
        ),
        "labauto with three browsers open": Rival(with_three_browsers, at_most=2),
        "PyMeasure with TCP_NODELAY": Rival(partial(with_pymeasure, nodelay=True)),
        "PyMeasure by default": Rival(partial(with_pymeasure, nodelay=False)),
    }
    if not any(only in name for name in rivals if name != "bare"):
        raise SystemExit(f"No row has {only!r} in its name. The rows: {'; '.join(list(rivals)[1:])}.")
    rivals = {name: rival for name, rival in rivals.items() if name == "bare" or only in name}
    minutes: dict[str, list[Floats]] = {name: [] for name in rivals}
    for turn in range(rounds):
        for name, rival in rivals.items():
            minutes[name].append(lateness_ms(folder / f"{name} {turn}", rival.client, *rival.options))
    for name, each in minutes.items():
        print(f"  p99 of each minute, {name}: {', '.join(f'{p99(late):.3g}' for late in each)} ms")
    bare = min(map(p99, minutes.pop("bare")))
    for name, each in minutes.items():
        yield Ratio(f"p99, {name} / bare", min(map(p99, each)), bare, "ms", at_most=rivals[name].at_most)
    if "labauto" in minutes:
        drift = max(map(drift_ms, minutes["labauto"]))
        yield Ratio("Drift in labauto's worst minute / p99, bare", drift, bare, "ms", at_most=1)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.punctuality", description=__doc__)
    parser.add_argument("--rounds", type=int, default=_ROUNDS, metavar="N", help="minutes for each row")
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows with this in their name")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    with tempfile.TemporaryDirectory() as folder:
        ratios = list(measure(Path(folder), arguments.rounds, arguments.only))
    for ratio in ratios:
        print(f"  {ratio}")
    return int(not all(ratio.met for ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
