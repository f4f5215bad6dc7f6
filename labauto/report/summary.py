"""A result in the terminal."""

from collections.abc import Mapping

from rich.console import Console
from rich.table import Table

from labauto.analysis.judging.result import Result
from labauto.analysis.judging.verdict import Check
from labauto.report.terminal import VERDICT_STYLES, say, say_warnings, table, verdict_text
from labauto.report.wording import bus_state
from labauto.text import LONGEST_NAME, one_line


def checks_table(checks: Mapping[str, Check], heading: str = "Verdict") -> Table:
    rows = [
        (
            one_line(name, LONGEST_NAME),
            verdict_text(check.verdict),
            "" if check.not_made else check.measured,
            check.allowed,
            "" if check.not_made else one_line(check.unit, LONGEST_NAME),
        )
        for name, check in checks.items()
    ]
    return table(["Check", heading, ">Value ± U", ">Limit", "Unit"], rows)


def print_result(console: Console, result: Result) -> None:
    if result.checks:
        console.print(checks_table(result.checks))
    for name, measurement in result.run.manifest.measurements.items():
        say(console, one_line(f"{name}: {measurement}"))
    for name, check in result.checks.items():
        if check.not_made:
            say(console, one_line(f"Not made: {name}. {check.not_made}"))
        elif check.verdict == "fail":
            say(console, one_line(repr(check)), "red")
    say_warnings(console, result.warnings)
    for reason in result.reasons:
        say(console, one_line(reason), "bold")
    if state := bus_state(*result.bench_after):
        say(console, state, "bold white on red" if result.run.manifest.not_confirmed_off else "")
    say(console, one_line(f"Report: {result.report}" if result.report else f"Run: {result.run.path}"))
    label = " (simulated bench: no hardware was measured)" if result.simulated else ""
    say(console, result.verdict.upper() + label, VERDICT_STYLES[result.verdict])
