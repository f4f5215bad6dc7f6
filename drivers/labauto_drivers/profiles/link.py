"""An SCPI link with the habits that a profile gives it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..connection import Connection
from ..links.line_settings import names_a_serial_port
from ..links.scpi import ScpiLink
from ..roles import Identity
from . import schema, text

T = TypeVar("T")


class ProfileLink(ScpiLink):
    def __init__(self, connection: Connection, label: str, profile: schema.OffProfile) -> None:
        def identify(reply: str) -> Identity:
            fields = dict(zip(profile.identity_fields, reply.split(","), strict=False))
            return Identity(*(fields.get(name, "").strip() for name in Identity._fields))

        pacing = self._pacing = profile.pacing
        super().__init__(
            connection,
            label,
            text.link_pattern(profile.identity),
            marker=pacing.marker,
            min_interval_s=pacing.interval_s,
            idle_limit_s=pacing.idle_limit_s or math.inf,
            any_fields=True,
            identify=identify,
        )
        is_serial = names_a_serial_port(connection.address)
        self._ending = ((is_serial and profile.serial_terminator) or profile.terminator).encode()
        self._blank_is_a_reply = bool(profile.errors and "" in (profile.errors.none or ()))

    def write(self, message: str) -> None:
        with self.lock:
            super().write(message)
            if self._pacing.after_write:
                self.query(self._pacing.after_write, str)

    @contextmanager
    def waiting(self, timeout_s: float | None) -> Iterator[None]:
        with self.lock:
            usual_s, self._timeout_s = self._timeout_s, timeout_s or self._timeout_s
            try:
                yield
            finally:
                self._timeout_s = usual_s

    def ask(self, message: str, timeout_s: float | None, parse: Callable[[str], T]) -> T:
        with self.waiting(timeout_s):
            return self.query(message, parse)

    def _encode(self, message: str) -> bytes:
        return super()._encode(message).removesuffix(b"\n") + self._ending

    def _line(self, timeout_s: float) -> str:
        """Some replies end in two line feeds."""
        line = super()._line(timeout_s)
        return line if line or self._blank_is_a_reply else super()._line(timeout_s)

    def _greet(self) -> None:
        if not self._pacing.chains:
            self._unanswered_greetings = 0  # so that *IDN? goes alone
        super()._greet()
