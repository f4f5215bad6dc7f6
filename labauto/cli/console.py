import contextlib
import json
from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.cli import options
from labauto.text import tell


def console(
    out: Annotated[Path, Option(metavar="DIR", help="Where the runs put their results.")] = options.RESULTS,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. 0 takes a free one.")
    ] = 0,
    as_json: options.Json = False,
) -> None:
    """Watch, stop and study runs in a browser. Ctrl-C ends the console, and no run."""
    from labauto.console.serving import serve

    def announce(url: str) -> None:
        print(json.dumps({"format": 1, "url": url}) if as_json else url, flush=True)
        if not as_json:
            tell(f"Open this address in a browser to see the runs in {out}. Ctrl-C ends the console.")

    with contextlib.suppress(KeyboardInterrupt):
        serve(out, port, announce)
