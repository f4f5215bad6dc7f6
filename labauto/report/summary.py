"""A result in the terminal."""

from rich.console import Console

from labauto.analysis.judging.result import Result
from labauto.report.terminal import VERDICT_STYLES, say, table, verdict_text
from labauto.report.wording import bus_state


def print_result(console: Console, result: Result) -> None:
    rows = [
        (
            name,
            verdict_text(check.verdict),
            "" if check.not_made else check.measured,
            check.allowed,
            "" if check.not_made else check.unit,
        )
        for name, check in result.checks.items()
    ]
    if rows:
        console.print(table(["Check", "Verdict", ">Value ± U", ">Limit", "Unit"], rows))
    for name, measurement in result.run.manifest.measurements.items():
        say(console, f"{name}: {measurement}")
    for name, check in result.checks.items():
        if check.not_made:
            say(console, f"Not made: {name}. {check.not_made}")
        elif check.verdict == "fail":
            say(console, repr(check), "red")
    for warning in result.warnings:
        say(console, f"Warning: {warning}", "yellow")
    for reason in result.reasons:
        say(console, reason, "bold")
    if state := bus_state(*result.bench_after):
        say(console, state, "bold white on red" if result.run.manifest.not_confirmed_off else "")
    say(console, f"Report: {result.report}" if result.report else f"Run: {result.run.path}")
    label = " (simulated bench: no hardware was measured)" if result.simulated else ""
    say(console, result.verdict.upper() + label, VERDICT_STYLES[result.verdict])
