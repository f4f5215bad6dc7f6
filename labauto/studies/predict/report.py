"""A prediction in the terminal and as a page. Its folder has no manifest, so nothing takes it for a run."""

from datetime import datetime
from pathlib import Path

from rich.console import Console

from labauto.records.files import new_folder, slug
from labauto.report.html import Gallery, write_page
from labauto.report.terminal import VERDICT_STYLES, say, table, verdict_text
from labauto.studies.predict.figures import picture
from labauto.studies.predict.prediction import Prediction
from labauto.text import one_line


def print_prediction(console: Console, result: Prediction, command: str | None, page: Path) -> None:
    rows = [
        (check.name, verdict_text(check.verdict), check.measured, check.allowed, check.unit)
        for check in result.checks
        if not check.not_made
    ]
    console.print(table(["Check", "Predicted", ">Value ± U", ">Limit", "Unit"], rows))
    for check in result.checks:
        if check.not_made:
            say(console, f"Not made: {check.name}. {check.not_made}")
    for warning in result.warnings:
        say(console, one_line(f"Warning: {warning}"), "yellow")
    for reason in result.reasons:
        say(console, one_line(reason), "bold")
    if command:
        say(console, f"{_advice(result)}\n  {command}")
    say(console, one_line(f"Report: {page}"))
    say(console, f"PREDICTED {result.verdict.upper()} ({_basis(result)})", VERDICT_STYLES[result.verdict])


def publish_prediction(result: Prediction, command: str | None, out: Path) -> Path:
    folder = new_folder(out, f"{datetime.now():%Y%m%d-%H%M%S}-prediction-{slug(result.trace.name, 60)}")
    with Gallery(folder, simulated=result.source.manifest.simulated) as gallery:
        return write_page(
            folder / "prediction.html",
            Path(__file__).with_name("prediction.html"),
            result=result,
            basis=_basis(result),
            advice=_advice(result),
            command=command,
            images=gallery.add([picture(result)]),
        )


def _basis(result: Prediction) -> str:
    bench = "the simulated bench" if result.source.manifest.simulated else "a bench"
    return f"nothing was played: this is the model of a unit measured on {bench}"


def _advice(result: Prediction) -> str:
    if not (stretch := result.stretch):
        return ""
    return (
        f"Most worth replaying: {stretch.start_s:.0f} to {stretch.end_s:.0f} s, with {stretch.why} at "
        f"{stretch.at_s:.1f} s. Add your --bench to:"
    )
