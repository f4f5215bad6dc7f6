"""Finds steady mains lines in a signal and takes them out, so that they count neither as noise nor as power."""

from typing import NamedTuple

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Complexes, Floats

MAINS_HZ = (50, 60)
OFF_NOMINAL = 0.004
"""How far the mains may be from its nominal frequency, as a share of it."""
SLOWEST_ALIAS_HZ = 4.0
"""Below this an alias cannot be told from the buffer's own response, and is left in."""
_LINES_HZ = np.array([60.0, 50, 120, 100, 180, 150, 300, 360])
_FIT_STEP_S = 1e-3
_IN_CACHE = 1 << 14
_SEGMENTS = 5
"""A line must hold over most of this many seconds, which a step or a burst does not."""


class Line(NamedTuple):
    amplitude: float
    seen_hz: float
    aliased: bool
    """Then it may as well be a real oscillation at ``seen_hz``."""


class Dehummed(NamedTuple):
    signal: Signal
    lines: list[Line]


def alias_hz(frequency_hz: Floats, step_s: float) -> Floats:
    return np.abs(frequency_hz - np.round(frequency_hz * step_s) / step_s)


def without_hum(signal: Signal, full_scale: float) -> Dehummed:
    """An alias of over 2 % of the full scale is more than pickup, and stays."""
    lines: list[Line] = []
    step_s = signal.step_s
    segment_s = min(1.0, (len(signal) - 1) * step_s / _SEGMENTS) if len(signal) > 40 else 0.0
    stride = max(int(1.001 * _FIT_STEP_S / step_s), 1)
    size = int(segment_s / step_s / stride + 0.01) if segment_s else 0
    if size < 8 or len(signal) < _SEGMENTS * size * stride:
        return Dehummed(signal, lines)
    seen_hz = alias_hz(_LINES_HZ, step_s)
    usable = seen_hz * segment_s >= 0.95 * SLOWEST_ALIAS_HZ
    # Most records have no hum, so look at a few seconds before working through all of it.
    middle = (len(signal) - _SEGMENTS * size * stride) // 2
    probe = slice(middle, middle + _SEGMENTS * size * stride, stride)
    at_s, phasors = _phasors(signal, probe, size, _LINES_HZ[usable])
    likely = _steady(at_s, phasors, _LINES_HZ[usable], 3e-5 * full_scale)[2]
    for line_hz, seen in zip(_LINES_HZ[usable][likely], seen_hz[usable][likely], strict=True):
        line = np.array([line_hz])
        at_s, phasors = _phasors(signal, slice(None, None, stride), size, line)
        (offset_hz,), (steady,), (found,) = _steady(at_s, phasors, line, 3e-5 * full_scale)
        amplitude, aliased = float(np.median(np.abs(steady))), bool(line_hz * step_s > 0.501)
        if found and not (aliased and amplitude > 0.02 * full_scale):
            # The taper reads a line low that is off its nominal frequency.
            off = offset_hz * segment_s
            signal = _less(signal, line_hz + offset_hz, at_s, steady * (1 - off**2) / np.sinc(off))
            lines.append(Line(amplitude, float(seen), aliased))
    return Dehummed(signal, lines)


def _less(signal: Signal, frequency_hz: float, at_s: Floats, phasors: Complexes) -> Signal:
    """Size and phase change slowly, so a few samples on end share them."""
    shared = max(int(0.02 / signal.step_s), 1)
    size, phase = (
        np.interp(signal.time_s[::shared], at_s, part).astype(np.float32).repeat(shared)[: len(signal)]
        for part in (np.abs(phasors), np.unwrap(np.angle(phasors)))
    )
    for first in range(0, len(signal), _IN_CACHE):
        part = slice(first, first + _IN_CACHE)
        size[part] *= np.cos(_angle(frequency_hz * signal.time_s[part]) + phase[part])
    return signal.with_values(signal.values - size)


def _angle(cycles: Floats) -> Floats:
    """In single precision, where sines are ten times as fast."""
    return np.asarray((cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi))


def _phasors(signal: Signal, part: slice, size: int, lines_hz: Floats) -> tuple[Floats, Complexes]:
    """Each segment's time, and each line's complex amplitude there, by least squares at the samples' own times."""
    time_s, values = (
        column[part][: len(column[part]) // size * size].reshape(-1, size)
        for column in (signal.time_s, signal.values)
    )
    weights = np.hanning(size + 2)[1:-1] * 2 / (size + 1)
    at_s = time_s @ weights
    from_middle_s, values = time_s - at_s[:, None], values - (values @ weights)[:, None]
    values -= from_middle_s * ((values * from_middle_s) @ weights / (from_middle_s**2 @ weights))[:, None]
    angle = _angle(lines_hz[:, None, None] * time_s)
    cos, sin = np.cos(angle), np.sin(angle)
    weighted, light = (values * weights).astype(np.float32), weights.astype(np.float32)
    seen = np.einsum("lsn,sn->ls", cos, weighted) - 1j * np.einsum("lsn,sn->ls", sin, weighted)
    mirror = 2 * (cos * cos) @ light - 1 - 2j * ((cos * sin) @ light)
    apart = 1 - np.abs(mirror) ** 2  # zero at Nyquist, where only one phase shows
    return at_s, np.where(apart > 0.2, 2 * (seen - mirror * seen.conj()) / np.maximum(apart, 0.2), seen)


def _steady(
    at_s: Floats, phasors: Complexes, lines_hz: Floats, least: float
) -> tuple[Floats, Complexes, np.typing.NDArray[np.bool_]]:
    """By line: its offset from nominal, its running median at that frequency, and whether it is really there."""
    turns = np.angle(phasors[:, 1:] * phasors[:, :-1].conj()) / (2 * np.pi * np.diff(at_s))
    offset_hz = _median(turns)
    still = phasors * np.exp(-2j * np.pi * offset_hz[:, None] * at_s)
    first = np.clip(np.arange(len(at_s)) - _SEGMENTS // 2, 0, len(at_s) - _SEGMENTS)
    around = still[:, first[:, None] + np.arange(_SEGMENTS)]
    steady = _median(around.real) + 1j * _median(around.imag)
    size, scatter = _median(np.abs(steady)), _median(np.abs(still - steady))
    return (
        offset_hz,
        steady,
        (size > np.maximum(3 * scatter, least)) & (abs(offset_hz) <= OFF_NOMINAL * lines_hz),
    )


def _median(values: Floats) -> Floats:
    return np.sort(values)[..., values.shape[-1] // 2]
