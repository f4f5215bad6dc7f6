"""Runs the command line, in this process or as a process of its own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from typer.testing import CliRunner

from labauto.cli import app

LABAUTO = [sys.executable, "-m", "labauto"]

# A buffer ten times as fast, so that real-time runs settle in seconds.
QUICK_DESIGN = "[design]\nomega_l = 1.0\n"
QUICK_START = "[safety]\nramp_up_s = 1\n"


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def cli_json(*arguments):
    done = cli(*arguments, "--json")
    return done.exit_code, json.loads(done.stdout)


def write_trace(path, rows):
    path.write_text("time_s,power_w\n" + "".join(f"{time_s},{power_w}\n" for time_s, power_w in rows))
    return path


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


@contextmanager
def process(*arguments, **options):
    started = subprocess.Popen(
        [*LABAUTO, *map(str, arguments)], text=True, stdin=subprocess.DEVNULL, **options
    )
    try:
        yield started
    finally:
        started.kill()
        started.communicate()


class Served:
    def __init__(self, folder):
        self.bench, self.log = folder / "bench.toml", folder / "sim.jsonl"

    def messages(self, role=None):
        lines = self.log.read_text().split("\n")[:-1] if self.log.exists() else []
        return [entry for entry in map(json.loads, lines) if role in (None, entry["role"])]

    def heard(self, role, text, since=0):
        """When the emulator first received this text."""
        return next(
            (m["time"] for m in self.messages(role) if text in m["message"] and m["time"] >= since), None
        )


@contextmanager
def served_bench(folder, *arguments, design=QUICK_DESIGN, extra=QUICK_START):
    """``labauto sim`` as a process of its own."""
    served = Served(folder)
    (folder / "design.toml").write_text(design)
    options = ("--write-bench", served.bench, "--log", served.log, "--like", folder / "design.toml")
    with process("sim", *options, *arguments, stderr=subprocess.DEVNULL):
        wait_for(served.bench.exists)
        served.bench.write_text(served.bench.read_text() + extra)
        yield served
