from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.system import stops_as_ctrl_c
from labauto.text import tell


@with_option_groups
def sim(
    write_bench: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the bench file here once ready, instead of printing it."),
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="Append a JSON line per message received.")
    ] = None,
    like: Annotated[
        Path | None, Option(metavar="FILE", help="Keep all of this bench file but its addresses.")
    ] = None,
    link: Annotated[
        str, Option(metavar="KIND", help="socket, vxi11, or serial: pseudo-terminals, with Modbus as RTU.")
    ] = "socket",
    seed: options.Seed = None,
    faults: options.Faults = None,
    *,
    models: options.Models,
) -> None:
    """Serve the simulated bench on free loopback ports until stopped."""
    import contextlib
    import time

    from labauto.bench.setup.simulated import Simulation, read_like, serve, write_bench_file

    simulation = Simulation(seed or 0, tuple(faults or ()), models=models.given())
    served = serve(simulation, read_like(like) if like else None, log, link)
    with contextlib.suppress(KeyboardInterrupt), stops_as_ctrl_c(), served as (bench_text, differences):
        for difference in differences:
            tell(f"Warning: {difference}")
        if write_bench:
            write_bench_file(write_bench, bench_text)
        else:
            print(bench_text, flush=True)
        tell(f"Serving the simulated bench{f' of {write_bench}' if write_bench else ''}. Ctrl-C stops it.")
        while True:
            time.sleep(0.5)
