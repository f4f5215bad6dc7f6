"""Chroma 63200A loads: constant power, and currents from the waveform memory. Not tried on an instrument.

``OCP`` and ``OPP`` are never sent: on this family they ramp the load to test a source, and set no trip.
"""

import math
import re
import struct
from collections.abc import Sequence

from ..bases.scpi_power import HostGuarded, is_on, named_bits
from ..connection import Connection
from ..errors import RangeError
from ..links.scpi import ScpiLink, number
from ..roles import Protection, Ratings, WaveformLoad

_MODEL = r"632(\d{2,})A-([1-9]\d*)-([1-9]\d*)"
_ASSUMED_STEP_SHARE = 1 / 140_000  # the setting's step in the high range: 5 mA of 700 A
_SLEW_A_PER_US = 0.5
_SLOT = 10
"""The waveform that is overwritten. The last is the least likely to hold somebody's work."""
_FULL_SCALE = 65_535
_LONGEST_STEP_S = 20.0
_UPLOAD_DEADLINE_S, _UPLOAD_POLL_S = 30.0, 0.05
# USER:WAV:DATA:STAT?
_PROCESSING, _STORED = 1, 2
_UPLOAD_FAULTS = {0: "not received", 3: "bad format", 4: "bad length", 5: "too much data", 6: "bad checksum"}
# USER:WAV:EXE:STAT?
_RUNNING = 1
# LOAD:PROT?. Which of these switch the input off is not known, so every bit counts, named or not.
_TRIPS = {
    0: "overvoltage (OV1)",
    1: "overvoltage (OV2)",
    2: "reversed input (REV)",
    **{2 + level: f"overcurrent (OCP{level})" for level in (1, 2, 3)},
    **{5 + level: f"overpower (OPP{level})" for level in (1, 2, 3)},
    9: "overtemperature (OTP)",
    10: "synchronisation fault (SYNC)",
    11: "fan fault (FAN)",
    12: "internal supply fault (VCC)",
    13: "remote inhibit (RMT_INH)",
    14: "limit reached (MAX_LIM)",
}


def waveform_block(slot: int, currents_a: Sequence[float], range_a: float) -> bytes:
    """Not an IEEE 488.2 block: the waveform's number is part of the header, and a checksum follows."""
    points = struct.pack(f"<{len(currents_a)}H", *(round(_FULL_SCALE * i / range_a) for i in currents_a))
    digits = f"{slot:02d}{len(points) + 2}"
    return f"#{len(digits)}{digits}".encode() + points + struct.pack("<H", -sum(points) & 0xFFFF)


class _BlockLink(ScpiLink):
    def write_block(self, header: str, block: bytes) -> None:
        with self.lock:
            self._begin()
            try:
                self._send(f"{header} ".encode() + block + b"\n")
            except OSError as error:
                raise self._failure(header, error) from error
            self._in_step = True


class Chroma63200A(HostGuarded, WaveformLoad):
    evidence = "Chroma's own LabWindows driver, parts of the manual, and two public drivers."
    unverified = (
        "The identity's form, the ratings taken from the model's name, and that LOAD ON starts a waveform. "
        "No trip commands or link watchdog are known."
    )
    waveform_points = 120_000
    waveform_tick_s = 1e-5
    _ON = "LOAD ON"
    _OFF = ("LOAD OFF",)
    _HAND_BACK = "SYST:LOC"
    _link: _BlockLink

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, _BlockLink(connection, "Chroma 63200A", rf"Chroma[^,]*, *{_MODEL}"))
        self._waveform_mode: str | None = None
        self._in_waveform_mode = False

    def _learn_ratings(self) -> None:
        kilowatts, volts, amperes = map(float, re.findall(_MODEL, self.identity.model.upper())[0])
        self.ratings = Ratings(volts, amperes, 1000 * kilowatts)
        step_a = amperes * _ASSUMED_STEP_SHARE
        self.resolution = Ratings(volts * _ASSUMED_STEP_SHARE, step_a, step_a * volts)

    @property
    def highest_trips(self) -> Protection:
        return Protection(math.inf, math.inf, math.inf)  # none is sent to it

    def prepare(self, protection: Protection) -> None:
        self._check_protection(protection)
        link = self._link
        with link.lock:
            self.switch_off()
            self._errors()  # those of earlier programs
            for command in ("SYST:REM", "LOAD:SHOR OFF", "LOAD:PROT:CLE"):
                link.write(command)
            self._enter_constant_power()
            link.write("POW:STAT:VRNG HIGH")
            for header in ("POW:STAT:RISE", "POW:STAT:FALL"):
                least, most = (link.query(f"{header}? {end}", number) for end in ("MIN", "MAX"))
                link.write(f"{header} {min(max(_SLEW_A_PER_US, least), most):g}")
            self._raise_queued_errors()
            self._guard(protection, *range(len(protection)))

    def set_power(self, power_w: float) -> None:
        power_w = self._check("power", power_w, self.ratings.power_w, "W")
        with self._link.lock:
            if self._in_waveform_mode:
                return
            for level in ("L1", "L2"):  # the panel decides which of the two is in force
                self._link.write(f"POW:STAT:{level} {power_w:.2f}")

    def store_waveform(self, currents_a: Sequence[float], step_s: float) -> None:
        link = self._link
        self._require(
            1 <= len(currents_a) <= self.waveform_points,
            f"a waveform has 1 to {self.waveform_points} points, not {len(currents_a)}",
        )
        if not self.waveform_tick_s <= step_s <= _LONGEST_STEP_S:
            raise RangeError(f"{link.name}: a waveform's step must be 10 µs to 20 s, not {step_s:g} s")
        peak_a = max(self._check("current", value, self.ratings.current_a, "A") for value in currents_a)
        self._notice(
            f"waveform {_SLOT} in its memory is overwritten. That LOAD ON starts it, and how soon, is unverified."
        )
        with link.lock:
            self._waveform_mode = None
            self.switch_off()
            mode, range_a = self._finest_range(peak_a)
            link.write(f"USER:WAV:NSEL {_SLOT}")
            link.query(f"USER:WAV:CLE? {_SLOT}", int)
            if (free := link.query(f"USER:WAV:REM? {_SLOT}", int)) < len(currents_a):
                self._enter_constant_power()
                raise self._refusal(
                    f"{len(currents_a)} points do not fit the {free} that are free. "
                    "Erase other waveforms on the panel"
                )
            link.write(f"USER:WAV:DATA {_SLOT},{step_s:.5f},1,0,0")  # once, unchained, in steps
            link.write_block("USER:WAV:DATA:POIN", waveform_block(_SLOT, currents_a, range_a))
        status = self._await_upload()
        with link.lock:
            self._enter_constant_power()
            if status != _STORED:
                cause = _UPLOAD_FAULTS.get(status, f"status {status}")
                raise self._refusal(f"the waveform was not stored: {cause}")
            self._raise_queued_errors()
            self._waveform_mode = mode

    def start_waveform(self) -> float:
        link = self._link
        with link.lock:
            if self._waveform_mode is None:
                raise self._refusal("no waveform has been stored")
            self.switch_off()
            self._set_mode(self._waveform_mode)
            link.write(f"USER:WAV:NSEL {_SLOT}")
            started_s = self._clock.now()
            self.switch_on()
            self._confirm(
                lambda: link.query("USER:WAV:EXE:STAT?", int) == _RUNNING, "the waveform did not start"
            )
        return started_s

    def leave_waveform(self) -> None:
        with self._link.lock:
            self.switch_off()
            self._enter_constant_power()

    def _finest_range(self, peak_a: float) -> tuple[str, float]:
        for mode in ("UDWL", "UDWM", "UDWH"):
            self._set_mode(mode)
            if (range_a := self._link.query("CURR:STAT:L1? MAX", number)) >= peak_a and range_a > 0:
                return mode, range_a
        self._enter_constant_power()
        raise RangeError(f"{self._link.name}: none of its ranges reaches {peak_a:g} A")

    def _await_upload(self) -> int:
        deadline_s = self._clock.now() + _UPLOAD_DEADLINE_S
        while (status := self._link.query("USER:WAV:DATA:STAT?", int)) == _PROCESSING:
            if self._clock.now() > deadline_s:
                break
            self._clock.sleep(_UPLOAD_POLL_S)
        return status

    def _enter_constant_power(self) -> None:
        self._set_mode("CPH")
        for level in ("L1", "L2"):
            self._set_number(f"POW:STAT:{level}", 0.0, self.resolution.power_w)

    def _set_mode(self, mode: str) -> None:
        self._in_waveform_mode = mode.startswith("UDW")
        self._link.write(f"MODE {mode}")
        self._confirm(lambda: self._link.query("MODE?", str.upper) == mode, f"MODE {mode} was not taken")

    def _is_on(self) -> bool:
        return self._link.query("LOAD?", is_on)

    def _trips(self) -> tuple[str, ...]:
        word = self._link.query("LOAD:PROT?", int)
        unnamed = (f"protection word {word} (see the panel)",) if word >> len(_TRIPS) else ()
        return (*named_bits(word, _TRIPS), *unnamed)
