import contextlib
import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labauto.cli import options


def console(
    results: Annotated[Path, Argument(metavar="[DIR]", help="The folder of runs.")] = options.RESULTS,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. 0 takes a free one.")
    ] = 0,
) -> None:
    """Watch, stop and study runs in a browser. Ctrl-C ends the console, and no run."""
    from labauto.console.serving import serve

    with contextlib.suppress(KeyboardInterrupt):
        serve(results, port, os.environ.get("LABAUTO_CONSOLE_TOKEN"), lambda url: print(url, flush=True))
