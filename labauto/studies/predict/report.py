"""A prediction in the terminal and as a page. Its folder has no manifest, so nothing takes it for a run."""

from pathlib import Path

from rich.console import Console

from labauto.records.files import slug
from labauto.report.html import Gallery, write_page
from labauto.report.study import study_folder
from labauto.report.summary import checks_table
from labauto.report.terminal import VERDICT_STYLES, say, say_warnings
from labauto.studies.predict.figures import picture
from labauto.studies.predict.prediction import Prediction
from labauto.text import one_line


def print_prediction(console: Console, result: Prediction, command: str | None, page: Path) -> None:
    made = {check.name: check for check in result.checks if not check.not_made}
    console.print(checks_table(made, "Predicted"))
    for check in result.checks:
        if check.not_made:
            say(console, f"Not made: {check.name}. {check.not_made}")
    say_warnings(console, result.warnings)
    for reason in result.reasons:
        say(console, one_line(reason), "bold")
    if command:
        say(console, f"{_advice(result)}\n  {command}")
    say(console, one_line(f"Report: {page}"))
    say(console, f"PREDICTED {result.verdict.upper()} ({_basis(result)})", VERDICT_STYLES[result.verdict])


def publish_prediction(result: Prediction, command: str | None, out: Path) -> Path:
    folder = study_folder(out, f"prediction-{slug(result.trace.name)}")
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
