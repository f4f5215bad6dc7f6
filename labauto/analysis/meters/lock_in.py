"""Gain and phase from rack to grid at one frequency."""

import math
from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.measurements import UNKNOWN, stretch
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import RAYLEIGH_MEDIAN, Signal
from labauto.records.recording import Recording

_RINGING_PERIODS = 7
_FLOOR_SIGMAS = 15
"""Below this many standard deviations, the gain's uncertainty exceeds about 1 dB."""
_LEAST_SAMPLES_A_CYCLE = 4


class Response(NamedTuple):
    frequency_hz: float
    gain_db: Estimate
    phase_deg: Estimate
    floor_db: float
    """The least gain that this record could measure. Infinite if it is sampled too slowly."""

    @property
    def under_floor(self) -> bool:
        return self.gain_db.value < self.floor_db or self.floor_db == math.inf


def lock_in(recording: Recording, frequency_hz: float) -> Response:
    """Fits a sine to rack and to grid power while the trace plays. The start's transient is fitted too."""
    until_s = recording.trace.duration_s if recording.trace else math.inf
    from_s = min(_RINGING_PERIODS / recording.design.resonance_hz, until_s / 10)
    rack, grid = (stretch(recording, f"{side}_power_w", from_s, until_s) for side in ("rack", "grid"))
    if rack is None or grid is None:
        return Response(frequency_hz, UNKNOWN, UNKNOWN, math.nan)
    sources = [source for side in ("rack", "grid") if (source := recording.source(f"{side}_power_w"))]
    refresh_s = max(source.refresh_s for source in sources)
    if max(rack[0].step_s, grid[0].step_s, refresh_s) * frequency_hz * _LEAST_SAMPLES_A_CYCLE > 1:
        return Response(frequency_hz, UNKNOWN, UNKNOWN, math.inf)
    omega_l = recording.design.omega_l
    (asked, asked_sigma), (passed, sigma) = (_phasor(side[0], frequency_hz, omega_l) for side in (rack, grid))
    if abs(asked) <= 3 * asked_sigma or not passed:
        return Response(frequency_hz, UNKNOWN, UNKNOWN, math.nan)
    noise = 2 * math.hypot(sigma / abs(passed), asked_sigma / abs(asked))
    # A meter that holds its readings shows less of a fast sine.
    held = 1 - float(np.sinc(frequency_hz * refresh_s))
    error = math.hypot(noise, rack[1].gain, grid[1].gain, held)
    age_deg = 360 * frequency_hz * max(source.timing_s for source in sources)
    return Response(
        frequency_hz,
        Estimate(_decibels(abs(passed / asked)), _decibels(1 + error)),
        Estimate(float(np.angle(passed / asked, deg=True)), math.degrees(noise) + age_deg),
        _decibels(max(_FLOOR_SIGMAS * sigma / abs(asked), 1e-12)),
    )


def _phasor(signal: Signal, frequency_hz: float, omega_l: float) -> tuple[complex, float]:
    """The sine's complex amplitude, and the standard deviation of either of its parts."""
    time_s = signal.time_s
    turn = np.exp(2j * np.pi * frequency_hz * time_s)
    terms = np.column_stack([turn.real, -turn.imag, np.ones(len(time_s)), np.exp(-omega_l * time_s)])
    weights = np.linalg.lstsq(terms, signal.values)[0]
    rest = signal.values - terms @ weights
    # Noise is rarely white, so also ask how much of it lies beside this frequency.
    slip = np.exp(-1j * np.pi * time_s / np.ptp(time_s))  # half a cycle over the record
    shifted, one_bin, beside = rest * turn.conj() * slip, slip * slip, []
    for _ in range(6):
        shifted *= one_bin
        beside.append(abs(2 * shifted.mean()))
    white = signal.noise * math.sqrt(2 / len(time_s))
    return complex(weights[0], weights[1]), max(float(np.median(beside)) / RAYLEIGH_MEDIAN, white)


def _decibels(ratio: float) -> float:
    return 20 * math.log10(ratio)
