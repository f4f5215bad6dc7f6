"""The last minute of a power and its ramp, at a fixed small cost for each reading."""

import math
from collections import deque

from labauto_drivers import PowerReading

_POINTS, _POINT_S = 60, 1.0


class Trend:
    """One thread may add while another reads."""

    def __init__(self) -> None:
        self._points: deque[float] = deque(maxlen=_POINTS - 1)
        self._latest_w: float | None = None
        self._low_w, self._high_w, self._point_ends_s = math.inf, -math.inf, -math.inf

    def add(self, time_s: float, reading: PowerReading) -> None:
        self._latest_w = power_w = reading.power_w
        if power_w < self._low_w:
            self._low_w = power_w
        if power_w > self._high_w:
            self._high_w = power_w
        if time_s >= self._point_ends_s:
            # A mean would hide the very swings that the buffer is there for.
            last_w = self._points[-1] if self._points else power_w
            self._points.append(max(self._low_w, self._high_w, key=lambda watts: abs(watts - last_w)))
            self._low_w, self._high_w, self._point_ends_s = math.inf, -math.inf, time_s + _POINT_S

    @property
    def points(self) -> list[float]:
        return [] if self._latest_w is None else [*self._points.copy(), self._latest_w]


class RunningRamp:
    """The ramp between windows that follow each other. The check slides them, so its peak can be higher."""

    def __init__(self, window_s: float, rated_w: float) -> None:
        self._window_s, self._rated_w = window_s, rated_w
        self._began_s = self._sum_s = self._sum_w = 0.0
        self._count = 0
        self._before: tuple[float, float] | None = None
        self.latest: float | None = None
        self.peak: float | None = None

    def add(self, time_s: float, reading: PowerReading) -> None:
        if self._count and time_s - self._began_s >= 0.99 * self._window_s:
            self._close_window()
        if not self._count:
            self._began_s = time_s
        self._sum_s += time_s
        self._sum_w += reading.power_w
        self._count += 1

    def _close_window(self) -> None:
        mean_s, mean_w = self._sum_s / self._count, self._sum_w / self._count
        if self._before:
            before_s, before_w = self._before
            self.latest = ramp = abs(mean_w - before_w) / (mean_s - before_s) / self._rated_w
            self.peak = max(self.peak or 0.0, ramp)
        self._before, self._sum_s, self._sum_w, self._count = (mean_s, mean_w), 0.0, 0.0, 0
