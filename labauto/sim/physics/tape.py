"""Segments kept for a scope, and evaluated at many times at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from labauto.arrays import Complexes, Floats
from labauto.sim.physics.plant import Segment
from labauto.sim.physics.signal import Signal

_MODE_COUNTS = (1, 3, 1, 1)
"""Of the quantities in their order: grid voltage, grid current, rack voltage, rack current."""
_UNUSED_MODE = (0.0, -1.0)


class Curve:
    """One quantity over many segments. Times must be in ascending order."""

    def __init__(self, starts_s: Floats, rows: Complexes) -> None:
        self.starts_s = starts_s
        self._offsets, self._slopes = rows[:, 0].real.copy(), rows[:, 1].real.copy()
        self._modes = [
            # Real exponentials cost a fraction of complex ones.
            (amplitudes.copy(), rates.copy())
            if rates.imag.any()
            else (amplitudes.real.copy(), rates.real.copy())
            for amplitudes, rates in zip(rows.T[2::2], rows.T[3::2], strict=True)
            if amplitudes.any()
        ]

    def at(self, times_s: Floats) -> Floats:
        index, t = self._locate(times_s)
        values: Floats = self._offsets[index] + self._slopes[index] * t
        for amplitudes, rates in self._modes:
            values += (amplitudes[index] * _exp(rates[index] * t)).real
        return values

    def means(self, edges_s: Floats) -> Floats:
        """The exact mean between each edge and the next."""
        index, t = self._locate(edges_s)
        crossed = np.arange(index[0], index[-1])
        whole = self._area(crossed, self.starts_s[crossed + 1] - self.starts_s[crossed])
        before = np.concatenate([[0.0], np.cumsum(whole)])
        integral: Floats = before[index - index[0]] + self._area(index, t)
        return np.diff(integral) / np.diff(edges_s)

    def _area(self, index: NDArray[np.intp], t: Floats) -> Floats:
        area: Floats = (self._offsets[index] + self._slopes[index] * t / 2) * t
        for amplitudes, rates in self._modes:
            area += ((amplitudes / rates)[index] * (_exp(rates[index] * t) - 1)).real
        return area

    def _locate(self, times_s: Floats) -> tuple[NDArray[np.intp], Floats]:
        counts = np.diff(np.searchsorted(times_s, self.starts_s[1:]), prepend=0, append=len(times_s))
        index = np.repeat(np.arange(len(counts)), counts)
        return index, times_s - self.starts_s[index]


def _exp(exponents: Floats | Complexes) -> Floats | Complexes:
    if np.iscomplexobj(exponents):
        return np.exp(exponents)
    # Underflow is slow, and a time just before the first segment must not overflow.
    clipped: Floats = np.exp(np.clip(exponents.real, -50.0, 50.0))
    return clipped


class Tape:
    """Grows by a segment at a time. Packs segments into arrays, which take a fifth of the room."""

    def __init__(self, first: Segment) -> None:
        self.unpacked = [first]
        self._starts_s: list[Floats] = []
        self._rows: list[list[Complexes]] = []

    def pack(self) -> None:
        if not self.unpacked:
            return
        signals = zip(
            *((s.filter.grid_v, s.filter.grid_a, s.rack_v, s.rack_a) for s in self.unpacked), strict=True
        )
        self._starts_s.append(np.array([segment.start_s for segment in self.unpacked]))
        self._rows.append([_rows(each, count) for each, count in zip(signals, _MODE_COUNTS, strict=True)])
        self.unpacked = []

    def forget_before(self, time_s: float) -> None:
        while len(self._starts_s) > 1 and self._starts_s[1][0] <= time_s:
            del self._starts_s[0], self._rows[0]

    def curve(self, quantity: int, origin_s: float) -> Curve:
        """Times on the curve count from ``origin_s``, which keeps nanoseconds apart after days."""
        self.pack()
        rows = np.concatenate([block[quantity] for block in self._rows])
        return Curve(np.concatenate(self._starts_s) - origin_s, rows)


def _rows(signals: Sequence[Signal], mode_count: int) -> Complexes:
    rows = [
        sum(modes, (offset, slope)) + _UNUSED_MODE * (mode_count - len(modes))
        for offset, slope, modes in signals
    ]
    return np.array(rows, dtype=np.complex128)
