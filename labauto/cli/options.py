"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from labauto.errors import InputError

BenchPath = Annotated[
    Path | None, Option("--bench", metavar="FILE", help="The bench file. Without it, the simulated bench.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="Where the results go.")]
Yes = Annotated[bool, Option("--yes", help="Energise real instruments without asking.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Realtime = Annotated[bool, Option("--realtime", help="Simulate in real time, over loopback sockets.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Seed of the simulated noise.")]
Faults = Annotated[
    list[str] | None,
    Option(
        "--fault", metavar="NAME[=VALUE]", help="Simulate a fault, such as bypass or omega=0.2. Repeatable."
    ),
]

RESULTS = Path("results")


def pairs(option: str, given: Iterable[str] | None) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeatable option."""
    found = {}
    for text in given or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{option} {text}: write it as NAME=VALUE.")
        found[name.strip()] = value.strip()
    return found


def numbers(option: str, given: Iterable[str] | None) -> dict[str, float]:
    found = {}
    for name, value in pairs(option, given).items():
        try:
            found[name] = float(value)
        except ValueError:
            raise InputError(f"{option} {name}={value}: not a number. Write it like 0.5 or 2e3.") from None
    return found
