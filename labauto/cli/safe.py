from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from labauto.cli import options
from labauto.cli.output import ABORTED, print_json
from labauto.text import harmless


def safe(
    bench: Annotated[Path, Option(metavar="FILE", help="The bench file.")] = Path("bench.toml"),
    as_json: options.Json = False,
) -> None:
    """Switch the load and the supply off, from any state, also while a run holds the bench."""
    from labauto.bench.safety.rescue import rescue

    shutdown = rescue(bench)
    from labauto.report.wording import bus_state  # only now: it brings numpy

    if as_json:
        print_json(
            {
                "not_confirmed_off": list(shutdown.not_confirmed),
                "remaining_bus_v": shutdown.remaining_v,
                "warnings": shutdown.notes,
            }
        )
    else:
        state = bus_state(list(shutdown.not_confirmed), shutdown.remaining_v) or "Load and supply are off."
        print(harmless("\n".join([*shutdown.notes, state])))  # the notes quote instruments
    raise Exit(ABORTED if shutdown.not_confirmed else 0)
