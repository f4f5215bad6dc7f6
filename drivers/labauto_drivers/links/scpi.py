"""SCPI exchanges in which a late or partial reply is never taken for the next answer."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..connection import Connection, Wire
from ..errors import IdentityError, RangeError
from ..roles import Identity
from .base import Link
from .strangers import Strangers

T = TypeVar("T")

_SLOWEST_BLOCK_BYTES_PER_S = 250e3
_RECONNECT_PAUSES_S = (0.05, 0.2)
_MOST_COMMANDS_A_LINE = 5
_MARKS = re.compile(r"(?:\+?\d+;)*$")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_SCPI_NOT_A_NUMBER = 9.9e37


def number(reply: str) -> float:
    """A bare, finite decimal."""
    if not _NUMBER.fullmatch(reply) or abs(float(reply)) >= _SCPI_NOT_A_NUMBER:
        raise ValueError(f"expected a number, got {reply[:80]!r}")
    return float(reply)


def _identity(reply: str) -> Identity:
    return Identity(*(field.strip() for field in [*reply.split(","), "", "", ""][:4]))


def _wire(connection: Connection) -> Wire:
    if connection.wire is not None:
        return connection.wire
    from .visa import VisaWire  # pyvisa is slow to import

    return VisaWire(connection.address, connection.visa_library, connection.timeout_s)


class ScpiLink(Link):
    """Nothing but ``*IDN?`` is ever sent twice.

    ``identity_pattern`` matches a supported model's ``*IDN?`` reply from its start into the model field.
    With ``any_fields``, no further fields need follow.
    ``marker`` is a harmless query with an integer reply.
    After ``idle_limit_s`` of silence the link reconnects, for instruments that drop an idle connection.
    """

    identity: Identity

    def __init__(
        self,
        connection: Connection,
        label: str,
        identity_pattern: str,
        *,
        marker: str = "*STB?",
        min_interval_s: float = 0.0,
        idle_limit_s: float = math.inf,
        any_fields: bool = False,
        identify: Callable[[str], Identity] = _identity,
    ) -> None:
        super().__init__(connection, _wire(connection), label, min_interval_s)
        fields = "" if any_fields else "[^,]*,[^,]*,"
        self._identity_pattern = re.compile(f"(?:{identity_pattern}){fields}", re.IGNORECASE)
        self._marker, self._identify = marker, identify
        self._idle_limit_s = idle_limit_s
        self._identity_reply: str | None = None
        self._unanswered_greetings = 0
        self._strangers = Strangers()
        self._met_silence = False
        """The connection that is open was greeted, and nothing at all came back."""

    @property
    def stranger(self) -> str | None:
        """What last answered in the instrument's place, until the instrument itself does."""
        return self._strangers.last

    def write(self, message: str) -> None:
        data = self._encode(message)
        with self.lock:
            self._begin()
            try:
                self._send(data)
            except OSError as error:
                raise self._failure(message, error) from error
            self._in_step = True

    def query(self, message: str, parse: Callable[[str], T], *, extra_s: float = 0.0) -> T:
        """``parse`` gets the stripped reply, and raises ``ValueError`` if that is not as expected."""
        data = self._encode(message)
        with self.lock:
            identity_reply = self._begin()
            try:
                self._send(data, asking=True)
                reply = self._line(self._timeout_s + extra_s)
                while reply.endswith(identity_reply) and "*IDN?" not in message.upper():
                    # The greeting was answered by a reply that an earlier program left unread.
                    reply = self._line(self._timeout_s + extra_s)
                value = parse(reply)
            except (OSError, ValueError) as error:
                raise self._failure(message, error) from error
            self._in_step = True
            return value

    def query_block(self, message: str, max_bytes: int) -> bytes:
        """The data of a definite-length block that ends in a line feed."""
        data = self._encode(message)
        with self.lock:
            self._begin()
            try:
                self._send(data, asking=True)
                block = self._block(max_bytes)
            except (OSError, ValueError) as error:
                raise self._failure(message, error) from error
            self._in_step = True
            return block

    def write_blind(self, *messages: str) -> None:
        """The last resort for switching off an instrument that may still listen but does not answer.

        They go over a connection that has been greeted. So one that the instrument turned away is noticed,
        and nothing goes to what has identified itself as something else.
        """
        with self.lock, suppress(OSError, IdentityError):
            if not self._is_open:
                return
            self._in_step = False
            if not self._met_silence:
                with suppress(OSError):
                    self._resynchronise()
            self._met_silence = False
            for message in () if self.stranger else messages:
                self._send(self._encode(message))

    def call_blind(self, *messages: str) -> None:
        """``write_blind`` on a link that could not be opened. Leaves it closed."""
        with self.lock:
            self._is_open, self._met_silence = True, False
            try:
                self.write_blind(*messages)
            finally:
                self.close()

    def _encode(self, message: str) -> bytes:
        if not (message.isascii() and message.isprintable()):
            raise RangeError(f"{self.name}: {message!r} holds a character that is not printable ASCII")
        return f"{message}\n".encode()

    def _begin(self) -> str:
        if not self._in_step or self._clock.now() - self._last_s > self._idle_limit_s:
            self._recover()
        self._in_step = False
        assert self._identity_reply is not None
        return self._identity_reply

    def _line(self, timeout_s: float) -> str:
        return self._heard(self._wire.read_line(timeout_s)).decode("latin-1").strip()

    def _block(self, max_bytes: int) -> bytes:
        timeout_s = self._timeout_s + max_bytes / _SLOWEST_BLOCK_BYTES_PER_S
        header = self._wire.read_exactly(2, timeout_s)
        if not re.fullmatch(rb"#[1-9]", header):
            raise ValueError(f"expected a block of definite length, got {self._heard(header)!r}")
        header += self._wire.read_exactly(int(header[1:]), self._timeout_s)
        if not header[2:].isdigit() or int(header[2:]) > max_bytes:
            raise ValueError(f"expected at most {max_bytes} bytes, got the header {self._heard(header)!r}")
        block = self._wire.read_exactly(int(header[2:]), timeout_s)
        ending = self._wire.read_line(self._timeout_s)
        self._hold(self._gap_s)
        if self._on_bytes:
            self._on_bytes("<", header + block + ending)
        if ending not in (b"\n", b"\r\n"):
            raise ValueError("the block is longer than its header says")
        return block

    def _resynchronise(self) -> None:
        # An instrument that takes one connection at a time may be slow to free the last.
        for pause_s in _RECONNECT_PAUSES_S:
            try:
                self._greet()
                return
            except ConnectionError:
                self._clock.sleep(pause_s)
        self._greet()

    def _greet(self) -> None:
        self._met_silence = False
        self._reconnect()
        # Replies can survive a disconnect, so a greeting must differ from those still unanswered.
        marks = self._unanswered_greetings % _MOST_COMMANDS_A_LINE
        self._unanswered_greetings += 1
        self._send(self._encode(f"{self._marker};" * marks + "*IDN?"), asking=True)
        reply = self._await_identity(marks)
        self._unanswered_greetings = 0
        if not reply.isascii():
            raise ConnectionError(f"the answer to *IDN? is garbled: {reply[:120]!r}")
        if self._is_another(reply):
            raise IdentityError(
                f"{self.name}: this was {self.identity.model} {self.identity.serial}, but now "
                f"{reply[:120]!r} answers. Check that no two instruments share the address"
            )
        self.identity, self._identity_reply = self._identify(reply), reply
        self._strangers.forget()

    def _is_another(self, reply: str) -> bool:
        """Of the same family."""
        if (
            another := reply.isascii()
            and self._identity_reply is not None
            and self._identify(reply) != self.identity
        ):
            self._strangers.last = reply[:120]
        return another

    def _await_identity(self, marks: int) -> str:
        """Discards all that comes before it, which may be the tail of a reply without its line feed."""
        deadline_s = self._clock.now() + self._timeout_s
        line, foreign = None, False
        with suppress(TimeoutError):
            while (remaining_s := deadline_s - self._clock.now()) > 0:
                line = self._line(remaining_s)
                if found := self._identity_pattern.search(line):
                    before = _MARKS.search(line[max(0, found.start() - 40) : found.start()])
                    if before and before.group().count(";") == marks:
                        return line[found.start() :]
                    foreign = self._is_another(line[found.start() :])
                else:
                    foreign |= self._strangers.hear(line)
        self._met_silence = line is None
        # Once the instrument is known, it gets the benefit of the doubt: the next greeting may reach it.
        if foreign and self._identity_reply is None:
            raise IdentityError(
                f"{self.name}: {self.stranger!r} answers, which this driver does not support. "
                "Check the address and the driver's name"
            )
        instead = f", but {self.stranger!r} has answered in its place" if self.stranger else ""
        raise TimeoutError(f"no answer to *IDN? within {self._timeout_s:g} s{instead}")
