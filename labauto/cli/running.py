"""What the commands that run a bench have in common."""

import contextlib
import datetime
import sys
from collections.abc import Callable
from typing import Any

from rich.console import Console

from labauto.analysis.demand import demand
from labauto.analysis.judging.result import Result
from labauto.cli.output import conclude
from labauto.plans.opening import ask
from labauto.plans.run import Run
from labauto.report.live import LiveView


def perform(
    title: str, work: Callable[[Run], object], *, yes: bool, dry_run: bool = False, **options: Any
) -> Result:
    """Do the work in a run. Once there is a record, an error is its verdict and not an exception."""
    title += " (dry run)" if dry_run else ""
    with LiveView(Console(stderr=True)) as view:
        run = Run(title, yes=yes or ask, dry_run=dry_run, on_status=view.show, **options)
        try:
            with contextlib.redirect_stdout(sys.stderr), run:
                work(run)
        except BaseException:
            if not hasattr(run, "result"):
                raise
    return run.result


def finish(result: Result, *, dry_run: bool, as_json: bool, more: dict[str, Any] | None = None) -> None:
    """Show the result and exit. A dry run also says what the real one will ask of the bench."""
    if not dry_run:
        conclude(result, as_json=as_json, more=more)
    asked = demand(result.run)
    cut = " until the abort" if result.verdict == "aborted" else ""
    sentence = (
        f"Dry run{cut}: on the bench this takes {datetime.timedelta(seconds=round(asked.duration_s))}, peaks at "
        f"{asked.peak_w:.0f} W in the load and {asked.peak_grid_w:.0f} W from the supply, "
        f"and uses {asked.energy_wh:.0f} Wh."
    )
    conclude(result, as_json=as_json, more={**(more or {}), "dry_run": asked._asdict()}, last_line=sentence)
