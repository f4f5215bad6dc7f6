from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.reading import Reading, Shaping
from labauto.cli.studying import show_study
from labauto.errors import InputError


@with_option_groups
def compare(
    sources: Annotated[
        list[Path],
        Argument(
            metavar="RUN_OR_TRACE...", help="Run folders and power logs. Energy is set against the first."
        ),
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
    from labauto.bench.setup.bench_file import read_design
    from labauto.studies.compare import comparison
    from labauto.studies.compare.report import print_comparison, publish_comparison

    if all(map(Path.is_dir, sources)) and (reading.given() or shaping != Shaping()):
        raise InputError("The options that read and shape a trace do not apply to runs. Leave them out.")
    design, limits = read_design(bench) if bench else (None, None)
    opened = [path if path.is_dir() else reading.read(path) for path in sources]
    found = comparison.compare(
        *opened, buffered=buffered, scale=scale, design=design, limits=limits, shape=shaping.apply
    )
    show_study(found, publish_comparison(found, out), print_comparison, as_json=as_json)
