"""Tektronix 4, 5 and 6 Series MSO.

Written from Tektronix's published command descriptions. Not tried on an instrument.
Never sends ``*RST`` and never touches a probe setting, so calibrated probes stay as they are.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from .connection import Connection
from .errors import CommandError, RangeError
from .links.scpi import ScpiLink, number
from .roles import EdgeTrigger, Scope, Span, Timebase, Waveform

_DIVISIONS = 10
_SCALE_WIDENINGS = (1, 1.25, 2, 2.5, 5, 10)
_FEWEST_POINTS = 1000
_ERROR_BITS = 0b111100  # *ESR?: query, device, execution and command errors
_EMPTY_TRIES, _EMPTY_PAUSE_S = 4, 0.1
_COARSEST_STEP_CODES = 16  # 12 bits, left-aligned in 16
_END_CODE = 0x7FF0
_STATES: dict[str, Literal["filling", "ready", "triggered", "done"]] = {
    "ARM": "filling",
    "REA": "ready",
    "TRI": "triggered",
    "SAV": "done",
}
_FLAGS = {"0": False, "OFF": False, "FALSE": False, "1": True, "ON": True, "TRUE": True}


def _flag(reply: str) -> bool:
    if reply.upper() not in _FLAGS:
        raise ValueError(f"expected 0 or 1, got {reply[:80]!r}")
    return _FLAGS[reply.upper()]


def _word(reply: str) -> str:
    if not (reply[:1].isalpha() and reply.replace("_", "").isalnum()):
        raise ValueError(f"expected a keyword, got {reply[:80]!r}")
    return reply.upper()


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step - 1e-9) * step


class TekMso(Scope):
    """The defaults of ``max_points`` and ``max_duration_s`` are assumptions: the scope cannot be asked."""

    def __init__(
        self, connection: Connection, *, max_points: int = 31_250_000, max_duration_s: float = 10_000.0
    ) -> None:
        self._clock = connection.clock
        self._link = ScpiLink(connection, "Tektronix MSO", r"TEKTRONIX,MSO[456][468](?!\d)", marker="*ESR?")
        for option, value in (("max_points", max_points), ("max_duration_s", max_duration_s)):
            if not (isinstance(value, int | float) and value > 0):
                raise RangeError(f"{self._link.name}: {option} must be a positive number, not {value!r}")
        self.max_points = max_points
        self.max_duration_s = max_duration_s

    def open(self) -> None:
        with self._link.lock:
            self._link.open()
            self.identity = self._link.identity
            self._link.write("HEADer OFF")

    def close(self) -> None:
        self._link.close()

    def configure(
        self, spans: Mapping[int, Span], duration_s: float, sample_rate_hz: float, trigger: EdgeTrigger | None
    ) -> Timebase:
        self._check_request(spans, duration_s, sample_rate_hz, trigger)
        with self._link.lock:
            self._events()  # those of whoever used the scope before
            self.stop()
            self._set("ACQuire:MODe", "HIRes")
            self._set("ACQuire:STOPAfter", "SEQuence")
            screens = {channel: self._set_vertical(channel, Span(*span)) for channel, span in spans.items()}
            timebase = self._set_timebase(duration_s, sample_rate_hz)
            self._set_trigger(trigger, screens)
            self._raise_events("the set-up")
        return timebase

    def arm(self) -> None:
        with self._link.lock:
            self._link.write("ACQuire:STATE RUN")
            self._raise_events("arming")

    def state(self) -> Literal["filling", "ready", "triggered", "done"]:
        with self._link.lock:
            word = self._link.query("TRIGger:STATE?", _word)
            if word[:3] not in _STATES:
                raise CommandError(f"{self._link.name}: the trigger is in state {word}; configure it again")
            state = _STATES[word[:3]]
            # The last shot's state may linger just after arming.
            return "filling" if state == "done" and self._acquiring() else state

    def force_trigger(self) -> None:
        with self._link.lock:
            if (state := self.state()) != "ready":
                raise CommandError(f"{self._link.name}: it ignores a forced trigger in the state {state!r}")
            self._link.write("TRIGger FORCe")

    def stop(self) -> None:
        self._link.write("ACQuire:STATE STOP")

    def fetch(self, channels: Sequence[int]) -> dict[int, Waveform]:
        self._check_channels(channels)
        with self._link.lock:
            if self._acquiring():
                raise CommandError(f"{self._link.name}: the record is not complete; wait until it is done")
            points = int(self._link.query("HORizontal:RECOrdlength?", number))
            self._set("DATa:ENCdg", "SRIbinary")
            for header, value in (("WIDth", 2), ("RESample", 1), ("STARt", 1), ("STOP", points)):
                self._set_number(f"DATa:{header}", value, tolerance=0)
            waveforms = {channel: self._waveform(channel, points) for channel in channels}
            self._raise_events("the transfer")
        return waveforms

    def _check_channels(self, channels: Sequence[int]) -> None:
        count = int(self.identity.model[4])  # an MSO58 has eight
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
        elif not 0 < duration_s * rate_hz <= self.max_points:
            problem = f"{duration_s:g} s at {rate_hz:g} S/s is not within its {self.max_points:,} points"
        elif trigger and not 0 <= trigger.pretrigger_share <= 1:
            problem = f"the pre-trigger share must be 0 to 1, not {trigger.pretrigger_share:g}"
        elif trigger and not (
            (span := spans.get(trigger.channel)) is not None and span[0] <= trigger.level <= span[1]
        ):
            problem = f"the trigger level {trigger.level:g} must lie in a span of channel {trigger.channel}"
        if problem:
            raise RangeError(f"{self._link.name}: {problem}")

    def _set_vertical(self, channel: int, span: Span) -> Span:
        """Returns what the screen shows. The scope rounds the scale and limits the offset without a word."""
        self._set_flag(f"SELect:CH{channel}", True)
        self._set(f"CH{channel}:COUPling", "DC")
        self._set_flag(f"CH{channel}:INVert", False)
        self._set_number(f"CH{channel}:POSition", 0, tolerance=0)
        height = span.high - span.low
        for widening in _SCALE_WIDENINGS:
            scale = self._offer(f"CH{channel}:SCAle", _rounded_up(widening * height / _DIVISIONS))
            centre = self._offer(f"CH{channel}:OFFSet", (span.low + span.high) / 2)
            screen = Span(centre - scale * _DIVISIONS / 2, centre + scale * _DIVISIONS / 2)
            if max(screen.low - span.low, span.high - screen.high) <= 1e-3 * height:
                return screen
        raise CommandError(
            f"{self._link.name}: channel {channel} cannot show {span.low:g} to {span.high:g}. "
            "Check its probe and the probe's ratio"
        )

    def _set_timebase(self, duration_s: float, sample_rate_hz: float) -> Timebase:
        self._set("HORizontal:MODe", "MANual")
        self._set("HORizontal:MODe:MANual:CONFIGure", "HORIZontalscale")
        self._set_flag("HORizontal:DELay:MODe", False)
        # The rate is rounded, and the length must follow what it became.
        rate_hz = self._offer("HORizontal:SAMPLERate", sample_rate_hz)
        wanted = max(math.ceil(duration_s * rate_hz - 1e-6), _FEWEST_POINTS)
        points = self._offer("HORizontal:RECOrdlength", wanted)
        rate_hz = self._link.query("HORizontal:SAMPLERate?", number)
        if rate_hz <= 0 or points / rate_hz < duration_s * (1 - 1e-9):
            raise CommandError(
                f"{self._link.name}: {points:g} points at {rate_hz:g} S/s fall short of {duration_s:g} s. "
                "Ask for a lower rate or a shorter record"
            )
        return Timebase(points / rate_hz, rate_hz)

    def _set_trigger(self, trigger: EdgeTrigger | None, screens: Mapping[int, Span]) -> None:
        channel = trigger.channel if trigger else min(screens)
        low, high = screens[channel]
        self._set("TRIGger:A:TYPe", "EDGE")
        self._set("TRIGger:A:MODe", "NORMal")
        self._set("TRIGger:A:EDGE:SOUrce", f"CH{channel}")
        self._set("TRIGger:A:EDGE:COUPling", "DC")
        self._set("TRIGger:A:EDGE:SLOpe", "FALL" if trigger and not trigger.rising else "RISe")
        self._set_number("HORizontal:POSition", 100 * trigger.pretrigger_share if trigger else 0, 0.5)
        level = f"TRIGger:A:LEVel:CH{channel}"
        if trigger:
            self._set_number(level, trigger.level, tolerance=0.01 * (high - low))
        elif self._offer(level, high + (high - low)) < high - 1e-3 * (high - low):
            raise CommandError(
                f"{self._link.name}: the trigger level cannot be put out of the signal's reach"
            )

    def _waveform(self, channel: int, points: int) -> Waveform:
        codes = np.frombuffer(self._curve(channel, points), "<i2")
        count, step_s, zero_s, trigger_index, gain, code_offset, zero = (
            self._link.query(f"WFMOutpre:{field}?", number)
            for field in ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")
        )
        if count != points or step_s <= 0 or gain == 0:
            raise CommandError(
                f"{self._link.name}: the preamble of channel {channel} does not fit its record"
            )
        clipped = self._link.query(f"CH{channel}:CLIPping?", _flag)
        values = codes.astype(np.float32)
        values *= gain
        values += zero - code_offset * gain
        used_bits = int(np.bitwise_or.reduce(codes)) | _COARSEST_STEP_CODES
        return Waveform(
            start_s=zero_s - trigger_index * step_s,
            step_s=step_s,
            values=values,
            resolution=abs(gain) * (used_bits & -used_bits),
            clipped=clipped or int(codes.max()) >= _END_CODE or int(codes.min()) <= -_END_CODE,
        )

    def _curve(self, channel: int, points: int) -> bytes:
        """Data can lag the end of an acquisition, and asking for a channel that has none brings no reply."""
        for _ in range(_EMPTY_TRIES):
            if f"CH{channel}" in self._link.query("DATa:SOUrce:AVAILable?", str.upper).split(","):
                self._set("DATa:SOUrce", f"CH{channel}")
                block = self._link.query_block("CURVe?", 2 * points)
                if block and len(block) == 2 * points:
                    return block
                if block:
                    raise CommandError(
                        f"{self._link.name}: channel {channel} sent {len(block) // 2:,} of {points:,} points"
                    )
            self._clock.sleep(_EMPTY_PAUSE_S)
        raise CommandError(f"{self._link.name}: channel {channel} holds no record. Was it on, and triggered?")

    def _acquiring(self) -> bool:
        return self._link.query("ACQuire:STATE?", _flag)

    def _offer(self, header: str, value: float) -> float:
        """Sets a number and returns what the scope made of it."""
        self._link.write(f"{header} {value:.10g}")
        return self._link.query(f"{header}?", number)

    def _set_number(self, header: str, value: float, tolerance: float) -> None:
        held = self._offer(header, value)
        self._require(abs(held - value) <= tolerance, header, value, held)

    def _set_flag(self, header: str, on: bool) -> None:
        self._link.write(f"{header} {'ON' if on else 'OFF'}")
        held = self._link.query(f"{header}?", _flag)
        self._require(held == on, header, on, held)

    def _set(self, header: str, keyword: str) -> None:
        """The reply is the keyword in full or cut short, as ``VERBose`` has it."""
        self._link.write(f"{header} {keyword}")
        held = self._link.query(f"{header}?", _word)
        short = keyword.rstrip("abcdefghijklmnopqrstuvwxyz")
        self._require(held.startswith(short) and keyword.upper().startswith(held), header, keyword, held)

    def _require(self, taken: bool, header: str, wanted: object, held: object) -> None:
        if not taken:
            raise CommandError(
                f"{self._link.name}: {header} is {held}, not {wanted}. {self._events()}".strip()
            )

    def _events(self) -> str:
        """``*ESR?`` must come first: it releases the events."""
        return self._link.query("ALLEv?", str) if self._link.query("*ESR?", int) & _ERROR_BITS else ""

    def _raise_events(self, during: str) -> None:
        if events := self._events():
            raise CommandError(f"{self._link.name}: an error during {during}: {events}")
