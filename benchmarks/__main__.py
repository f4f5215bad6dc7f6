"""Measures labauto beside its baselines. Exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

USUAL = (
    "punctuality",
    "round_trip",
    "logging_rate",
    "scope_transfer",
    "physics_speed",
    "virtual_replay",
    "virtual_suite",
    "long_record",
    "start_up",
    "trace_reading",
    "console",
)
ON_REQUEST = ("long_run",)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"by default {', '.join(USUAL)}; also {', '.join(ON_REQUEST)}"
    )
    names = parser.parse_args().names or USUAL
    if unknown := [name for name in names if name not in USUAL + ON_REQUEST]:
        parser.error(f"there is no benchmark {unknown[0]!r}; see --help")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = False
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for ratio in module.measure(Path(folder)):
                print(f"  {ratio}", flush=True)
                missed |= not ratio.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
