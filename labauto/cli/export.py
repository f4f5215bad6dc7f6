from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.cli import options
from labauto.cli.output import print_json
from labauto.text import one_line


def export(
    run: options.RunFolder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .csv or .parquet file. By default the run's name, here.")
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Rows a second. By default grid power's own rate.")
    ] = None,
    recording: Annotated[
        str | None, Option(metavar="NAME", help="Only this recording, such as replay, timed from its start.")
    ] = None,
    whole_run: Annotated[bool, Option("--whole-run", help="Include power-up and shutdown.")] = False,
    source: Annotated[
        str, Option(metavar="instruments|scope", help="Where grid and rack readings come from.")
    ] = "instruments",
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: options.Json = False,
) -> None:
    """Save a run's samples as one time-aligned table."""
    from rich.console import Console

    from labauto.records.export import export_run
    from labauto.report.terminal import say, say_warnings

    done = export_run(
        run, out, rate_hz=rate, recording=recording, whole_run=whole_run, source=source, force=force
    )
    if as_json:
        print_json({**vars(done), "path": str(done.path)})
        return
    console = Console()
    say_warnings(console, done.warnings)
    say(
        console,
        f"{done.rows:,} rows at {done.rate_hz:g} Hz{' (simulated)' * done.simulated}: {one_line(done.path)}",
    )
