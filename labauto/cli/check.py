from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json

_STYLES = {"ok": "green", "warning": "bold yellow", "problem": "bold red"}


@with_option_groups
def check(
    bench: options.BenchPath = None,
    wire_log: Annotated[
        Path | None, Option(metavar="FILE", help="Append every exchange to this file.")
    ] = None,
    faults: options.Faults = None,
    *,
    models: options.Models,
    as_json: options.Json = False,
) -> None:
    """Check a bench without energising it, and report all problems at once."""
    from rich.console import Console

    from labauto.bench.commissioning import check_bench
    from labauto.plans.opening import BenchChoice
    from labauto.report.terminal import VERDICT_STYLES, plain, say, table

    opened = BenchChoice(bench, faults=faults or (), emulate=models.given()).open(wire_log=bool(wire_log))
    origin = opened.clock.now()
    try:
        findings = check_bench(opened)
    finally:
        opened.close()
        if wire_log and opened.wire_log:
            opened.wire_log.flush(wire_log, origin)
    problems = sum(finding.level == "problem" for finding in findings)
    verdict = "fail" if problems else "pass"
    if as_json:
        print_json(
            {
                "verdict": verdict,
                "simulated": opened.simulated,
                "findings": [each._asdict() for each in findings],
            }
        )
    else:
        console = Console()
        rows = [
            (each.role, each.topic, plain(each.level, _STYLES[each.level]), each.message) for each in findings
        ]
        console.print(table(["Role", "Topic", "", "Finding"], rows))
        summary = f"{problems} problem{'s' * (problems != 1)}{' (simulated bench)' * opened.simulated}"
        say(console, f"{summary}. Nothing was energised.", VERDICT_STYLES[verdict])
    raise Exit(1 if problems else 0)
