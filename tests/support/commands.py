"""Runs the command line, in this process or as a process of its own."""

import json
import os
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager, suppress

from typer.testing import CliRunner

from labauto.bench.setup.lock import address_key, is_free
from labauto.cli import app
from labauto.plans.selftest import witness

LABAUTO = [sys.executable, "-m", "labauto"]

# A buffer ten times as fast, so that real-time runs settle in seconds.
QUICK_DESIGN = "[design]\nomega_l = 1.0\n"
QUICK_START = "[safety]\nramp_up_s = 1\n"

SWITCHES_ON = ("INP ON", "LOAD ON", "OUTP ON", "OUTP:START")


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
def process(*arguments, program=LABAUTO, **options):
    started = subprocess.Popen(
        [*program, *map(str, arguments)], text=True, stdin=subprocess.DEVNULL, **options
    )
    try:
        yield started
    finally:
        if options.get("start_new_session"):
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)  # its workers too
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

    def switched_on(self, since):
        return [
            m for m in self.messages() if m["time"] >= since and any(on in m["message"] for on in SWITCHES_ON)
        ]

    def address(self, role):
        return tomllib.loads(self.bench.read_text())[role]["address"]

    def ask(self, role, message):
        return witness.ask(self.address(role), message)

    def states(self):
        return tuple(witness.states({role: self.address(role) for role in ("load", "supply")}).values())

    def is_free(self):
        return is_free(address_key(self.address("load")))

    @contextmanager
    def driven_by(self, *arguments, **options):
        """A process on this bench, as from a terminal of its own. Its guardian has gone afterwards."""
        options = {"stdout": subprocess.PIPE, "start_new_session": True, **options}
        try:
            with process(*arguments, "--bench", self.bench, **options) as started:
                yield started
        finally:
            wait_for(self.is_free)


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
