"""Keysight InfiniiVision X-Series. Not tried on an instrument."""

import re

import numpy as np

from ..bases.preamble_scope import PreambleScope, RawRecord
from ..bases.scpi_scope import State, flag, rounded_up
from ..connection import Connection
from ..links.scpi import ScpiLink, number
from ..roles import Timebase

_IDENTITY = r"(?:KEYSIGHT|AGILENT) TECHNOLOGIES,(?:DSO|MSO|EDU)-?X ?[1-46]\d\d[24][A-Z]"
_RUNNING = 1 << 3
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 0x0100, 0xFF00
_CODES_PER_STEP = 256  # 8 bits, left-aligned in 16
_MOST_TRANSFERRED = 8_000_000
_SPARE = 1.001
"""The record may end a few samples inside the screen."""


class InfiniiVision(PreambleScope):
    """The defaults of ``max_points`` and ``max_duration_s`` are assumptions: they differ by model."""

    evidence = "Keysight's programmer's guides, and several public drivers."
    unverified = "The codes that mark clipped samples, the memory depth, and the longest record (500 s)."

    _force_command = ":TRIGger:FORCe"
    _offset_sign = 1
    _delay_header = ":TIMebase:POSition"
    _level_beyond_screen = 0.125
    _was_ready = _was_triggered = False

    def __init__(
        self, connection: Connection, *, max_points: int = 2_000_000, max_duration_s: float = 500.0
    ) -> None:
        link = ScpiLink(connection, "Keysight InfiniiVision", _IDENTITY, marker="*ESR?")
        super().__init__(connection, link, max_points, max_duration_s)

    def state(self) -> State:
        """Leave 0.1 s between calls: faster polling halts older firmware."""
        with self._link.lock:
            running = self._link.query(":OPERegister:CONDition?", int) & _RUNNING
            # Reading an event register clears it.
            self._was_ready = self._was_ready or self._link.query(":AER?", flag)
            if not running and (self._was_ready or not self._armed):  # else the shot has yet to start
                self._finished = True
                return "done"
            self._was_triggered = self._was_triggered or self._link.query(":TER?", flag)
            return "triggered" if self._was_triggered else "ready" if self._was_ready else "filling"

    def _channel_count(self) -> int:
        return int(re.sub(r"\D", "", self.identity.model)[3])  # a DSO-X 3024T has four

    def _set_timebase(self, duration_s: float, sample_rate_hz: float) -> Timebase:
        """The scope always fills its memory, so the rate follows from the duration."""
        self._set(":TIMebase:REFerence", "CENTer")
        wanted_s = min(rounded_up(duration_s * _SPARE), self.max_duration_s)
        return Timebase(self._offer(":TIMebase:RANGe", wanted_s), self._link.query(":ACQuire:SRATe?", number))

    def _start_shot(self) -> None:
        self._link.write(":STOP")
        self._link.query("*OPC?", flag)
        for register in (":AER?", ":TER?"):
            self._link.query(register, flag)  # the last shot's
        self._was_ready = self._was_triggered = False
        self._link.write(":SINGle")

    def _transfer(self, channel: int) -> RawRecord:
        self._notice("clipping is told from reserved codes, whose exact values are unverified.")
        self._set(":WAVeform:BYTeorder", "LSBFirst")
        self._set_flag(":WAVeform:UNSigned", True)
        self._link.write(":WAVeform:POINts MAX")  # this also changes the mode, so it goes first
        self._set(":WAVeform:POINts:MODE", "RAW")
        preamble = self._read_preamble(channel)
        codes = self._read_codes(channel, min(int(preamble.points), _MOST_TRANSFERRED))
        if holes := np.count_nonzero(codes == _HOLE):
            raise self._refusal(f"{holes:,} points of channel {channel} hold no data")
        zero = preamble.y_origin - preamble.y_reference * preamble.y_step
        clipped = int(codes.min()) <= _CLIPPED_LOW or int(codes.max()) >= _CLIPPED_HIGH
        return RawRecord(preamble, codes, zero, _CODES_PER_STEP, clipped)
