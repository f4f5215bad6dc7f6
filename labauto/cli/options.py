"""Options that several commands share."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from labauto.errors import InputError

_simulation_option = partial(Option, rich_help_panel="The simulated bench")

RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Scale = Annotated[
    str,
    Option(
        metavar="HOW",
        help="Fit a trace to the rating: peak (its peak becomes 100 %), span (10 to 100 %), none, or a factor.",
    ),
]
BenchPath = Annotated[
    Path | None, Option("--bench", metavar="FILE", help="The bench file. Without it, the simulated bench.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="Where the results go.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
DryRun = Annotated[
    bool,
    Option(
        "--dry-run", help="Rehearse on the simulated bench, with all of the bench file but its addresses."
    ),
]
Seed = Annotated[int | None, _simulation_option("--seed", metavar="N", help="Seed of the simulated noise.")]
Faults = Annotated[
    list[str] | None,
    _simulation_option(
        "--fault",
        metavar="NAME[=VALUE]",
        help="Simulate a fault, such as bypass, omega=0.2 or late:load@2%. Repeatable.",
    ),
]

RESULTS = Path("results")


@dataclass(frozen=True)
class Models:
    load: Annotated[str | None, _simulation_option(metavar="DRIVER", help="The load to simulate.")] = None
    supply: Annotated[str | None, _simulation_option(metavar="DRIVER", help="The supply to simulate.")] = None
    scope: Annotated[str | None, _simulation_option(metavar="DRIVER", help="The scope to simulate.")] = None
    bms: Annotated[str | None, _simulation_option(metavar="DRIVER", help="The BMS to simulate.")] = None

    def given(self) -> dict[str, str]:
        return {role: driver for role, driver in asdict(self).items() if driver is not None}


@dataclass(frozen=True, kw_only=True)
class Running:
    """The options of a command that runs a bench."""

    bench: BenchPath = None
    out: Out = RESULTS
    yes: Annotated[bool, Option("--yes", help="Energise real instruments without asking.")] = False
    realtime: Annotated[
        bool, _simulation_option("--realtime", help="Simulate in real time, over loopback sockets.")
    ] = False
    seed: Seed = None
    faults: Faults = None
    models: Models
    wire_log: Annotated[
        bool, Option("--wire-log", help="Keep every exchange with the instruments in the run folder.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """As `Run` takes them."""
        keywords = {name: value for name, value in vars(self).items() if name != "models"}
        return keywords | {"faults": self.faults or (), "emulate": self.models.given()}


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


def check_target(target: Path, source: Path | None, source_is: str, *, force: bool) -> None:
    """A command replaces a file only with --force, and never the one that it reads."""
    if not target.exists():
        return
    if source and source.exists() and target.samefile(source):
        raise InputError(f"{target}: this is {source_is} itself. Choose another name.")
    if not force:
        raise InputError(f"{target}: the file exists. Choose another name, or replace it with --force.")
