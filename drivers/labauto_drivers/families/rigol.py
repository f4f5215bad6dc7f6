"""Rigol DHO800 and DHO900. Not tried on an instrument.

The timebase moves in 1-2-5 steps, so a record may last up to 2.5 times as long as was asked.
The memory can be wider than the screen, so the rate is asked for and not worked out.
"""

import math

import numpy as np

from ..bases.preamble_scope import Codes, PreambleScope, RawRecord
from ..bases.scpi_scope import State, word
from ..connection import Connection
from ..links.scpi import ScpiLink, number
from ..roles import Timebase

_DIVISIONS = 10
_DEPTHS = {1_000: "1k", 10_000: "10k", 100_000: "100k", 1_000_000: "1M", 5_000_000: "5M", 10_000_000: "10M"}
_CHUNK_POINTS = 250_000
_CODES_PER_STEP = 16  # 12 bits in 16
_LINGER_POLLS, _LINGER_PAUSE_S = 50, 0.02


def _one_two_five(value: float) -> float:
    """The next such number at or above the value."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-9))


class RigolDho(PreambleScope):
    """``max_points`` suits a DHO800 with four channels on; a DHO900 holds twice as many."""

    evidence = "Rigol's programming guide, public drivers, and a record from a real DHO824."
    unverified = "That the status WAIT means ready for a trigger, and the longest record (5,000 s)."

    _force_command = ":TFORce"
    _offset_sign = -1
    _delay_header = ":TIMebase:MAIN:OFFSet"
    _level_beyond_screen = 0.06  # the level stays within 4.5 divisions of the centre
    _was_ready = False

    def __init__(
        self, connection: Connection, *, max_points: int = 5_000_000, max_duration_s: float = 5_000.0
    ) -> None:
        link = ScpiLink(connection, "Rigol DHO", r"RIGOL TECHNOLOGIES,DHO[89]\d[24](?!\d)", marker="*ESR?")
        super().__init__(connection, link, max_points, max_duration_s)

    def state(self) -> State:
        with self._link.lock:
            status = self._status()
            if status == "STOP":
                self._finished = True
                return "done"
            if status not in ("RUN", "WAIT", "TD"):
                raise self._refusal(f"the trigger is in state {status}; configure it again")
            # TD is easily missed, and RUN may come before the trigger or after it.
            self._was_ready |= status != "RUN"
            return "ready" if status == "WAIT" else "triggered" if self._was_ready else "filling"

    def _status(self) -> str:
        return self._link.query(":TRIGger:STATus?", word)

    def _channel_count(self) -> int:
        return int(self.identity.model[5])  # a DHO824 has four

    def _set_timebase(self, duration_s: float, sample_rate_hz: float) -> Timebase:
        self._set_flag(":TIMebase:ROLL", False)  # or it rolls, and never triggers, from 50 ms a division
        length_s = _DIVISIONS * self._offer(":TIMebase:MAIN:SCALe", _one_two_five(duration_s / _DIVISIONS))
        depths = [depth for depth in _DEPTHS if depth <= self.max_points] or [min(_DEPTHS)]
        enough = [each for each in depths if each >= length_s * sample_rate_hz * (1 - 1e-9)]
        for depth in enough or depths[-1:]:
            self._link.write(f":ACQuire:MDEPth {_DEPTHS[depth]}")
            held = self._link.query(":ACQuire:MDEPth?", number)
            self._require_taken(held == depth, ":ACQuire:MDEPth", depth, held)
            rate_hz = self._link.query(":ACQuire:SRATe?", number)
            if rate_hz >= sample_rate_hz * (1 - 1e-6):
                break
        wider = rate_hz > 0 and depth / rate_hz > length_s * (1 + 1e-4)
        self._overhang_s = (depth / rate_hz - length_s) / 2 if wider else 0.0
        return Timebase(length_s, rate_hz)

    def _start_shot(self) -> None:
        self._notice("that the status WAIT means ready for a trigger is unverified.")
        self._was_ready = False
        self._link.write(":SINGle")
        for _ in range(_LINGER_POLLS):  # the last shot's STOP lingers, and must not pass for this one's
            if self._status() != "STOP":
                return
            self._clock.sleep(_LINGER_PAUSE_S)
        raise self._refusal(
            "it was not seen to start. Check that no edge comes before the one to be recorded"
        )

    def _transfer(self, channel: int) -> RawRecord:
        self._set(":WAVeform:MODE", "RAW")
        points = int(self._link.query(":ACQuire:MDEPth?", number))  # the preamble counts only the window
        self._set_number(":WAVeform:STARt", 1, tolerance=0)
        preamble = self._read_preamble(channel)
        codes = np.concatenate(
            [self._chunk(channel, first, points) for first in range(0, max(points, 1), _CHUNK_POINTS)]
        )
        zero = -(preamble.y_origin + preamble.y_reference) * preamble.y_step
        clipped = int(codes.min()) < _CODES_PER_STEP or int(codes.max()) >= 0x10000 - _CODES_PER_STEP
        return RawRecord(preamble, codes, zero, _CODES_PER_STEP, clipped)

    def _chunk(self, channel: int, first: int, points: int) -> Codes:
        last = min(first + _CHUNK_POINTS, points)
        self._set_number(":WAVeform:STOP", last, tolerance=0)
        self._set_number(":WAVeform:STARt", first + 1, tolerance=0)
        return self._read_codes(channel, last - first)
