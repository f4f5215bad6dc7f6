from pathlib import Path
from typing import Annotated

from typer import Argument

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.reading import Reading, Shaping


@with_option_groups
def replay(
    file: Annotated[
        Path | None, Argument(metavar="[TRACE]", help="A power log. Without it, a generated training job.")
    ] = None,
    scale: options.Scale = "peak",
    dry_run: options.DryRun = False,
    *,
    shaping: Shaping,
    running: options.Running,
    as_json: options.Json = False,
    reading: Reading,
) -> None:
    """Play a power trace on the bench, record it, judge it and write a report."""
    from rich.console import Console

    from labauto import checks, traces
    from labauto.cli.running import finish, perform
    from labauto.errors import InputError
    from labauto.plans.bench_time import announcement, replay_minutes
    from labauto.plans.run import Run
    from labauto.report import trace_summary
    from labauto.text import tell
    from labauto.traces.shaping import check_duration

    if file is None and running.bench is not None and not dry_run:
        raise InputError(
            f"{running.bench}: name the trace to play on this bench: labauto replay TRACE --bench FILE. "
            "For a generated job at the full rating: labauto run trace_replay --bench FILE."
        )
    if file is None and reading.given():
        raise InputError("The options for reading a trace need one. Name it: labauto replay TRACE.")
    more = {}
    if file is None:
        trace = traces.training_job(seed=max(running.seed or 0, 0))
    else:
        from labauto.traces.reader import read_log

        log = read_log(file, reading.given())
        trace, more["reading"] = log.trace, trace_summary.reading_to_json(log)
        trace_summary.print_reading(Console(stderr=as_json), log)  # Before anything is energised.

    def work(run: Run) -> None:
        played = shaping.apply(traces.scale(trace, scale, run.design.rated_w))
        check_duration(played, played.duration_s)  # or a lack of disk space would be blamed
        if not dry_run:  # which ends by saying what it measured
            tell(announcement({trace.name: replay_minutes(played, run.design)}))
        run.check(checks.standard(run.replay(played)))

    result = perform(trace.name, work, dry_run=dry_run, **running.keywords())
    finish(result, dry_run=dry_run, as_json=as_json, more=more)
