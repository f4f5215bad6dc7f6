"""Tektronix 4, 5 and 6 Series MSO. Not tried on an instrument."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..bases.scpi_scope import PREAMBLE_WAIT_S, ScpiScope, State, flag, word
from ..connection import Connection
from ..links.scpi import ScpiLink, number
from ..roles import EdgeTrigger, Span, Timebase, Waveform

_FEWEST_POINTS = 1000
_SLOW_RECORD_S = 1.0
_ERROR_BITS = 0b111100  # *ESR?: query, device, execution and command errors
_COARSEST_STEP_CODES = 16  # 12 bits, left-aligned in 16
_END_CODE = 0x7FF0
_STATES: dict[str, State] = {"ARM": "filling", "REA": "ready", "TRI": "triggered", "SAV": "done"}


class TekMso(ScpiScope):
    """The defaults of ``max_points`` and ``max_duration_s`` are assumptions: the scope cannot be asked."""

    evidence = "Tektronix's published command descriptions, its own Python packages, and public drivers."
    unverified = (
        "How a record slow enough to roll is triggered, the reply to the clipping query, "
        "the memory depth, and the longest record (10,000 s)."
    )

    _vertical_divisions = 10
    _force_command = "TRIGger FORCe"

    def __init__(
        self, connection: Connection, *, max_points: int = 31_250_000, max_duration_s: float = 10_000.0
    ) -> None:
        link = ScpiLink(connection, "Tektronix MSO", r"TEKTRONIX,MSO[456][468](?!\d)", marker="*ESR?")
        super().__init__(connection, link, max_points, max_duration_s)

    def _discover(self) -> None:
        super()._discover()
        self._link.write("HEADer OFF")

    def configure(
        self, spans: Mapping[int, Span], duration_s: float, sample_rate_hz: float, trigger: EdgeTrigger | None
    ) -> Timebase:
        self._check_request(spans, duration_s, sample_rate_hz, trigger)
        if duration_s > _SLOW_RECORD_S:
            self._notice("how it triggers a record slow enough to roll is unverified.")
        with self._link.lock:
            self._errors()  # those of whoever used the scope before
            self.stop()
            self._set("ACQuire:MODe", "HIRes")
            self._set("ACQuire:STOPAfter", "SEQuence")
            screens = {channel: self._set_vertical(channel, Span(*span)) for channel, span in spans.items()}
            timebase = self._set_timebase(duration_s, sample_rate_hz)
            self._set_trigger(trigger, screens)
            self._raise_errors("the set-up")
        return timebase

    def arm(self) -> None:
        with self._link.lock:
            self._link.write("ACQuire:STATE RUN")
            self._raise_errors("arming")

    def state(self) -> State:
        with self._link.lock:
            reply = self._link.query("TRIGger:STATE?", word)
            if reply[:3] not in _STATES:
                raise self._refusal(f"the trigger is in state {reply}; configure it again")
            state = _STATES[reply[:3]]
            # The last shot's state may linger just after arming.
            return "filling" if state == "done" and self._acquiring() else state

    def stop(self) -> None:
        self._link.write("ACQuire:STATE STOP")

    def fetch(self, channels: Sequence[int]) -> dict[int, Waveform]:
        self._check_channels(channels)
        with self._link.lock:
            if self._acquiring():
                raise self._refusal("the record is not complete; wait until it is done")
            points = int(self._link.query("HORizontal:RECOrdlength?", number))
            self._set("DATa:ENCdg", "SRIbinary")
            for header, value in (("WIDth", 2), ("RESample", 1), ("STARt", 1), ("STOP", points)):
                self._set_number(f"DATa:{header}", value, tolerance=0)
            waveforms = {channel: self._waveform(channel, points) for channel in channels}
            self._raise_errors("the transfer")
        return waveforms

    def _channel_count(self) -> int:
        return int(self.identity.model[4])  # an MSO58 has eight

    def _set_vertical(self, channel: int, span: Span) -> Span:
        self._set_flag(f"SELect:CH{channel}", True)
        self._set(f"CH{channel}:COUPling", "DC")
        self._set_flag(f"CH{channel}:INVert", False)
        self._set_number(f"CH{channel}:POSition", 0, tolerance=0)
        return self._fit_screen(
            channel, span, f"CH{channel}:SCAle", partial(self._offer, f"CH{channel}:OFFSet")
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
            raise self._refusal(
                f"{points:g} points at {rate_hz:g} S/s fall short of {duration_s:g} s. "
                "Ask for a lower rate or a shorter record"
            )
        return Timebase(points / rate_hz, rate_hz)

    def _set_trigger(self, trigger: EdgeTrigger | None, screens: Mapping[int, Span]) -> None:
        channel = trigger.channel if trigger else min(screens)
        self._set("TRIGger:A:TYPe", "EDGE")
        self._set("TRIGger:A:MODe", "NORMal")
        self._set("TRIGger:A:EDGE:SOUrce", f"CH{channel}")
        self._set("TRIGger:A:EDGE:COUPling", "DC")
        self._set("TRIGger:A:EDGE:SLOpe", "FALL" if trigger and not trigger.rising else "RISe")
        self._set_number("HORizontal:POSition", 100 * trigger.pretrigger_share if trigger else 0, 0.5)
        self._set_level(f"TRIGger:A:LEVel:CH{channel}", trigger, screens[channel], beyond=1)

    def _waveform(self, channel: int, points: int) -> Waveform:
        if not (block := self._once_there(lambda: self._curve(channel, points))):
            raise self._no_record(channel)
        codes = np.frombuffer(self._whole(block, channel, points), "<i2")
        count, step_s, zero_s, trigger_index, gain, code_offset, zero = (
            self._link.query(f"WFMOutpre:{field}?", number, extra_s=PREAMBLE_WAIT_S)
            for field in ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro")
        )
        if count != points or step_s <= 0 or gain == 0:
            raise self._refusal(f"the preamble of channel {channel} does not fit its record")
        clipped = self._link.query(f"CH{channel}:CLIPping?", flag)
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

    def _curve(self, channel: int, points: int) -> bytes | None:
        """Asking for a channel that has no data brings no reply."""
        if f"CH{channel}" not in self._link.query("DATa:SOUrce:AVAILable?", str.upper).split(","):
            return None
        self._set("DATa:SOUrce", f"CH{channel}")
        return self._link.query_block("CURVe?", 2 * points)

    def _acquiring(self) -> bool:
        return self._link.query("ACQuire:STATE?", flag)

    def _errors(self) -> str:
        """``*ESR?`` must come first: it releases the events."""
        return self._link.query("ALLEv?", str) if self._link.query("*ESR?", int) & _ERROR_BITS else ""
