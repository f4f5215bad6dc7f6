from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.output import print_json
from labauto.errors import InputError
from labauto.text import LONGEST_NAME, one_line

if TYPE_CHECKING:
    from labauto.analysis.listing import Listing


def runs(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where the runs are.")] = options.RESULTS,
    verdict: Annotated[
        str | None, Option(metavar="WORD", help="pass, fail, inconclusive, aborted or running.")
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="Part of the title.")] = None,
    since: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="Started on this day or later.")] = None,
    until: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="Started on this day or before.")] = None,
    simulated: Annotated[bool | None, Option("--simulated/--real", help="Only one kind of bench.")] = None,
    serial: Annotated[str | None, Option(metavar="TEXT", help="The unit's serial number.")] = None,
    as_json: options.Json = False,
) -> None:
    """List stored runs, newest first."""
    from labauto.analysis.listing import list_runs

    listing = list_runs(
        folder,
        verdict=verdict,
        title=title,
        since=_day("--since", since),
        until=_day("--until", until),
        simulated=simulated,
        serial=serial,
    )
    if as_json:
        print_json({"runs": [entry.to_json() for entry in listing.runs], "unreadable": listing.unreadable})
    else:
        _print(listing, folder)


def _day(option: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text}: not a date. Write it like 2026-01-31.") from None


def _print(listing: "Listing", folder: Path) -> None:
    """One unbroken line a run, so that a path can be copied and a line can be searched for."""
    from rich.console import Console

    from labauto.report.terminal import VERDICT_STYLES, plain, say

    console = Console()
    labels = [entry.verdict + " (simulated)" * entry.simulated for entry in listing.runs]
    width = max(map(len, labels), default=0)
    for entry, label in zip(listing.runs, labels, strict=True):
        length = "" if entry.duration_s is None else str(timedelta(seconds=round(entry.duration_s)))
        serial = f"  serial {one_line(entry.serial, LONGEST_NAME)}" if entry.serial else ""
        line = plain(f"{entry.started:%Y-%m-%d %H:%M}  ")
        line += plain(label.ljust(width), VERDICT_STYLES.get(entry.verdict, "bold"))
        console.print(line + plain(f"  {length:>8}  {one_line(entry.path)}{serial}"), soft_wrap=True)
    for why in listing.unreadable:
        say(console, f"Unreadable: {why}", "yellow")
    if not listing.runs:
        say(console, f"No run in {folder} matches.")
