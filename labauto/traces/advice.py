"""How the reader's messages spell the options that they suggest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from labauto.system import command_line
from labauto.tables import Heading

MOST_NAMED = 12


def spelled(option: str, values: Iterable[str]) -> str:
    """Ready to paste into a shell."""
    return " ".join(f"{option} {command_line([value])}" for value in values)


def naming(option: str, chosen: Iterable[Heading], among: Sequence[Heading]) -> str:
    """By number, where the title would find another column too."""
    titles = [heading.title.casefold() for heading in among]
    return spelled(
        option,
        (
            each.title if each.title and titles.count(each.title.casefold()) == 1 else str(each.index + 1)
            for each in chosen
        ),
    )


def one_of(option: str, chosen: Sequence[Heading], among: Sequence[Heading]) -> str:
    return " or ".join(naming(option, [each], among) for each in chosen[:MOST_NAMED])
