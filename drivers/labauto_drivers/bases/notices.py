"""What a driver says when it uses a feature that rests on an unverified command."""

from ..connection import Connection
from ..links.base import Link


class Notices:
    """Passes each text on once, under the instrument's name."""

    def __init__(self, connection: Connection, link: Link) -> None:
        self._on_notice, self._link = connection.on_notice, link
        self._given: set[str] = set()

    def __call__(self, text: str) -> None:
        if text not in self._given:
            self._given.add(text)
            self._on_notice(f"{self._link.name}: {text}")
