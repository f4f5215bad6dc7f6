from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json
from labauto.cli.reading import Reading, Shaping
from labauto.errors import InputError


@with_option_groups
def trace(
    file: Annotated[Path, Argument(metavar="FILE", help="A power log.")],
    *,
    reading: Reading,
    shaping: Shaping,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the trace.")] = None,
    write: Annotated[Path | None, Option(metavar="FILE.csv", help="Save it as time_s,power_w.")] = None,
    force: Annotated[bool, Option("--force", help="Let --plot and --write replace a file.")] = False,
    as_json: options.Json = False,
) -> None:
    """Say how a power log is read, and plot it or save it as a clean CSV."""
    from rich.console import Console

    from labauto import traces
    from labauto.analysis.trace_profile import profile
    from labauto.report import trace_summary
    from labauto.traces.reader import read_log

    _check_targets(file, [target for target in (plot, write) if target], force)
    log = read_log(file, reading.given())
    shaped = shaping.apply(log.trace)
    found = profile(shaped)
    if plot:
        from labauto.report.trace_plot import save_plot

        save_plot(shaped, plot)
    if write:
        traces.write(shaped, write)
    if as_json:
        print_json(trace_summary.to_json(log, shaped, found))
    else:
        trace_summary.print_trace(Console(), log, shaped, found)


def _check_targets(source: Path, targets: list[Path], force: bool) -> None:
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError(f"{targets[0]}: --plot and --write name the same file. Give each its own.")
    for target in targets:
        options.check_target(target, source, "the log", force=force)
