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
def life(
    source: Annotated[Path, Argument(metavar="TRACE_OR_RUN", help="A trace to model, or a run with a BMS.")],
    *,
    temperature_c: Annotated[float, Option(metavar="CELSIUS", help="Of the cells.")] = 25.0,
    soc_percent: Annotated[float, Option(metavar="PERCENT", help="The SoC that the pack is held at.")] = 50.0,
    duty_share: Annotated[
        float, Option(metavar="SHARE", help="Of the year that the duty runs. Otherwise the pack rests.")
    ] = 1.0,
    cell: Annotated[Path | None, Option(metavar="FILE", help="Add your own cell's data, in TOML.")] = None,
    dead_band_w: Annotated[
        float | None,
        Option(
            metavar="WATTS", help="Less counts as rest. By default 0.2 % of the rating for a run, else 0."
        ),
    ] = None,
    bench: Annotated[Path | None, Option(metavar="FILE", help="The design that buffers a trace.")] = None,
    scale: Annotated[
        str | None,
        Option(metavar="HOW", help="Fit a trace to a rack: peak (default), span, none or a factor."),
    ] = None,
    recording: Annotated[str | None, Option(metavar="NAME", help="For a run that holds several.")] = None,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
    shaping: Shaping,
    reading: Reading,
) -> None:
    """Show what a duty, repeated, does to the pack: throughput, cycles, and an extrapolated life."""
    from rich.console import Console

    from labauto import traces
    from labauto.bench.setup.bench_file import read_design
    from labauto.records.stored_run import open_ended_run
    from labauto.report.terminal import say
    from labauto.studies.life.duty import measured, modelled
    from labauto.studies.life.own_cell import read_cell
    from labauto.studies.life.report import print_life, publish_life
    from labauto.studies.life.study import Conditions, estimate_life
    from labauto.traces.arguments import require_not_negative

    conditions = Conditions(temperature_c, soc_percent, duty_share)
    require_not_negative("--dead-band-w", dead_band_w=dead_band_w or 0)
    own_cell = read_cell(cell) if cell else None
    if source.is_dir():
        if bench or scale is not None or reading.given() or shaping != Shaping():
            raise InputError(
                f"{source}: a run stays as measured. To try a design, a scale or a part, give a trace."
            )
        duty = measured(open_ended_run(source), recording, dead_band_w)
    else:
        if recording is not None:
            raise InputError(f"{source}: a trace has no recordings. Leave out --recording.")
        design, _ = read_design(bench)
        trace = shaping.apply(traces.scale(reading.read(source), scale or "peak", design.rated_w))
        duty = modelled(trace, design, dead_band_w)
    result = estimate_life(duty, conditions, own_cell)
    page = publish_life(result, out)
    if as_json:
        print_json({**result.to_json(), "report": str(page)})
    else:
        print_life(console := Console(), result)
        say(console, f"Report: {one_line(page)}")
