from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups


@with_option_groups
def sim(
    write_bench: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the bench file here once ready, instead of printing it."),
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="Append a JSON line per message received.")
    ] = None,
    like: Annotated[Path | None, Option(metavar="FILE", help="Take the design from this bench file.")] = None,
    seed: options.Seed = None,
    faults: options.Faults = None,
    *,
    models: options.Models,
) -> None:
    """Serve the simulated bench on free loopback ports until stopped."""
    import contextlib
    import signal
    import sys
    import time

    from labauto.bench.setup.bench_file import read_design
    from labauto.bench.setup.simulated import Simulation, serve, write_bench_file

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    simulation = Simulation(seed or 0, tuple(faults or ()), models=models.given())
    with contextlib.suppress(KeyboardInterrupt), serve(simulation, read_design(like)[0], log) as bench_text:
        if write_bench:
            write_bench_file(write_bench, bench_text)
        else:
            print(bench_text, flush=True)
        print(
            f"Serving the simulated bench{f' of {write_bench}' if write_bench else ''}. Ctrl-C stops it.",
            file=sys.stderr,
        )
        while True:
            time.sleep(0.5)
