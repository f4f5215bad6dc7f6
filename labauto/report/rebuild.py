"""Makes a stored run's report again."""

from dataclasses import replace
from os import PathLike

from labauto.analysis.judging.result import Result, judge
from labauto.records.stored_run import open_ended_run
from labauto.report.publish import publish


def rebuild_report(path: str | PathLike[str]) -> Result:
    """Judge a run by its own limits, and replace its report, figures and ``result.json``."""
    result = judge(open_ended_run(path))
    return replace(result, report=publish(result, result.run.path))
