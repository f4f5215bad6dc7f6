"""What SCPI instruments have in common: an identity, and an error queue."""

from collections.abc import Callable
from itertools import islice

from ..connection import Connection
from ..links.scpi import ScpiLink
from .linked import LinkedInstrument
from .notices import Notices

_MOST_ERRORS = 32


def error_entry(reply: str) -> str | None:
    """None for the code 0."""
    return reply if int(reply.partition(",")[0]) else None


def drained(take_entry: Callable[[], str | None]) -> list[str]:
    """The entries of an error queue, up to the first None. One that never empties is given up."""
    return list(islice(iter(take_entry, None), _MOST_ERRORS))


class ScpiInstrument(LinkedInstrument):
    _link: ScpiLink

    def __init__(self, connection: Connection, link: ScpiLink) -> None:
        self._clock, self._link = connection.clock, link
        self._notice = Notices(connection, link)

    def _discover(self) -> None:
        self.identity = self._link.identity
