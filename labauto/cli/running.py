"""What the commands that run a bench have in common."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from rich.console import Console

from labauto.analysis.judging.result import Result
from labauto.plans.opening import ask
from labauto.plans.run import Run
from labauto.report.live import LiveView


def perform(title: str, work: Callable[[Run], object], *, yes: bool, **options: Any) -> Result:
    """Do the work in a run. Once there is a record, an error is its verdict and not an exception."""
    with LiveView(Console(stderr=True)) as view:
        run = Run(title, yes=yes or ask, on_status=view.show, **options)
        try:
            with contextlib.redirect_stdout(sys.stderr), run:
                work(run)
        except BaseException:
            if not hasattr(run, "result"):
                raise
    return run.result
