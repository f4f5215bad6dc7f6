"""Chooses the trickle command. Jensen et al. describe the scheme but give no numbers, so these are ours."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from labauto.control.estimator import SocEstimator
from labauto.design import Design, Limits

STALE_S = 3.0
_RAMP_SHARE = 0.02
"""Of the ramp limit. A full rack step uses up to 94 % of it, and a trickle step adds to that."""
_REPLAN_S = 10.0
_HORIZON_STEPS, _HORIZON_STEP_S = 12, 30.0
_PATIENCE_S = 150.0
"""An error costs as much as the command that would remove it in this time."""


class SocController:
    """``setpoint_percent`` is the SoC at half the rated power. Without one, it is the start's plus a shift."""

    def __init__(
        self,
        design: Design,
        limits: Limits,
        estimator: SocEstimator,
        max_w: float,
        setpoint_percent: float | None = None,
        shift_points: float = 0.0,
    ) -> None:
        self._estimator, self._max_w = estimator, max_w
        self._setpoint_percent, self._shift_points = setpoint_percent, shift_points
        self.period_s = 2.5 * limits.ramp_window_s
        """Steps this far apart never share a ramp window."""
        self.largest_step_w = _RAMP_SHARE * limits.grid_ramp * design.rated_w * limits.ramp_window_s
        self.command_w = self._target_w = self._commanded_j = 0.0
        self._planned_s = self._stepped_s = -math.inf
        self.releasing = False
        """Set it to bring the command to zero."""

    def step(self, time_s: float) -> float:
        """The next command. Call it every ``period_s``."""
        if math.isfinite(self._stepped_s):
            self._commanded_j += self.command_w * (time_s - self._stepped_s)
        self._stepped_s = time_s
        if self.releasing or time_s - self._estimator.heard_s > STALE_S:
            self._target_w = 0.0
        elif time_s - self._planned_s >= _REPLAN_S:
            self._estimator.learn_drift(time_s, self._commanded_j / (time_s - self._planned_s))
            self._target_w, self._planned_s, self._commanded_j = self._plan(), time_s, 0.0
        self.command_w += min(max(self._target_w - self.command_w, -self.largest_step_w), self.largest_step_w)
        return self.command_w

    def _plan(self) -> float:
        """The first move of a bounded least-squares problem over the horizon, all in watts."""
        estimator, steps = self._estimator, _HORIZON_STEPS
        wanted_points = self._shift_points
        if self._setpoint_percent is not None:
            wanted_points = self._setpoint_percent - estimator.start_percent
        error_w = (estimator.change_points - wanted_points) / estimator.points_per_j / _PATIENCE_S
        drift_w = np.full(steps, estimator.drift_w)
        accumulate = np.tril(np.ones((steps, steps))) * _HORIZON_STEP_S / _PATIENCE_S
        first_move = np.eye(steps)[0]
        rows = [accumulate, np.eye(steps), np.eye(steps) - np.eye(steps, k=-1)]
        # No error left, no more effort than the drift needs, and no sudden change.
        goals = [-error_w - accumulate @ drift_w, -drift_w, first_move * self.command_w]
        solution = lsq_linear(
            np.vstack(rows), np.concatenate(goals), (-self._max_w, self._max_w), method="bvls"
        )
        return float(solution.x[0])
