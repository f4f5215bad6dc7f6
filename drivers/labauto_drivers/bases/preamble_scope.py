"""Scopes with a ``:WAVeform`` subsystem and its ten-field preamble: Keysight's and Rigol's.

Neither averages a long record within one shot, so the record is taken faster than asked and averaged here.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..links.scpi import number
from ..roles import EdgeTrigger, Span, Timebase, Waveform
from .scpi_instrument import drained, error_entry
from .scpi_scope import PREAMBLE_WAIT_S, ScpiScope

_LEAST_DITHER = 0.25
"""The share of samples that must differ from the one before, for a mean to be finer than one step."""

Codes = NDArray[np.uint16]


class Preamble(NamedTuple):
    format: float
    type: float
    points: float
    averages: float
    x_step: float
    x_origin: float
    x_reference: float
    y_step: float
    y_origin: float
    y_reference: float


class RawRecord(NamedTuple):
    preamble: Preamble
    codes: Codes
    zero: float
    """The value of code 0."""
    codes_per_step: int
    clipped: bool


class _Request(NamedTuple):
    start_s: float
    duration_s: float
    rate_hz: float


def _preamble(reply: str) -> Preamble | None:
    """None while the scope has nothing to describe."""
    fields = [number(field.strip()) for field in reply.split(",")]
    if len(fields) != len(Preamble._fields):
        return None
    preamble = Preamble(*fields)
    return preamble if min(preamble.points, preamble.x_step, preamble.y_step) > 0 else None


def _group_size(points: int, rate_hz: float, wanted_hz: float) -> int:
    """The most samples that can be averaged without dropping any, or going slower than wanted."""
    most = min(max(math.floor(rate_hz / wanted_hz * (1 + 1e-6)), 1), points)
    return next(size for size in range(most, 0, -1) if points % size == 0)


def _averaged(record: RawRecord, wanted_hz: float) -> Waveform:
    preamble, codes = record.preamble, record.codes
    size = _group_size(len(codes), 1 / preamble.x_step, wanted_hz)
    means = codes.reshape(-1, size).mean(axis=1)
    dithered = np.count_nonzero(codes[1:] != codes[:-1]) >= _LEAST_DITHER * len(codes)
    return Waveform(
        start_s=preamble.x_origin + ((size - 1) / 2 - preamble.x_reference) * preamble.x_step,
        step_s=size * preamble.x_step,
        values=(means * preamble.y_step + record.zero).astype(np.float32),
        resolution=record.codes_per_step * preamble.y_step / (math.sqrt(size) if dithered else 1),
        clipped=record.clipped,
    )


class PreambleScope(ScpiScope):
    _vertical_divisions = 8
    _offset_sign: int
    """From the screen's centre to the channel's offset."""
    _delay_header: str
    """Sets the time from the trigger to the screen's centre."""
    _level_beyond_screen: float
    _overhang_s = 0.0
    """How far the memory reaches beyond each edge of the screen."""
    _request: _Request | None = None
    _armed = _finished = False

    def configure(
        self, spans: Mapping[int, Span], duration_s: float, sample_rate_hz: float, trigger: EdgeTrigger | None
    ) -> Timebase:
        self._check_request(spans, duration_s, sample_rate_hz, trigger)
        start_s = -trigger.pretrigger_share * duration_s if trigger else 0.0
        with self._link.lock:
            self._request, self._armed = None, False
            self._errors()  # those of whoever used the scope before
            self._link.write(":RUN")  # a stopped scope may only zoom its last record, or drop a setting
            self._set(":ACQuire:TYPE", "NORMal")
            self._set(":TIMebase:MODE", "MAIN")
            screens = {channel: self._set_vertical(channel, Span(*span)) for channel, span in spans.items()}
            length_s, rate_hz = self._set_timebase(duration_s, sample_rate_hz)
            if rate_hz <= 0 or length_s < duration_s * (1 - 1e-9):
                raise self._refusal(
                    f"{length_s:g} s at {rate_hz:g} S/s fall short of {duration_s:g} s. Ask for a shorter record"
                )
            self._set_number(self._delay_header, start_s + length_s / 2, tolerance=1e-4 * length_s)
            self._set_trigger(trigger, screens)
            self._link.write(":STOP")
            self._raise_errors("the set-up")
            self._request = _Request(start_s, duration_s, min(sample_rate_hz, rate_hz))
        length_s += self._overhang_s
        size = _group_size(round(length_s * rate_hz), rate_hz, sample_rate_hz)
        return Timebase(length_s, rate_hz / size)

    def arm(self) -> None:
        with self._link.lock:
            self._armed = self._finished = False
            self._start_shot()
            self._raise_errors("arming")
            self._armed = True

    def stop(self) -> None:
        with self._link.lock:
            # A shot that is cut short looks done, and leaves a partial record or the one before.
            self._armed &= self._finished
            self._link.write(":STOP")

    def fetch(self, channels: Sequence[int]) -> dict[int, Waveform]:
        self._check_channels(channels)
        with self._link.lock:
            if not (self._request and self._armed and self.state() == "done"):
                raise self._refusal("the record is not complete; arm it and wait until it is done")
            waveforms = {channel: self._waveform(channel, self._request) for channel in channels}
            self._raise_errors("the transfer")
        return waveforms

    @abstractmethod
    def _set_timebase(self, duration_s: float, sample_rate_hz: float) -> Timebase:
        """Returns the screen's length and the converter's rate."""

    @abstractmethod
    def _start_shot(self) -> None: ...

    @abstractmethod
    def _transfer(self, channel: int) -> RawRecord: ...

    def _errors(self) -> str:
        return "; ".join(drained(lambda: self._link.query(":SYSTem:ERRor?", error_entry)))

    def _set_vertical(self, channel: int, span: Span) -> Span:
        node, sign = f":CHANnel{channel}", self._offset_sign
        self._set_flag(f"{node}:DISPlay", True)
        self._set(f"{node}:COUPling", "DC")
        self._set_flag(f"{node}:INVert", False)
        return self._fit_screen(
            channel, span, f"{node}:SCALe", lambda centre: sign * self._offer(f"{node}:OFFSet", sign * centre)
        )

    def _set_trigger(self, trigger: EdgeTrigger | None, screens: Mapping[int, Span]) -> None:
        channel = trigger.channel if trigger else min(screens)
        self._set(":TRIGger:MODE", "EDGE")
        self._set(":TRIGger:EDGE:SOURce", f"CHANnel{channel}")
        self._set(":TRIGger:EDGE:SLOPe", "NEGative" if trigger and not trigger.rising else "POSitive")
        self._set_level(":TRIGger:EDGE:LEVel", trigger, screens[channel], self._level_beyond_screen)

    def _waveform(self, channel: int, request: _Request) -> Waveform:
        self._set(":WAVeform:SOURce", f"CHANnel{channel}")
        self._set(":WAVeform:FORMat", "WORD")
        record = self._transfer(channel)
        step_s = record.preamble.x_step
        start_s = record.preamble.x_origin - record.preamble.x_reference * step_s
        if self._overhang_s:  # what precedes the screen was not asked for
            early = min(max(round((request.start_s - start_s) / step_s), 0), len(record.codes))
            preamble = record.preamble._replace(x_reference=record.preamble.x_reference - early)
            record = record._replace(preamble=preamble, codes=record.codes[early:])
            start_s += early * step_s
        length_s = len(record.codes) * step_s
        if (
            length_s < request.duration_s * (1 - 1e-6)
            or abs(start_s - request.start_s) > step_s + 1e-3 * length_s
            or step_s * request.rate_hz > 1.01
        ):
            raise self._refusal(
                f"channel {channel} sent {length_s:g} s from {start_s:g} s at {1 / step_s:g} S/s, not "
                f"{request.duration_s:g} s from {request.start_s:g} s at {request.rate_hz:g} S/s"
            )
        return _averaged(record, request.rate_hz)

    def _read_preamble(self, channel: int) -> Preamble:
        ask = partial(self._link.query, ":WAVeform:PREamble?", _preamble, extra_s=PREAMBLE_WAIT_S)
        if not (preamble := self._once_there(ask)):
            raise self._no_record(channel)
        return preamble

    def _read_codes(self, channel: int, points: int) -> Codes:
        block = self._once_there(lambda: self._link.query_block(":WAVeform:DATA?", 2 * points))
        return np.frombuffer(self._whole(block or b"", channel, points), "<u2")
