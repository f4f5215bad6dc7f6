"""What the speed and memory benchmarks share: a measured ratio, and ways to time things."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

LABAUTO = [sys.executable, "-m", "labauto"]


class Ratio(NamedTuple):
    """``ours`` against a baseline from the same run. Without ``at_most`` or ``at_least``, it only informs."""

    what: str
    ours: float
    baseline: float
    unit: str
    at_most: float = math.inf
    at_least: float = 0.0

    @property
    def met(self) -> bool:
        return self.at_least <= self.ours / self.baseline <= self.at_most

    def __str__(self) -> str:
        target = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"
        judged = "" if target == "at most inf" else f"  {target}: {'met' if self.met else 'MISSED'}"
        figures = f"{_figure(self.ours):>9} / {_figure(self.baseline):<9} {self.unit:<7}"
        return f"{self.what:<58}{figures} = {_figure(self.ours / self.baseline):>7}{judged}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Median seconds. The rivals take turns, so that a slow spell hits them all; the first round warms up."""
    times = [{name: seconds_of(work) for name, work in rivals.items()} for _ in range(rounds + 1)]
    return {name: median(each[name] for each in times[1:]) for name in rivals}


def run_process(
    command: Sequence[object], cache: Path | None = None, imports_from: Sequence[Path] = ()
) -> str:
    """Its output. With ``cache``, Python keeps its bytecode there, as an installed package has it ready."""
    environment = dict(os.environ)
    if imports_from:
        environment["PYTHONPATH"] = os.pathsep.join(map(str, imports_from))
    if cache:
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        environment["PYTHONPYCACHEPREFIX"] = str(cache)
    done = subprocess.run([str(each) for each in command], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(
            f"{' '.join(done.args)} exited with {done.returncode}:\n{done.stdout}{done.stderr}"
        )
    return done.stdout


class Weighed(NamedTuple):
    output: str
    peak_bytes: float


# A child's peak starts at its parent's size, so the parent has to be small.
_SMALL_PARENT = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


def weigh_process(command: Sequence[object]) -> Weighed:
    if sys.platform == "win32":
        return Weighed(run_process(command), math.nan)
    output, _, peak = run_process([sys.executable, "-c", _SMALL_PARENT, *command]).rstrip().rpartition("\n")
    return Weighed(output, int(peak) * (1 if sys.platform == "darwin" else 1024))


@contextmanager
def background(command: Sequence[object]) -> Iterator[subprocess.Popen[str]]:
    arguments = [str(each) for each in command]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        try:
            yield child
        finally:
            child.terminate()
