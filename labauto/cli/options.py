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
        "--fault",
        metavar="NAME[=VALUE]",
        help="Simulate a fault, such as bypass, omega=0.2 or late:load@2%. Repeatable.",
    ),
]

Load = Annotated[str | None, Option(metavar="DRIVER", help="The load to simulate.")]
Supply = Annotated[str | None, Option(metavar="DRIVER", help="The supply to simulate.")]
Scope = Annotated[str | None, Option(metavar="DRIVER", help="The scope to simulate.")]
Bms = Annotated[str | None, Option(metavar="DRIVER", help="The BMS to simulate.")]
WireLog = Annotated[
    bool, Option("--wire-log", help="Keep every exchange with the instruments in the run folder.")
]

RESULTS = Path("results")


def given(**values: str | None) -> dict[str, str]:
    return {name: value for name, value in values.items() if value is not None}


def pairs(option: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeatable option."""
    found = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{option} {text}: write it as NAME=VALUE.")
        found[name.strip()] = value.strip()
    return found


def numbers(option: str, texts: Iterable[str] | None) -> dict[str, float]:
    found = {}
    for name, value in pairs(option, texts).items():
        try:
            found[name] = float(value)
        except ValueError:
            raise InputError(f"{option} {name}={value}: not a number. Write it like 0.5 or 2e3.") from None
    return found
