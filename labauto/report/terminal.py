"""Text and tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from labauto.text import harmless, one_line

VERDICT_STYLES = {
    "pass": "bold green",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    "aborted": "bold magenta",
    "not made": "dim",
}


def plain(text: object, style: str = "") -> Text:
    """Users' text: neither markup nor escape sequences."""
    return Text(harmless(text), style=style)


def say(console: Console, text: object, style: str = "") -> None:
    console.print(plain(text, style), soft_wrap=True)


def say_warnings(console: Console, warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(console, f"Warning: {one_line(warning)}", "yellow")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A heading that starts with ``>`` is right-aligned."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        side: JustifyMethod = "right" if heading.startswith(">") else "left"
        shown.add_column(plain(heading.removeprefix(">")), justify=side, overflow="fold")
    for row in rows:
        shown.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return shown


def verdict_text(verdict: str) -> Text:
    return plain(verdict, VERDICT_STYLES[verdict])
