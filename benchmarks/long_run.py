"""Peak memory and report size of a simulated 7-day soak, against one a tenth as long."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import LABAUTO, Ratio, weigh_process

HOURS = 168


def measure(folder: Path) -> Iterator[Ratio]:
    short, long = (
        weigh_process([*LABAUTO, "run", "soc_soak", "--set", f"hours={hours}", "--out", folder, "--json"])
        for hours in (HOURS / 10, HOURS)
    )
    yield Ratio(
        "Peak memory, 168 h / 16.8 h", long.peak_bytes / 1e6, short.peak_bytes / 1e6, "MB", at_most=1.2
    )
    yield Ratio(
        "Report of 168 h / its budget",
        Path(json.loads(long.output)["report"]).stat().st_size / 1e6,
        5,
        "MB",
        at_most=1,
    )
