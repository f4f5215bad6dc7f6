"""The errors that users see as a message, never as a traceback."""

import difflib
from collections.abc import Iterable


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
