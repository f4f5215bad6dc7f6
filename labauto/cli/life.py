from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.studying import RunOrTrace, show_study


@with_option_groups
def life(
    source: Annotated[
        Path, Argument(metavar="RUN_OR_TRACE", help="A run with a BMS, or a power log to model.")
    ],
    *,
    temperature_c: Annotated[float, Option(metavar="CELSIUS", help="The cells' temperature.")] = 25.0,
    soc_percent: Annotated[float, Option(metavar="PERCENT", help="The SoC that the pack is held at.")] = 50.0,
    duty_share: Annotated[
        float, Option(metavar="SHARE", help="The share of the year on duty. Otherwise the pack rests.")
    ] = 1.0,
    cell: Annotated[Path | None, Option(metavar="FILE", help="Add your own cell's data, in TOML.")] = None,
    dead_band_w: Annotated[
        float | None,
        Option(
            metavar="WATTS",
            help="Less battery power counts as rest. By default 0.2 % of the rating for a run, else 0.",
        ),
    ] = None,
    given: RunOrTrace,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Show what a duty, repeated, does to the pack: throughput, cycles, and an extrapolated life."""
    from labauto.bench.setup.bench_file import read_design
    from labauto.studies.life.duty import measured, modelled
    from labauto.studies.life.own_cell import read_cell
    from labauto.studies.life.report import print_life, publish_life
    from labauto.studies.life.study import Conditions, estimate_life
    from labauto.traces import Trace
    from labauto.traces.arguments import require_not_negative

    conditions = Conditions(temperature_c, soc_percent, duty_share)
    require_not_negative("--dead-band-w", dead_band_w=dead_band_w or 0)
    own_cell = read_cell(cell) if cell else None
    design, _ = read_design(given.bench)
    opened = given.open(source, design.rated_w)
    if isinstance(opened, Trace):
        duty = modelled(given.shaping.apply(opened), design, dead_band_w)
    else:
        duty = measured(opened, given.recording, dead_band_w)
    result = estimate_life(duty, conditions, own_cell)
    show_study(result, publish_life(result, out), print_life, as_json=as_json)
