from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.cli import options
from labauto.cli.studying import show_study


def design(
    rated_w: Annotated[float | None, Option(metavar="W", help="The rating. By default 10,000.")] = None,
    idle_w: Annotated[float, Option(metavar="W", help="The rack's least power.")] = 1000.0,
    ramp_limit: Annotated[
        float | None, Option(metavar="PU/S", help="The grid's steepest ramp. By default 0.1.")
    ] = None,
    usable_share: Annotated[
        float, Option(metavar="SHARE", help="The usable share of the battery's energy.")
    ] = 0.2,
    window: Annotated[
        float | None, Option(metavar="SECONDS", help="The ramp's window. By default 0.2.")
    ] = None,
    bus_v: Annotated[float | None, Option(metavar="V", help="The bus voltage. By default 400.")] = None,
    battery_v: Annotated[
        float | None, Option(metavar="V", help="The pack's voltage. By default a quarter of the bus's.")
    ] = None,
    omega_l: Annotated[
        float | None, Option(metavar="RAD/S", help="Fix ω_L, the battery loop's lower corner.")
    ] = None,
    margin: Annotated[
        float, Option(metavar="SHARE", help="The share of the limit kept for losses and uncertainty.")
    ] = 0.1,
    bench: Annotated[
        Path | None, Option(metavar="FILE", help="Review this file's design and limits.")
    ] = None,
    parts: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A part, such as r5_ohm=120e3. Repeatable."),
    ] = None,
    write: Annotated[Path | None, Option(metavar="FILE", help="Save the tables for a bench file.")] = None,
    force: Annotated[bool, Option("--force", help="Let --write replace a file.")] = False,
    out: options.Out = options.RESULTS,
    as_json: options.Json = False,
) -> None:
    """Size a buffer for a ramp limit, and review its parts."""
    from labauto.studies.sizing.report import print_sizing, publish_sizing
    from labauto.studies.sizing.study import size_buffer

    sizing = size_buffer(
        rated_w=rated_w,
        idle_w=idle_w,
        ramp_limit=ramp_limit,
        usable_share=usable_share,
        window_s=window,
        bus_v=bus_v,
        battery_v=battery_v,
        omega_l=omega_l,
        margin=margin,
        bench=bench,
        parts=options.numbers("--set", parts),
    )
    if write:
        options.check_target(write, bench, "the bench file", force=force)
        write.write_text(sizing.tables(), encoding="utf-8")
    show_study(sizing, publish_sizing(sizing, out), print_sizing, as_json=as_json)
