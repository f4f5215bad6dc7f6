"""What a BMS misses because it measures only now and then, however often it is asked."""

import math

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats

_LONGEST_REFRESH_S = 5.0
_LAGS = np.array([0, 0.5, 1])
"""When a reading was really taken is unknown, so the worst of these shares of its possible age counts."""


class AliasMeter:
    def __init__(self, stated_refresh_s: float, stated_age_s: float) -> None:
        self._stated_refresh_s, self._stated_age_s = stated_refresh_s, stated_age_s
        self.refresh_s = 0.0
        """The time between fresh readings."""
        self.age_s = stated_age_s
        """How old the latest reading may be at any moment."""
        self._variance_j2 = 0.0
        self._aliased_j, self._low_j, self._high_j = np.zeros((3, len(_LAGS)))

    def feed(self, power: Signal, start_s: float, end_s: float, bus_j: Signal | None) -> None:
        """``bus_j`` is the energy into the battery by faster meters. Read like the BMS, it shows the error."""
        fresh, period_s = self._fresh(power)
        self.refresh_s = max(self.refresh_s, period_s)
        lag_s = self._stated_age_s + min(power.step_s, self._stated_refresh_s or power.step_s)
        self.age_s = max(self.age_s, lag_s + period_s)
        # A jump may have come at any moment between two readings.
        own = fresh.between(start_s, end_s)
        self._variance_j2 += float(np.sum((np.diff(own.values) * own.intervals_s) ** 2)) / 12
        if bus_j is None or len(bus_j) < 3 or len(fresh) < 2:
            return
        middles_s = bus_j.time_s[:-1] + bus_j.intervals_s / 2
        bus_w = np.diff(bus_j.values) / bus_j.intervals_s
        inside_s = own.time_s[(own.time_s > middles_s[0]) & (own.time_s < middles_s[-1])]
        time_s = np.concatenate([bus_j.time_s[:1], inside_s, bus_j.time_s[-1:]])
        for index, share in enumerate(_LAGS):
            taken_s = np.concatenate(
                [time_s[:1], np.maximum(inside_s - share * lag_s, time_s[0]), time_s[-1:]]
            )
            read_w = np.interp(taken_s, middles_s, bus_w)
            read_j = np.cumsum((read_w[1:] + read_w[:-1]) / 2 * np.diff(taken_s))
            true_j = np.interp(taken_s[1:], bus_j.time_s, bus_j.values) - bus_j.values[0]
            error_j = self._aliased_j[index] + read_j - true_j
            self._aliased_j[index] = error_j[-1]
            self._low_j[index] = min(self._low_j[index], error_j.min())
            self._high_j[index] = max(self._high_j[index], error_j.max())

    def _fresh(self, power: Signal) -> tuple[Signal, float]:
        """One sample for each time that the BMS measured, and the time between those."""
        changes_s = power.time_s[1:][power.values[1:] != power.values[:-1]]
        period_s = max(self._stated_refresh_s, _shortest_hold_s(np.diff(changes_s), power.step_s))
        if period_s < 1.2 * power.step_s:
            return power, power.step_s
        # A value that stays for several periods was measured again in each.
        marks_s = np.unique(np.concatenate([power.time_s[:1], changes_s, power.time_s[-1:]]))
        periods = np.append(0, np.cumsum(np.maximum(np.round(np.diff(marks_s) / period_s), 1)))
        time_s = np.interp(np.arange(periods[-1] + 1), periods, marks_s)
        held = power.values[np.searchsorted(power.time_s, time_s, side="right") - 1]
        return Signal(time_s, held), period_s

    @property
    def random_j(self) -> float:
        return 2 * math.sqrt(self._variance_j2)

    @property
    def beat_j(self) -> float:
        """From a job whose period is near a multiple of the BMS's, peak to peak."""
        return float((self._high_j - self._low_j).max())

    @property
    def error_j(self) -> float:
        """Of the energy counted over the whole record."""
        return math.hypot(self.random_j, self.beat_j)


def _shortest_hold_s(holds_s: Floats, poll_s: float) -> float:
    """A steady current repeats too, so only the shortest holds tell how often the BMS measures."""
    holds_s = holds_s[holds_s < _LONGEST_REFRESH_S + poll_s]
    if len(holds_s) < 5:
        return 0.0
    shortest_s = float(np.quantile(holds_s, 0.02))
    if shortest_s < 1.5 * poll_s:
        return poll_s
    return float(holds_s[holds_s < shortest_s + 1.5 * poll_s].mean())
