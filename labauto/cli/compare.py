from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json
from labauto.cli.reading import Reading, Shaping
from labauto.errors import InputError
from labauto.text import one_line


@with_option_groups
def compare(
    sources: Annotated[
        list[Path], Argument(metavar="RUN_OR_TRACE...", help="Energy is set against the first.")
    ],
    *,
    buffered: Annotated[
        bool, Option("--buffered", help="Also show each trace as the design's model would buffer it.")
    ] = False,
    scale: Annotated[
        str | None,
        Option(
            metavar="HOW",
            help="One for all traces: peak, span, none or a factor. By default the first run's, or else peak.",
        ),
    ] = None,
    bench: Annotated[
        Path | None, Option(metavar="FILE", help="The design and limits. By default the first run's.")
    ] = None,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
    shaping: Shaping,
    reading: Reading,
) -> None:
    """Overlay runs and traces, and tabulate their ramp, energy, peak and drift."""
    from rich.console import Console

    from labauto.bench.setup.bench_file import read_design
    from labauto.report.terminal import say, table
    from labauto.studies.compare import comparison
    from labauto.studies.compare.report import HEADINGS, cells, publish_comparison

    if all(map(Path.is_dir, sources)) and (reading.given() or shaping != Shaping()):
        raise InputError("The options that read and shape a trace do not apply to runs. Leave them out.")
    design, limits = read_design(bench) if bench else (None, None)
    opened = [path if path.is_dir() else shaping.apply(reading.read(path)) for path in sources]
    found = comparison.compare(*opened, buffered=buffered, scale=scale, design=design, limits=limits)
    page = publish_comparison(found, out)
    if as_json:
        print_json({**found.to_json(), "report": str(page)})
        return
    console, rows = Console(), cells(found)
    # Names go above the table, which then fits 80 columns.
    for row in rows:
        say(console, one_line(row[0]))
    headings = ["", *("\n".join(heading.split()) for heading in HEADINGS[1:])]
    console.print(table(headings, [(number, *row[1:]) for number, row in enumerate(rows, 1)]))
    for warning in found.warnings:
        say(console, f"Warning: {one_line(warning)}", "yellow")
    say(console, f"Report: {one_line(page)}")
