from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.output import conclude


def analyze(
    source: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    limits: Annotated[
        list[str] | None,
        Option("--limit", metavar="CHECK=VALUE", help="Another limit, such as grid_ramp=0.05. Repeatable."),
    ] = None,
    window: Annotated[float | None, Option(metavar="SECONDS", help="Another ramp window.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the new report goes. By default, inside the run.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Judge a stored run again. Its own verdict and report stay as they are."""
    from dataclasses import replace

    from labauto.analysis.result import judge
    from labauto.records.files import new_folder
    from labauto.records.stored_run import open_run
    from labauto.report.publish import publish

    changed = options.numbers("--limit", limits) | ({} if window is None else {"ramp_window_s": window})
    result = judge(open_run(source), changed)
    report = publish(result, new_folder(out or source, "analysis"))
    conclude(replace(result, report=report), as_json=as_json)
