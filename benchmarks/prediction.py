"""`labauto predict`: its speed and memory, and its ramp against a replay's on the same simulated unit."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import LABAUTO, Ratio, seconds_of, weigh_process

LOGS = Path(__file__).parents[2] / "shared" / "traces"
TRAINING_LOGS: dict[str, tuple[str, ...]] = {
    "h100_8gpu_checkpoints.csv": (),
    "titanx_2gpu_nul_tail.csv": (),
    "dcgm_8xH100_fsdp_training_100ms.csv": (),
    "nvsmi_noheader_notime_NA_transformerxl_training.txt": ("--period", "1", "--power-column", "1"),
    "titanx_2gpu.csv": (),
    "titanx_2gpu_with_burn.csv": (),
    "h100_8gpu_fault.csv": (),
    "mlperf_training_llama2_70b_8xH100_node_ac.txt": ("--unit", "W"),
}
_DAY_S = 86_400


def measure(folder: Path, logs: Path = LOGS, count: int | None = None, days: float = 7) -> Iterator[Ratio]:
    unit = _labauto(folder, "run", "characterize")["run_dir"]
    for name, options in list(TRAINING_LOGS.items())[:count]:
        if not (path := logs / name).exists():
            print(f"  {path} is missing")
            continue
        results = (
            _labauto(folder, "predict", path, *options, "--unit", unit),
            _labauto(folder, "replay", path, *options),
        )
        predicted, replayed = (result["checks"]["grid_ramp"]["value"] for result in results)
        yield Ratio(f"Ramp, {name[:28]}: predicted / replayed", predicted, replayed, "p.u./s", 1.04, 0.96)
    if days:
        yield from _long_trace(folder, unit, days)


def _labauto(folder: Path, *arguments: object) -> Any:
    """Its JSON, whatever the verdict."""
    command = [*LABAUTO, *map(str, arguments), "--out", str(folder), "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    if "error" in result:
        raise RuntimeError(result["error"])
    return result


def _long_trace(folder: Path, unit: str, days: float) -> Iterator[Ratio]:
    """A log of 10 Hz with no two passes alike. It is read whole, so reading alone is the baseline for memory."""
    samples, log = round(10 * days * _DAY_S), folder / "long.csv"
    random = np.random.default_rng(0)
    power_w = np.repeat(random.integers(4000, 9000, samples // 20 + 1), 20)[:samples]
    columns = {"time_s": np.arange(samples) / 10, "power_w": power_w + random.integers(0, 200, samples)}
    pyarrow.csv.write_csv(pa.table(columns), log)
    # A long trace drifts beyond the limit, and the exit code says so.
    main = "import contextlib, labauto.cli\nwith contextlib.suppress(SystemExit): labauto.cli.main()"
    command = [sys.executable, "-c", main, "predict", log, "--unit", unit, "--out", folder, "--json"]
    weighed = []
    seconds = seconds_of(lambda: weighed.append(weigh_process(command)))
    assert json.loads(weighed[0].output)["predicted"]
    yield Ratio(f"{days:g} days at 10 Hz / the command", days * _DAY_S, seconds, "s", at_least=10_000)
    read = weigh_process([sys.executable, "-c", "import labauto, sys; labauto.traces.read(sys.argv[1])", log])
    yield Ratio(
        "Peak memory: the command / reading alone", weighed[0].peak_bytes / 1e6, read.peak_bytes / 1e6, "MB"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.prediction", description=__doc__)
    parser.add_argument("--logs", type=Path, default=LOGS, help="the folder of real training logs")
    parser.add_argument("--count", type=int, help="only so many of them")
    parser.add_argument("--days", type=float, default=7, help="of the long trace; 0 leaves it out")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for ratio in measure(Path(folder), **vars(parser.parse_args())):
            print(ratio, flush=True)
            missed |= not ratio.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
