"""Bench automation for rack power buffers.

The public API is what ``__all__`` lists here, and in ``checks``, ``measure`` and ``traces``.
Names load on first use, so that importing labauto costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from labauto.version import __version__

if TYPE_CHECKING:
    from labauto import checks, measure, traces
    from labauto.analysis.judging.result import Result, judge
    from labauto.analysis.judging.verdict import Check
    from labauto.analysis.listing import list_runs
    from labauto.analysis.numerics.estimate import Estimate
    from labauto.design import Design, Limits
    from labauto.errors import AbortError, InputError
    from labauto.plans.analyzing import analyze_file
    from labauto.plans.any_workload import confirm_any_workload
    from labauto.plans.bench_time import takes
    from labauto.plans.run import Run
    from labauto.records.export import export_run
    from labauto.records.recording import Recording
    from labauto.records.status import Status
    from labauto.records.stored_run import StoredRun, open_run
    from labauto.report.rebuild import rebuild_report
    from labauto.studies.compare.comparison import compare
    from labauto.studies.compare.report import publish_comparison
    from labauto.studies.site import judge_site
    from labauto.studies.sizing.report import publish_sizing
    from labauto.studies.sizing.study import size_buffer
    from labauto.studies.sweep.study import sweep
    from labauto.traces import Trace

_HOMES = {
    "studies.compare.comparison": ("compare",),
    "analysis.listing": ("list_runs",),
    "analysis.judging.result": ("Result", "judge"),
    "analysis.judging.verdict": ("Check",),
    "analysis.numerics.estimate": ("Estimate",),
    "design": ("Design", "Limits"),
    "errors": ("AbortError", "InputError"),
    "plans.analyzing": ("analyze_file",),
    "plans.any_workload": ("confirm_any_workload",),
    "plans.bench_time": ("takes",),
    "plans.run": ("Run",),
    "records.export": ("export_run",),
    "records.recording": ("Recording",),
    "records.status": ("Status",),
    "records.stored_run": ("StoredRun", "open_run"),
    "studies.compare.report": ("publish_comparison",),
    "report.rebuild": ("rebuild_report",),
    "studies.sizing.report": ("publish_sizing",),
    "studies.site": ("judge_site",),
    "studies.sizing.study": ("size_buffer",),
    "studies.sweep.study": ("sweep",),
    "traces": ("Trace",),
}
__all__ = [
    "AbortError",
    "Check",
    "Design",
    "Estimate",
    "InputError",
    "Limits",
    "Recording",
    "Result",
    "Run",
    "Status",
    "StoredRun",
    "Trace",
    "__version__",
    "analyze_file",
    "checks",
    "compare",
    "confirm_any_workload",
    "export_run",
    "judge",
    "judge_site",
    "list_runs",
    "measure",
    "open_run",
    "publish_comparison",
    "publish_sizing",
    "rebuild_report",
    "size_buffer",
    "sweep",
    "takes",
    "traces",
]


def __getattr__(name: str) -> Any:
    if name in ("checks", "measure", "traces"):
        return importlib.import_module(f"labauto.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"labauto.{home}"), name)
    raise AttributeError(f"module 'labauto' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
