from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json

if TYPE_CHECKING:
    from rich.console import Console

    from labauto.bench.forecast.prediction import Forecast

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
    """Check a bench without energising it, report all problems at once, and predict its uncertainties."""
    from rich.console import Console

    from labauto.bench.commissioning import check_bench
    from labauto.bench.forecast.prediction import predict
    from labauto.plans.opening import BenchChoice
    from labauto.report.terminal import VERDICT_STYLES, plain, say, table

    opened = BenchChoice(bench, faults=faults or (), emulate=models.given()).open(wire_log=bool(wire_log))
    origin = opened.clock.now()
    latencies_s: dict[str, float] = {}
    try:
        findings = check_bench(opened, latencies_s)
    finally:
        opened.close()
        if wire_log and opened.wire_log:
            opened.wire_log.flush(wire_log, origin)
    forecast = predict(opened, latencies_s)
    problems = sum(finding.level == "problem" for finding in findings)
    verdict = "fail" if problems else "pass"
    if as_json:
        print_json(
            {
                "verdict": verdict,
                "simulated": opened.simulated,
                "findings": [each._asdict() for each in findings],
                "forecast": forecast and forecast.to_json(),
            }
        )
    else:
        console = Console()
        rows = [
            (each.role, each.topic, plain(each.level, _STYLES[each.level]), each.message) for each in findings
        ]
        console.print(table(["Role", "Topic", "", "Finding"], rows))
        _print_forecast(console, forecast)
        summary = f"{problems} problem{'s' * (problems != 1)}{' (simulated bench)' * opened.simulated}"
        say(console, f"{summary}. Nothing was energised.", VERDICT_STYLES[verdict])
    raise Exit(1 if problems else 0)


def _print_forecast(console: "Console", forecast: "Forecast | None") -> None:
    from labauto.report.terminal import say, table

    if forecast is None:
        say(console, "Uncertainties are predicted once every instrument answers.", "dim")
        return
    say(console, f"Predicted, not measured: the uncertainty U for {forecast.job}.")
    rows = [
        (
            each.check.name,
            f"{float(f'{each.check.uncertainty:.2g}'):g}",
            f"{each.check.limit:.5g}",
            each.check.unit,
            f"{each.share_of_limit:.1%}".replace("%", " %"),
            each.dominated_by or "no one instrument",
        )
        for each in forecast.predictions
        if each.share_of_limit is not None
    ]
    console.print(table(["Check", ">± U", ">Limit", "Unit", ">U/limit", "Dominated by"], rows))
    for line in forecast.warnings:
        say(console, f"Warning: {line}", "yellow")
