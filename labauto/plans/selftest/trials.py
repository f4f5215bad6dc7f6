"""Each way in which a run can end, tried on a bench of its own."""

import contextlib
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from labauto import system
from labauto.bench.setup.connections import OUTPUTS
from labauto.bench.setup.lock import address_key, is_free
from labauto.bench.setup.simulated import Simulation, serve
from labauto.errors import InputError
from labauto.plans.selftest.witness import states
from labauto.records.files import read_replaced, replace_text
from labauto.records.manifest import read_manifest
from labauto.text import one_line

PID_FILE = "pid"
END, CTRL_C, FREEZE = "end", "ctrl-c", "freeze"
"""The cues that the plan knows."""
POWER_W = 1000.0
FROZEN_S = 11
"""Longer than the guardian may take, so that the run cannot do its work for it."""

_SAFETY = """
[safety]
ramp_up_s = 1
settle_s = 0
watchdog_s = 600  # or the emulators would switch themselves off
guardian_s = 5
"""
_START_S, _EXIT_S, _GUARDIAN_S = 120.0, 120.0, 15.0
_GRACE_S = 3.0
"""Outputs are watched for so much longer than they may take, to tell late from never."""
_LOOK_S = 0.05
_ABORTED = 4


class Outcome(NamedTuple):
    name: str
    verdict: Literal["pass", "fail", "inconclusive"]
    off_after_s: float | None
    limit_s: float
    message: str


class _Rig:
    """Emulators on loopback, and processes that share nothing with the user's runs: no port and no notice."""

    def __init__(self, folder: Path, bench_text: str, cleanup: contextlib.ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self._addresses = {role: tomllib.loads(bench_text)[role]["address"] for role in OUTPUTS}
        replace_text(folder / "bench.toml", bench_text + _SAFETY, durable=False)
        self.safe: subprocess.Popen[bytes] | None = None
        cleanup.callback(self.await_guardian)
        self.run = self._start("run", str(Path(__file__).with_name("held_on.py")), "--out", "runs")

    def _start(self, command: str, *arguments: str) -> subprocess.Popen[bytes]:
        with (self._folder / f"{command}.log").open("wb") as log:
            process = system.start_module(
                "labauto",
                *(command, *arguments, "--bench", "bench.toml"),
                environment={system.STATE_VARIABLE: str(self._folder / "state"), "PYTHONIOENCODING": "utf-8"},
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._cleanup.callback(self._cleanup.enter_context(process).kill)
        return process

    def cue(self, name: str) -> None:
        (self._folder / name).touch()

    def stop(self) -> None:
        self.safe = self._start("safe")

    def kill(self) -> None:
        system.end_process(int(read_replaced(self._folder / PID_FILE)))

    def outputs(self, *, other_than: str) -> list[str]:
        return [role for role, state in states(self._addresses).items() if state != other_than]

    def await_power(self) -> bool:
        is_ready = (self._folder / PID_FILE).exists
        _wait(lambda: is_ready() or self.run.poll() is not None, _START_S)
        return is_ready() and not self.outputs(other_than="ON")

    def await_guardian(self) -> bool:
        return _wait(lambda: is_free(address_key(self._addresses["load"])), _GUARDIAN_S)

    def last_words(self) -> str:
        lines = (self._folder / "run.log").read_text(encoding="utf-8", errors="replace").strip().splitlines()
        causes = [self.cause()] if any((self._folder / "runs").glob("*")) else []
        return one_line(next(filter(None, [*causes, *reversed(lines)]), "it said nothing"), 300)

    def cause(self) -> str | None:
        """As the run's folder gives it. None after a normal end."""
        folder = next((self._folder / "runs").iterdir())
        try:
            manifest = read_manifest(folder)
        except InputError as error:
            return str(error)
        manifest.take_guardians_word(folder)
        return None if manifest.status == "complete" else manifest.abort_reason or "the record has no ending"


class Trial(NamedTuple):
    summary: str
    strike: Callable[[_Rig], object]
    limit_s: float
    cause: str | None
    """What the record must say, which shows that the defence meant was the one that acted."""
    exit_code: int | None = None


TRIALS = {
    "end": Trial("The plan ends, and drains the filter", lambda rig: rig.cue(END), 30, None),
    "ctrl-c": Trial("Ctrl-C", lambda rig: rig.cue(CTRL_C), 2, "interrupted by SIGINT", _ABORTED),
    "safe": Trial(
        "labauto safe, from another process",
        _Rig.stop,
        5,
        "stopped by `labauto safe`",
        _ABORTED,
    ),
    "kill": Trial("The run is killed", _Rig.kill, 2, "died; the guardian switched load and supply off"),
    "freeze": Trial(
        "The run freezes",
        lambda rig: rig.cue(FREEZE),
        10,
        "silent for 4 s; the guardian switched load and supply off",
        _ABORTED,
    ),
}


def conduct(name: str) -> Outcome:
    """Leaves no process and no file, however it ends."""
    trial = TRIALS[name]
    with _rig() as rig:
        if not rig.await_power():
            message = f"The run did not get load and supply on, so nothing was tried: {rig.last_words()}"
            return Outcome(name, "inconclusive", None, trial.limit_s, message)
        began = system.seconds_now()
        trial.strike(rig)
        if not _wait(lambda: not rig.outputs(other_than="OFF"), watched_s := trial.limit_s + _GRACE_S):
            left = " and the ".join(rig.outputs(other_than="OFF") or OUTPUTS)
            return Outcome(name, "fail", None, trial.limit_s, f"The {left} stayed on for {watched_s:g} s.")
        off_after_s = round(system.seconds_now() - began, 2)
        late = "The outputs went off late. Close other programs, and try again."
        fault = late if off_after_s > trial.limit_s else _fault_afterwards(rig, trial)
        return Outcome(name, "fail" if fault else "pass", off_after_s, trial.limit_s, fault or "")


def _fault_afterwards(rig: _Rig, trial: Trial) -> str | None:
    if _exit_code(rig.run) is None:
        return f"The run had not ended {_EXIT_S:g} s later."
    if not rig.await_guardian():
        return f"The guardian still held the bench {_GUARDIAN_S:g} s after the run had ended."
    if on := rig.outputs(other_than="OFF"):
        return f"The {' and the '.join(on)} came on again."
    cause = rig.cause()
    if not (cause is None if trial.cause is None else cause and trial.cause in cause):
        return f"The outputs went off, but the record says: {one_line(cause or 'a normal end', 300)}"
    if trial.exit_code not in (None, rig.run.returncode):
        return f"The run exited with {rig.run.returncode}, not with {trial.exit_code}."
    if rig.safe and _exit_code(rig.safe) != 0:
        return 'The outputs went off, but `labauto safe` did not confirm "off".'
    return None


@contextlib.contextmanager
def _rig() -> Iterator[_Rig]:
    """Inside the private folder, so that stops meet the file system and the virus scanner that real ones will."""
    with contextlib.ExitStack() as cleanup:
        folder = cleanup.enter_context(
            tempfile.TemporaryDirectory(
                prefix="selftest-", dir=system.private_folder(), ignore_cleanup_errors=True
            )
        )
        bench_text, _ = cleanup.enter_context(serve(Simulation()))
        yield _Rig(Path(folder), bench_text, cleanup)


def _exit_code(process: subprocess.Popen[bytes]) -> int | None:
    """Polled, since Ctrl-C does not end a wait for a process on Windows."""
    _wait(lambda: process.poll() is not None, _EXIT_S)
    return process.returncode


def _wait(condition: Callable[[], bool], within_s: float) -> bool:
    deadline = system.seconds_now() + within_s
    while not condition():
        if system.seconds_now() > deadline:
            return False
        time.sleep(_LOOK_S)
    return True
