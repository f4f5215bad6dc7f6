"""What all built-in drivers have in common: a link that stays open only to the right device."""

from abc import abstractmethod
from collections.abc import Iterable

from ..errors import CommandError, RangeError
from ..links.base import Link
from ..roles import Instrument


class LinkedInstrument(Instrument):
    _link: Link

    @abstractmethod
    def _discover(self) -> None:
        """Learn what the device is, and raise if it is not what the driver expects."""

    def open(self) -> None:
        with self._link.lock:
            self._link.open()
            try:
                self._discover()
            except BaseException:
                self._link.close()
                raise

    def close(self) -> None:
        self._link.close()

    def _require(self, holds: bool, remedy: str) -> None:
        """Of an option or an argument, before anything is sent."""
        if not holds:
            raise RangeError(f"{self._link.name}: {remedy}")

    def _refusal(self, text: str) -> CommandError:
        return CommandError(f"{self._link.name}: {text}".strip())

    def _channel_names(self, channels: Iterable[str]) -> tuple[str, ...]:
        names = tuple(channels)
        self._require(bool(names), "it has nothing to measure. Give it at least one channel")
        return names
