"""The whole `labauto replay` command on the simulated bench, against real time, ngspice and `labauto predict`."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import physics_speed
from benchmarks.harness import LABAUTO, Ratio, race, run_process
from benchmarks.trace_reading import GPUS, write_log
from labauto import traces

_SHARED = Path(__file__).parents[2] / "shared"
_H100_LOG, _NETLIST = _SHARED / "traces" / "h100_8gpu_checkpoints.csv", _SHARED / "reference" / "buffer.cir"
_ROWS_LIKE_IT = 6950 * GPUS


def measure(folder: Path) -> Iterator[Ratio]:
    """``TRACE`` names a log. Without it or the H100 log, 695 s of eight GPUs at 10 Hz are generated."""
    log = Path(os.environ.get("TRACE") or _H100_LOG)
    if log == _H100_LOG and not log.exists():
        write_log(log := folder / "log.csv", _ROWS_LIKE_IT)

    def labauto(*arguments: object) -> str:
        return run_process([*LABAUTO, *arguments, "--out", folder], folder / "bytecode")

    unit = json.loads(labauto("run", "characterize", "--json"))["run_dir"]
    rivals = {
        "replay": partial(labauto, "replay", log),
        "predict": partial(labauto, "predict", log, "--unit", unit),
    }
    ngspice = {"ngspice": partial(_run_ngspice, folder)} if shutil.which("ngspice") else {}
    seconds = race({**rivals, **ngspice}, rounds=9)
    length_s = traces.read(log).duration_s
    yield Ratio(f"Length of {log.name} / replay", length_s, seconds["replay"], "s", at_least=140)
    if ngspice:
        speeds = length_s / seconds["replay"], physics_speed.TIMES_S[-1] / seconds["ngspice"]
        yield Ratio("Simulated seconds a second: replay / ngspice", *speeds, "s/s", at_least=6)
    else:
        print("  Not measured against ngspice, which is not installed.")
    yield Ratio("predict / replay", seconds["predict"], seconds["replay"], "s", at_most=0.5)


def _run_ngspice(folder: Path) -> None:
    """81 s of the reference netlist, or without it of the same circuit as `physics_speed` writes it."""
    if _NETLIST.exists():
        subprocess.run(["ngspice", "-b", _NETLIST], cwd=folder, check=True, capture_output=True)
    else:
        physics_speed.with_ngspice(folder, "0.2m")
