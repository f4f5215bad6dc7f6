"""A result in the terminal."""

from rich.console import Console

from labauto.analysis.judging.result import Result
from labauto.report.terminal import VERDICT_STYLES, say, table, verdict_text
from labauto.report.wording import bus_state
from labauto.text import LONGEST_NAME, one_line


def print_result(console: Console, result: Result) -> None:
    rows = [
        (
            one_line(name, LONGEST_NAME),
            verdict_text(check.verdict),
            "" if check.not_made else check.measured,
            check.allowed,
            "" if check.not_made else one_line(check.unit, LONGEST_NAME),
        )
        for name, check in result.checks.items()
    ]
    if rows:
        console.print(table(["Check", "Verdict", ">Value ± U", ">Limit", "Unit"], rows))
    for name, measurement in result.run.manifest.measurements.items():
        say(console, one_line(f"{name}: {measurement}"))
    for name, check in result.checks.items():
        if check.not_made:
            say(console, one_line(f"Not made: {name}. {check.not_made}"))
        elif check.verdict == "fail":
            say(console, one_line(repr(check)), "red")
    for warning in result.warnings:
        say(console, one_line(f"Warning: {warning}"), "yellow")
    for reason in result.reasons:
        say(console, one_line(reason), "bold")
    if state := bus_state(*result.bench_after):
        say(console, state, "bold white on red" if result.run.manifest.not_confirmed_off else "")
    say(console, one_line(f"Report: {result.report}" if result.report else f"Run: {result.run.path}"))
    label = " (simulated bench: no hardware was measured)" if result.simulated else ""
    say(console, result.verdict.upper() + label, VERDICT_STYLES[result.verdict])
