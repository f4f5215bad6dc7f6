"""What the speed and memory benchmarks share: a measured ratio, and ways to time things."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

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


class Finished(NamedTuple):
    output: str
    peak_bytes: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def run_process(command: Sequence[object], cache: Path | None = None) -> Finished:
    """With ``cache``, Python keeps its bytecode there, as an installed package has it ready."""
    environment = dict(os.environ)
    if cache:
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        environment["PYTHONPYCACHEPREFIX"] = str(cache)
    arguments = [str(each) for each in command]
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            arguments, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment
        ) as child,
    ):
        assert child.stdout is not None
        output, peak_bytes = child.stdout.read(), math.nan
        if sys.platform != "win32":
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        if child.wait():
            errors.seek(0)
            raise RuntimeError(
                f"{' '.join(arguments)} exited with {child.returncode}:\n{output}{errors.read()}"
            )
    return Finished(output, peak_bytes)


@contextmanager
def background(command: Sequence[object]) -> Iterator[subprocess.Popen[str]]:
    arguments = [str(each) for each in command]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        try:
            yield child
        finally:
            child.terminate()
