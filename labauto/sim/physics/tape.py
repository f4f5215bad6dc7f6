"""Segments kept for a scope, and evaluated at many times at once."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from labauto.arrays import Complexes, Floats
from labauto.sim.physics.plant import Segment

_MOST_MODES = 3


class Curve:
    """One quantity over many segments. Times must be in ascending order."""

    def __init__(
        self, starts_s: Floats, offsets: Floats, slopes: Floats, modes: list[tuple[Complexes, Complexes]]
    ) -> None:
        self.starts_s, self._offsets, self._slopes = starts_s, offsets, slopes
        self._modes = [
            # Real exponentials cost a fraction of complex ones.
            (amplitudes, rates) if rates.imag.any() else (amplitudes.real.copy(), rates.real.copy())
            for amplitudes, rates in modes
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
        self._lines: list[Floats] = []
        self._modes: list[Complexes] = []

    def pack(self) -> None:
        if not self.unpacked:
            return
        lines = [
            (
                s.start_s,
                f.grid_v,
                f.grid_v_slope,
                f.grid_a,
                f.grid_a_slope,
                s.rack_v,
                s.rack_a,
                s.dip_v,
                s.dip_rate,
            )
            for s in self.unpacked
            for f in [s.filter]
        ]
        found = [segment.filter.modes for segment in self.unpacked]
        used = np.arange(_MOST_MODES) < np.array(list(map(len, found)))[:, None]
        modes = np.tile(np.array([-1, 0, 0], complex), (len(found), _MOST_MODES, 1))
        modes[used] = np.fromiter(chain.from_iterable(chain.from_iterable(found)), complex).reshape(-1, 5)[
            :, :3
        ]
        self._lines.append(np.array(lines, float).T)
        self._modes.append(modes.T)
        self.unpacked = []

    def forget_before(self, time_s: float) -> None:
        while len(self._lines) > 1 and self._lines[1][0, 0] <= time_s:
            del self._lines[0], self._modes[0]

    def curve(self, quantity: int, origin_s: float) -> Curve:
        """Quantities are grid voltage, grid current, rack voltage and rack current.

        Times on the curve count from ``origin_s``, which keeps nanoseconds apart after days.
        """
        self.pack()
        starts_s, *grid, rack_v, rack_a, dip_v, dip_rate = np.concatenate(self._lines, axis=1)
        if quantity < 2:
            rates, *amplitudes = np.concatenate(self._modes, axis=2)
            modes = list(zip(amplitudes[quantity], rates, strict=True))
            return Curve(starts_s - origin_s, grid[2 * quantity], grid[2 * quantity + 1], modes)
        dip_a = np.divide(dip_v * rack_a, rack_v, out=np.zeros_like(dip_v), where=dip_v != 0)
        settled, dip = (rack_v, -dip_v) if quantity == 2 else (rack_a, dip_a)
        return Curve(starts_s - origin_s, settled, np.zeros_like(settled), [(dip, dip_rate)])
