from pathlib import Path
from typing import Annotated

from typer import Argument

from labauto.cli import options
from labauto.cli.output import conclude


def watch(
    run: Annotated[
        Path, Argument(metavar="[RUN]", help="A run folder, or a folder of runs for the newest in it.")
    ] = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Show a run as it goes, and then its verdict. Ctrl-C ends the watching, and not the run."""
    from rich.console import Console

    from labauto.errors import AbortError
    from labauto.report.live import LiveView
    from labauto.report.watch import follow, newest_run

    try:
        with LiveView(Console(stderr=as_json)) as view:
            result = follow(newest_run(run), view.show)
    except KeyboardInterrupt:
        raise AbortError("the watching was interrupted. The run itself goes on.") from None
    conclude(result, as_json=as_json)
