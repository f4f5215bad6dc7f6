"""Where the SoC is and how fast it drifts, from a BMS that may report only whole percents."""

import math

from labauto.design import Design

_DRIFT_TIME_CONSTANTS = 60
"""The drift is averaged over this many times 1/ω_L, so that one swing's losses do not steer it."""


class SocEstimator:
    """Counts charge, and lets the reported SoC correct the count only when the two cannot both be right.

    Each report confines the SoC to one step. While that merely narrows down where the SoC started, the count
    stands. Once no start is left that fits, the excess is an error of the count.
    """

    def __init__(self, design: Design, soc_step_percent: float) -> None:
        self._design, self._half_step = design, soc_step_percent / 2
        self._counted = 0.0
        self._start_low, self._start_high = -math.inf, math.inf
        self._battery: tuple[float, float] | None = None
        self._rack: tuple[float, float] | None = None
        self._smoothed_w = self._first_smoothed_w = 0.0
        self._volts = design.battery_v
        self._last_step: tuple[float, float] | None = None
        self.drift_w = 0.0
        """The power that the battery gains when there is no command."""

    @property
    def heard_s(self) -> float:
        """When both instruments were last known to answer."""
        return min(self._battery[0], self._rack[0]) if self._battery and self._rack else -math.inf

    @property
    def points_per_j(self) -> float:
        return 100 / (self._volts * self._design.battery_ah * 3600)

    def hear_battery(self, time_s: float, voltage_v: float, current_a: float, soc_percent: float) -> None:
        if self._battery:
            before_s, before_a = self._battery
            self._counted += (current_a + before_a) / 2 * (time_s - before_s) / (36 * self._design.battery_ah)
            self._volts += (voltage_v - self._volts) * min((time_s - before_s) * self._design.omega_l / 10, 1)
        else:
            self._volts = voltage_v
        self._battery = time_s, current_a
        low, high = (
            soc_percent - self._half_step - self._counted,
            soc_percent + self._half_step - self._counted,
        )
        if low <= self._start_low and self._start_high <= high:
            return
        error = max(low - self._start_high, 0) + min(high - self._start_low, 0)
        self._counted += error
        self._start_low = max(self._start_low, low - error)
        self._start_high = min(self._start_high, high - error)

    def hear_rack(self, time_s: float, power_w: float) -> None:
        if self._rack:
            before_s, before_w = self._rack
            share = -math.expm1(-self._design.omega_l * (time_s - before_s))
            self._smoothed_w += ((power_w + before_w) / 2 - self._smoothed_w) * share
        else:
            self._smoothed_w = self._first_smoothed_w = power_w
        self._rack = time_s, power_w

    @property
    def change_points(self) -> float:
        """Since the start, without the energy that the buffer has moved by design."""
        moved_j = (self._first_smoothed_w - self._smoothed_w) / self._design.omega_l
        return self._counted - moved_j * self.points_per_j

    @property
    def start_percent(self) -> float:
        """Where the SoC would have started with the rack at half its rating."""
        centring_j = (self._first_smoothed_w - self._design.rated_w / 2) / self._design.omega_l
        return (self._start_low + self._start_high) / 2 + centring_j * self.points_per_j

    def learn_drift(self, time_s: float, mean_command_w: float) -> None:
        """``mean_command_w`` is the command's mean since the last call."""
        if self._last_step:
            seconds, points = time_s - self._last_step[0], self.change_points - self._last_step[1]
            seen_w = points / self.points_per_j / seconds - mean_command_w
            self.drift_w += (seen_w - self.drift_w) * min(
                seconds * self._design.omega_l / _DRIFT_TIME_CONSTANTS, 1
            )
        self._last_step = time_s, self.change_points
