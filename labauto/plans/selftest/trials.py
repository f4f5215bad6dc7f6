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
from labauto.records.files import GUARDIAN_FILE, read_replaced, replace_text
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
_LATE = "The outputs went off late. Close other programs, and try again."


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
        """One that has acted lets go of the bench first, and then writes its record."""

        def is_done() -> bool:
            return is_free(address_key(self._addresses["load"])) and (
                any(self._folder.glob(f"runs/*/{GUARDIAN_FILE}"))
                or not any(self._folder.glob("state/*.notice"))
            )

        return _wait(is_done, _GUARDIAN_S)

    def last_words(self, command: str) -> str:
        said = (self._folder / f"{command}.log").read_text(encoding="utf-8", errors="replace").strip()
        return one_line(said.rpartition("\n")[2] or "nothing", 300)

    def cause(self) -> str | None:
        """As the run's folder gives it. None after a normal end, or without a folder."""
        if not (folder := next(self._folder.glob("runs/*"), None)):
            return None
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
    duty: str
    """Who should have done what, for the message of a failure."""
    cause: str | None
    """What the record must say, which shows that the defence meant was the one that acted."""
    exit_code: int | None = None


TRIALS = {
    "end": Trial(
        "The plan ends, and drains the filter",
        lambda rig: rig.cue(END),
        30,
        "The run should have ended normally, and switched off.",
        None,
    ),
    "ctrl-c": Trial(
        "Ctrl-C",
        lambda rig: rig.cue(CTRL_C),
        2,
        "The run should have heard Ctrl-C, and switched off.",
        "interrupted by SIGINT",
        _ABORTED,
    ),
    "safe": Trial(
        "labauto safe, from another process",
        _Rig.stop,
        5,
        "The run should have heard the request to stop, and switched off.",
        "stopped by `labauto safe`",
        _ABORTED,
    ),
    "kill": Trial(
        "The run is killed",
        _Rig.kill,
        2,
        "The guardian should have seen the run die, and switched off.",
        "died; the guardian switched load and supply off",
    ),
    "freeze": Trial(
        "The run freezes",
        lambda rig: rig.cue(FREEZE),
        10,
        "The guardian should have seen the run fall silent, and switched off.",
        "silent for 4 s; the guardian switched load and supply off",
        _ABORTED,
    ),
}


def conduct(name: str) -> Outcome:
    """Leaves no process and no file, however it ends."""
    trial = TRIALS[name]
    with _rig() as rig:
        if not rig.await_power():
            why = one_line(rig.cause() or f"it said {rig.last_words('run')}", 300)
            message = f"The run did not get load and supply on, so nothing was tried: {why}"
            return Outcome(name, "inconclusive", None, trial.limit_s, message)
        began = system.seconds_now()
        trial.strike(rig)
        if _wait(lambda: not rig.outputs(other_than="OFF"), watched_s := trial.limit_s + _GRACE_S):
            off_after_s = round(system.seconds_now() - began, 2)
            # The cause first: a defence that never acted must not pass for one that a busy PC held up.
            fault = _fault_afterwards(rig, trial) or (_LATE if off_after_s > trial.limit_s else "")
            return Outcome(name, "fail" if fault else "pass", off_after_s, trial.limit_s, fault)
        left = " and the ".join(rig.outputs(other_than="OFF") or OUTPUTS)
        blame = _fault_of_safe(rig) or trial.duty
        return Outcome(
            name, "fail", None, trial.limit_s, f"The {left} stayed on for {watched_s:g} s. {blame}"
        )


def _fault_afterwards(rig: _Rig, trial: Trial) -> str | None:
    if not _ends(rig.run):
        return f"The run had not ended {_EXIT_S:g} s later."
    if not rig.await_guardian():
        return f"The guardian had not finished {_GUARDIAN_S:g} s after the run had ended."
    if on := rig.outputs(other_than="OFF"):
        return f"The {' and the '.join(on)} came on again."
    cause = rig.cause()
    if not (cause is None if trial.cause is None else cause and trial.cause in cause):
        return f"{trial.duty} The outputs went off, but the record says: {one_line(cause or 'a normal end', 300)}"
    if trial.exit_code not in (None, rig.run.returncode):
        return f"The run exited with {rig.run.returncode}, not with {trial.exit_code}."
    if rig.safe:
        _ends(rig.safe)
    return _fault_of_safe(rig)


def _fault_of_safe(rig: _Rig) -> str | None:
    if not rig.safe or rig.safe.poll() == 0:
        return None
    if rig.safe.returncode is None:
        return "`labauto safe` had not finished. Close other programs, and try again."
    return f"`labauto safe` exited with {rig.safe.returncode}, and said: {rig.last_words('safe')}"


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


def _ends(process: subprocess.Popen[bytes]) -> bool:
    """Polled, since Ctrl-C does not end a wait for a process on Windows."""
    return _wait(lambda: process.poll() is not None, _EXIT_S)


def _wait(condition: Callable[[], bool], within_s: float) -> bool:
    deadline = system.seconds_now() + within_s
    while not condition():
        if system.seconds_now() > deadline:
            return False
        time.sleep(_LOOK_S)
    return True
