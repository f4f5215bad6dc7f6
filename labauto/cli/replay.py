from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.output import conclude


def replay(
    file: Annotated[
        Path | None, Argument(metavar="[TRACE]", help="A power log. Without it, a generated training job.")
    ] = None,
    scale: Annotated[
        str, Option(metavar="HOW", help="peak (the peak becomes the rating), span, none, or a factor.")
    ] = "peak",
    start: Annotated[float, Option(metavar="SECONDS", help="Skip this much of the trace.")] = 0.0,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Play only this much.")] = None,
    bench: options.BenchPath = None,
    out: options.Out = options.RESULTS,
    yes: options.Yes = False,
    realtime: options.Realtime = False,
    seed: options.Seed = None,
    faults: options.Faults = None,
    load: options.Load = None,
    supply: options.Supply = None,
    scope: options.Scope = None,
    bms: options.Bms = None,
    wire_log: options.WireLog = False,
    as_json: options.Json = False,
) -> None:
    """Play a power trace on the bench, record it, judge it and write a report."""
    from labauto import checks, traces
    from labauto.cli.running import perform
    from labauto.errors import InputError
    from labauto.plans.run import Run

    if file is None and bench is not None:
        raise InputError(f"{bench}: name the trace to play on this bench: labauto replay TRACE --bench FILE.")
    trace = traces.training_job(seed=max(seed or 0, 0)) if file is None else traces.read(file)

    def work(run: Run) -> None:
        # Scaled as a whole, so that a part plays at the level it has in the full trace.
        played = traces.crop(traces.scale(trace, scale, run.design.rated_w), start, duration)
        run.check(checks.standard(run.replay(played)))

    result = perform(
        trace.name,
        work,
        yes=yes,
        bench=bench,
        out=out,
        realtime=realtime,
        seed=seed,
        faults=faults or (),
        emulate=options.given(load=load, supply=supply, scope=scope, bms=bms),
        wire_log=wire_log,
    )
    conclude(result, as_json=as_json)
