"""Writes text from outside so that it stays text."""

from __future__ import annotations

import contextlib
import re
import sys

from labauto.errors import InputError

STEERING = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f"  # control characters, but for tab and line feed
    r"\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069"  # what reorders or breaks a line unseen
    r"\ud800-\udfff\ufffe\uffff]"  # no characters at all, as in a file name that is not UTF-8
)
_NOT_IN_IDENTIFIER = re.compile(rf"{STEERING.pattern}|[\t\n\u200b\u2060\ufeff]")
LONGEST_NAME = 200


def harmless(text: object) -> str:
    """With ``?`` for each character that steers a terminal, spoils XML or UTF-8, or reorders a line."""
    return STEERING.sub("?", str(text).replace("\r\n", "\n"))


def one_line(text: object, longest: int | None = None) -> str:
    """Harmless, and unable to pass for a line of its own. Beyond ``longest``, it loses its middle."""
    line = re.sub(r"[\t\n]+", " ", harmless(text))
    if longest is None or len(line) <= longest:
        return line
    return f"{line[: longest // 2]}…{line[len(line) - (longest - 1) // 2 :]}"


def tell(text: object, end: str = "\n") -> None:
    """On standard error, if there still is one."""
    with contextlib.suppress(OSError, ValueError):
        if sys.stderr:
            print(harmless(text), end=end, file=sys.stderr, flush=True)


def require_identifier(text: str, what: str) -> None:
    """Records are found by it, so it is refused rather than changed."""
    if len(text) > LONGEST_NAME:
        raise InputError(f"{what} has {len(text)} characters. Shorten it to {LONGEST_NAME} or fewer.")
    if found := _NOT_IN_IDENTIFIER.search(text):
        kind = "a line break" if found[0] in "\r\n" else "not visible text"
        raise InputError(
            f"{what} {text!r}: character {found.start() + 1} is {kind}. "
            "Type it again without that; a scanner or a paste may have added it."
        )
