from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.studying import RunOrTrace, show_study
from labauto.errors import InputError


@with_option_groups
def site(
    source: Annotated[Path, Argument(metavar="RUN_OR_TRACE", help="A run folder, or a power log to model.")],
    *,
    size_mw: Annotated[float, Option(metavar="MW", help="The site's rating: that of all its racks.")],
    rules: Annotated[
        list[str] | None,
        Option(
            "--rule",
            metavar="NAME_OR_FILE",
            help="aeso, atc, ercot, lipa or a file. Repeatable. With no rule or ramp limit, those four.",
        ),
    ] = None,
    ramp_limit_mw_s: Annotated[
        float | None, Option(metavar="MW/S", help="Add a ramp rule of your own.")
    ] = None,
    ramp_window_s: Annotated[
        float | None, Option(metavar="SECONDS", help="Its window. By default the bench file's, or 0.2.")
    ] = None,
    spread_s: Annotated[
        float, Option(metavar="SECONDS", help="Spread the racks' timing uniformly over this long.")
    ] = 0.0,
    omega_l: Annotated[float | None, Option(metavar="RAD/S", help="In place of the design's ω_L.")] = None,
    usable_share: Annotated[
        float, Option(metavar="SHARE", help="The usable share of a battery's energy.")
    ] = 0.2,
    given: RunOrTrace,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Scale a rack to a site, and judge it against grid rules with and without its buffer."""
    from labauto.bench.setup.bench_file import read_design
    from labauto.studies.site import judge_site
    from labauto.studies.site.report import print_site
    from labauto.traces import Trace
    from labauto.traces.arguments import require_positive
    from labauto.traces.shaping import usual_step_s

    design, limits = read_design(given.bench)
    if omega_l is not None:
        require_positive("--omega-l", omega_l=omega_l)
        design = design.model_copy(update={"omega_l": omega_l})
    opened = given.open(source, design.rated_w)
    if isinstance(opened, Trace):
        if (given.shaping.resample or 0) * usual_step_s(opened) > 1.01:
            raise InputError(
                f"{source}: --resample cannot add what the trace did not record. Give a lower rate."
            )
        opened = given.shaping.apply(opened)
    result = judge_site(
        opened,
        size_mw,
        rules=rules or (),
        ramp_limit_mw_s=ramp_limit_mw_s,
        ramp_window_s=limits.ramp_window_s if ramp_window_s is None else ramp_window_s,
        spread_s=spread_s,
        design=design if given.bench or omega_l else None,
        scale="none" if isinstance(opened, Trace) else None,
        usable_share=usable_share,
        recording=given.recording,
    )
    show_study(result, result.publish(out), print_site, as_json=as_json)
    raise Exit(result.exit_code)
