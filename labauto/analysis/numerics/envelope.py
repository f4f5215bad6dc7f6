"""A bounded picture of a record of any length, which keeps every peak."""

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats


class Envelope:
    """Lowest, mean and highest value in each of a fixed number of time bins."""

    def __init__(self, start_s: float, end_s: float, bins: int = 2400) -> None:
        self._edges_s = np.linspace(start_s, end_s, bins + 1)
        self._low, self._high = np.full(bins, np.inf), np.full(bins, -np.inf)
        self._sum, self._time_sum, self._count = np.zeros(bins), np.zeros(bins), np.zeros(bins)

    def add(self, signal: Signal) -> None:
        bounds = np.searchsorted(signal.time_s, self._edges_s)
        bins = np.flatnonzero(np.diff(bounds))
        if not len(bins):
            return
        first, stop, values = bounds[bins], bounds[bins + 1], signal.values[: bounds[-1]]
        self._low[bins] = np.minimum(self._low[bins], np.minimum.reduceat(values, first))
        self._high[bins] = np.maximum(self._high[bins], np.maximum.reduceat(values, first))
        self._sum[bins] += np.add.reduceat(values, first)
        self._time_sum[bins] += (signal.time_s[first] + signal.time_s[stop - 1]) / 2 * (stop - first)
        self._count[bins] += stop - first

    def __bool__(self) -> bool:
        return bool(self._count.any())

    def _filled(self, values: Floats) -> Floats:
        return values[self._count > 0]

    @property
    def time_s(self) -> Floats:
        return self._filled(self._time_sum) / self._filled(self._count)

    @property
    def low(self) -> Floats:
        return self._filled(self._low)

    @property
    def high(self) -> Floats:
        return self._filled(self._high)

    @property
    def mean(self) -> Floats:
        return self._filled(self._sum) / self._filled(self._count)

    @property
    def span(self) -> float:
        return float(self._high.max() - self._low.min())

    def outline(self) -> tuple[Floats, Floats]:
        """A line through the lowest and highest value of every bin."""
        falling = np.gradient(self.mean) < 0 if len(self.mean) > 1 else False
        first, second = np.where(falling, self.high, self.low), np.where(falling, self.low, self.high)
        return np.repeat(self.time_s, 2), np.column_stack([first, second]).ravel()

    def thin_lines(self, points: int = 40) -> list[Signal]:
        """To lay over another's outline: the mean, or the two edges where whole swings fit into a bin."""
        if np.ptp(self.mean) >= 0.9 * self.span:
            return [Signal(self.time_s, self.mean)]
        first = np.unique(np.linspace(0, len(self.time_s), points, endpoint=False).astype(int))
        time_s = np.append(self.time_s[first], self.time_s[-1])
        edges = np.minimum.reduceat(self.low, first), np.maximum.reduceat(self.high, first)
        return [Signal(np.repeat(time_s, 2)[1:-1], np.repeat(edge, 2)) for edge in edges]
