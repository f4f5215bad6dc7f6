"""What every SCPI scope shares: checked requests, and settings that are read back."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeVar

from ..connection import Connection
from ..errors import CommandError, RangeError
from ..links.scpi import ScpiLink, number
from ..roles import EdgeTrigger, Scope, Span
from .scpi_instrument import ScpiInstrument

T = TypeVar("T")
State = Literal["filling", "ready", "triggered", "done"]

PREAMBLE_WAIT_S = 10.0  # a scope may process the whole record first, which has been seen to take 5 s
_EMPTY_TRIES, _EMPTY_PAUSE_S = 4, 0.1
_SCALE_WIDENINGS = (1, 1.25, 2, 2.5, 5, 10)
_FLAGS = {"0": False, "OFF": False, "FALSE": False, "1": True, "ON": True, "TRUE": True}


def flag(reply: str) -> bool:
    if (key := reply.upper().removeprefix("+")) not in _FLAGS:
        raise ValueError(f"expected 0 or 1, got {reply[:80]!r}")
    return _FLAGS[key]


def word(reply: str) -> str:
    if not (reply[:1].isalpha() and reply.replace("_", "").isalnum()):
        raise ValueError(f"expected a keyword, got {reply[:80]!r}")
    return reply.upper()


def rounded_up(value: float) -> float:
    """To two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step - 1e-9) * step


class ScpiScope(ScpiInstrument, Scope):
    """Never sends ``*RST`` and never touches a probe setting, so calibrated probes stay as they are."""

    _vertical_divisions: int
    _force_command: str

    def __init__(self, connection: Connection, link: ScpiLink, max_points: int, max_duration_s: float):
        super().__init__(connection, link)
        for option, value in (("max_points", max_points), ("max_duration_s", max_duration_s)):
            if not (isinstance(value, int | float) and value > 0):
                raise RangeError(f"{link.name}: {option} must be a positive number, not {value!r}")
        self.max_points = max_points
        self.max_duration_s = max_duration_s

    def _discover(self) -> None:
        super()._discover()
        self.channel_count = self._channel_count()

    def force_trigger(self) -> None:
        with self._link.lock:
            if (state := self.state()) != "ready":
                raise self._refusal(f"it ignores a forced trigger in the state {state!r}")
            self._link.write(self._force_command)

    @abstractmethod
    def _channel_count(self) -> int: ...

    @abstractmethod
    def _errors(self) -> str:
        """Empties the scope's error queue."""

    def _raise_errors(self, during: str) -> None:
        if errors := self._errors():
            raise self._refusal(f"an error during {during}: {errors}")

    def _check_channels(self, channels: Sequence[int]) -> None:
        count = self._channel_count()
        for channel in channels:
            if type(channel) is not int or not 1 <= channel <= count:
                raise RangeError(f"{self._link.name}: its channels are 1 to {count}, not {channel!r}")

    def _check_request(
        self, spans: Mapping[int, Span], duration_s: float, rate_hz: float, trigger: EdgeTrigger | None
    ) -> None:
        self._check_channels(list(spans))
        problem = None
        if not spans or not all(-math.inf < low < high < math.inf for low, high in spans.values()):
            problem = f"give at least one channel, each with a span from low to high, not {dict(spans)}"
        elif not 0 < duration_s <= self.max_duration_s:
            problem = f"a record lasts up to {self.max_duration_s:g} s, not {duration_s:g} s"
        elif not 0 < duration_s * rate_hz <= self.max_points * (1 + 1e-12):
            problem = f"{duration_s:g} s at {rate_hz:g} S/s is not within its {self.max_points:,} points"
        elif trigger and not 0 <= trigger.pretrigger_share <= 1:
            problem = f"the pre-trigger share must be 0 to 1, not {trigger.pretrigger_share:g}"
        elif trigger and not (
            (span := spans.get(trigger.channel)) is not None and span[0] <= trigger.level <= span[1]
        ):
            problem = f"the trigger level {trigger.level:g} must lie in a span of channel {trigger.channel}"
        if problem:
            raise RangeError(f"{self._link.name}: {problem}")

    def _fit_screen(
        self, channel: int, span: Span, scale_header: str, offer_centre: Callable[[float], float]
    ) -> Span:
        """Returns what the screen shows. A scope rounds the scale and limits the offset without a word."""
        height, divisions = span.high - span.low, self._vertical_divisions
        for widening in _SCALE_WIDENINGS:
            scale = self._offer(scale_header, rounded_up(widening * height / divisions))
            centre = offer_centre((span.low + span.high) / 2)
            screen = Span(centre - scale * divisions / 2, centre + scale * divisions / 2)
            if max(screen.low - span.low, span.high - screen.high) <= 1e-3 * height:
                return screen
        raise self._refusal(
            f"channel {channel} cannot show {span.low:g} to {span.high:g}. "
            "Check its probe and the probe's ratio"
        )

    def _set_level(self, header: str, trigger: EdgeTrigger | None, screen: Span, beyond: float) -> None:
        """Without a trigger the level goes ``beyond`` screen heights above the screen."""
        height = screen.high - screen.low
        if trigger:
            self._set_number(header, trigger.level, tolerance=0.01 * height)
        elif self._offer(header, screen.high + beyond * height) < screen.high - 1e-3 * height:
            raise self._refusal("the trigger level cannot be put out of the signal's reach")

    def _once_there(self, ask: Callable[[], T | None]) -> T | None:
        """The first answer that is not empty. Data can lag the end of an acquisition."""
        for _ in range(_EMPTY_TRIES):
            if answer := ask():
                return answer
            self._clock.sleep(_EMPTY_PAUSE_S)
        return None

    def _no_record(self, channel: int) -> CommandError:
        return self._refusal(f"channel {channel} holds no record. Was it on, and triggered?")

    def _whole(self, block: bytes, channel: int, points: int) -> bytes:
        """Of two bytes a point."""
        if len(block) != 2 * points:
            raise self._refusal(f"channel {channel} sent {len(block) // 2:,} of {points:,} points")
        return block

    def _offer(self, header: str, value: float) -> float:
        """Sets a number and returns what the scope made of it."""
        self._link.write(f"{header} {value:.10g}")
        return self._link.query(f"{header}?", number)

    def _set_number(self, header: str, value: float, tolerance: float) -> None:
        held = self._offer(header, value)
        self._require_taken(abs(held - value) <= tolerance, header, value, held)

    def _set_flag(self, header: str, on: bool) -> None:
        self._link.write(f"{header} {'ON' if on else 'OFF'}")
        held = self._link.query(f"{header}?", flag)
        self._require_taken(held == on, header, on, held)

    def _set(self, header: str, keyword: str) -> None:
        """The reply is the keyword in full or in its short form."""
        self._link.write(f"{header} {keyword}")
        held = self._link.query(f"{header}?", word)
        short = "".join(letter for letter in keyword if not letter.islower())
        self._require_taken(held in (short, keyword.upper()), header, keyword, held)

    def _require_taken(self, taken: bool, header: str, wanted: object, held: object) -> None:
        if not taken:
            raise self._refusal(f"{header} is {held}, not {wanted}. {self._errors()}")
