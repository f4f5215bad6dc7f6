from pathlib import Path
from typing import Annotated

from typer import Argument

from labauto.cli import options
from labauto.cli.output import print_json


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="The lab folder.")] = Path(),
    as_json: options.Json = False,
) -> None:
    """Write a bench file, the plans and the acceptance suite into a lab folder. Nothing is overwritten."""
    from rich.console import Console

    from labauto.plans.lab import start_lab
    from labauto.report.terminal import say

    written, kept = start_lab(folder)
    if as_json:
        return print_json({"written": list(map(str, written)), "kept": list(map(str, kept))})
    lines = [*(f"wrote {path}" for path in written), *(f"kept  {path}" for path in kept)]
    place = folder if folder.name else "this folder"
    lines += [
        "",
        f"In {place}, try `labauto run` and `pytest test_plans`. Then put your addresses in bench.toml.",
    ]
    return say(Console(), "\n".join(lines))
