"""The errors that users see as a message, never as a traceback."""

import difflib
import sysconfig
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the remedy."""


class AbortError(Exception):
    """A run was stopped before its end. The message says why."""


def choices(given: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not known."""
    names = list(known)
    if close := difflib.get_close_matches(given.lower(), names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from: {', '.join(names)}." if names else "Remove it."


def listed(things: Sequence[object], most: int = 12) -> str:
    """For a message, which a file of a thousand columns must not swamp."""
    return ", ".join(map(str, things[:most])) + (", …" if len(things) > most else "")


def describe(error: BaseException) -> str:
    """One line. An unexpected error is placed in the user's own code, where there is some."""
    if isinstance(error, AbortError | InputError | KeyboardInterrupt) and str(error):
        return str(error)
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    libraries = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), str(Path(__file__).parent), "<")
    own = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(libraries)]
    return f"{own[-1].filename}, line {own[-1].lineno}: {text}" if own else text
