"""The full acceptance suite on the simulated bench, against that of release 0.1.0."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Ratio, race, run_process

_CHECKOUT = Path(__file__).parents[1]
_RELEASE = "cd7d856"


def measure(folder: Path) -> Iterator[Ratio]:
    archive = subprocess.run(["git", "-C", _CHECKOUT, "archive", _RELEASE], capture_output=True)
    if archive.returncode:
        print(f"  Not measured: this checkout's history lacks commit {_RELEASE}.")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    seconds = race(
        {
            "ours": partial(_run_suite, _CHECKOUT, folder),
            "release": partial(_run_suite, folder / "release", folder),
        },
        rounds=3,
    )
    yield Ratio(
        "pytest test_plans / the same in 0.1.0", seconds["ours"], seconds["release"], "s", at_most=0.5
    )


def _run_suite(source: Path, folder: Path) -> None:
    """Each tree runs its own suite with its own code, on the same libraries."""
    options = ["-p", "no:cacheprovider", "--out", folder / "results"]
    command = [sys.executable, "-P", "-m", "pytest", source / "test_plans", *options]
    run_process(command, folder / "bytecode", imports_from=(source, source / "drivers"))
