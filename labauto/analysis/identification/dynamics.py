"""Fits the design's transfer functions to an observation."""

import math
from dataclasses import dataclass

import numpy as np

from labauto.analysis.identification.observation import STEP_S, Observation
from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.input_filter import loaded_ratio
from labauto.design.model import Filter
from labauto.design.response import Ratio, battery_loop_ratio
from labauto.design.unit import FITTED

_VALUES = (*FITTED, "omega_h")
_LOADING, _LAG, _LIMITS = 5, 6, slice(7, 9)
"""The parameters are the logarithms of ``_VALUES`` over their nominal values, and then these."""
_LOOSE = (10.0, 1.0, 1.0, 1.0, 1.0, 0.3)
"""Standard deviations round the start. They matter only along directions on which the record is silent."""
_STARTS = ((0, 0, 0, 0), (0.5, 0.8, 0.4, 0.8), (-0.5, -0.8, 1.0, -0.8))
_FARTHEST = (8.0, 4.0, 4.0, 4.0, 4.0, 2.0)
_DRIFT_DEGREE = 3
_BLOCK_S = 4.0
_UNSEEN_OMEGA, _UNSEEN_FILTER = 0.0025, 0.01
"""Standard deviations for what a residual hardly shows: meters' nonlinearity, and damping that moves with load."""


@dataclass(frozen=True)
class Fit:
    """Only the samples before ``until_s`` are fitted."""

    seen: Observation
    nominal: Design
    until_s: float
    parameters: Floats

    @property
    def design(self) -> Design:
        values = np.array([getattr(self.nominal, name) for name in _VALUES])
        found = (values * np.exp(self.parameters[: len(_VALUES)])).tolist()
        return self.nominal.model_copy(update=dict(zip(_VALUES, found, strict=True)))

    @property
    def limits_w(self) -> Floats:
        """The most that the battery gives and takes, on the bus. Empty for the linear model."""
        return self.parameters[_LIMITS] * self.nominal.rated_w

    def at(self, parameters: Floats) -> "Fit":
        return Fit(self.seen, self.nominal, self.until_s, parameters)

    def battery_w(self) -> Floats:
        """Into the battery, at the rack's times."""
        rack_w = self.seen.rack_w
        wanted_w = _through(battery_loop_ratio(self.design), rack_w) - rack_w
        return np.clip(wanted_w, -self.limits_w[0], self.limits_w[1]) if len(self.limits_w) else wanted_w

    def lossless_w(self) -> Floats:
        """Grid power, at the rack's times."""
        design, rack_w = self.design, self.seen.rack_w
        load_pu = float(rack_w.mean()) / design.rated_w * math.exp(self.parameters[_LOADING])
        top, bottom = loaded_ratio(design, load_pu)
        poles = np.roots(bottom)
        if poles.real.max() > 0:  # a trial step may be unstable, and must stay finite
            bottom = np.poly(-np.abs(poles.real) + 1j * poles.imag).real * bottom[0]
        return _through((top, bottom), rack_w + self.battery_w())

    def residual_w(self) -> Floats:
        """Measured less modelled, at every sample. Gain, losses and the meters' drift are solved for directly."""
        seen, fitted = self.seen, self.seen.time_s < self.until_s
        lag_s = self.parameters[_LAG] * seen.lag_s
        share = np.interp(seen.time_s - lag_s, seen.rack_time_s, self.lossless_w()) / self.nominal.rated_w
        since_s = seen.time_s - seen.time_s[0]
        progress = np.minimum(2 * since_s / (self.until_s - seen.time_s[0]) - 1, 1)
        unsettled = np.exp(-self.design.omega_l * since_s)
        terms = np.column_stack([share, share**2, unsettled, np.vander(progress, _DRIFT_DEGREE + 1)])
        known = terms[fitted]
        weights = np.linalg.lstsq(known.T @ known, known.T @ seen.grid_w[fitted])[0]
        return np.asarray(seen.grid_w - terms @ weights)

    def fitted_residual_w(self) -> Floats:
        return self.residual_w()[self.seen.time_s < self.until_s]

    @property
    def rms_w(self) -> float:
        return float(np.sqrt(np.mean(self.fitted_residual_w() ** 2)))

    def log_covariance(self) -> Floats:
        """Of the ``FITTED`` values. Residuals count in blocks, within which they may be correlated in any way."""
        residual_w, count = self.fitted_residual_w(), len(self.parameters)
        slopes = np.column_stack(
            [
                (self.at(self.parameters + step).fitted_residual_w() - residual_w) / 1e-4
                for step in 1e-4 * np.eye(count)
            ]
        )
        variance = max(float(np.mean(residual_w**2)), 1e-6)
        prior = np.diag(variance / _looseness(count) ** 2)
        information = slopes.T @ slopes + prior
        starts = np.unique(self.seen.time_s[: len(residual_w)] // _BLOCK_S, return_index=True)[1]
        scores = np.add.reduceat(slopes * residual_w[:, None], starts)
        inverse = np.linalg.inv(information)
        # Few blocks hold the steps, so the scores alone can come out too small: independent noise is added.
        covariance = inverse @ (scores.T @ scores + variance * information) @ inverse
        unseen = _UNSEEN_FILTER * (1 if self.seen.by_scope else 2)
        return np.asarray(covariance[:4, :4] + np.diag([_UNSEEN_OMEGA, unseen, unseen, 0.0]) ** 2)


def fit_linear(seen: Observation, nominal: Design, until_s: float) -> Fit:
    """The best of several starts round the nominal design."""
    starts = (Fit(seen, nominal, until_s, np.array([*start, 0, 0, 0], float)) for start in _STARTS)
    return _best([_improved(start, 6) for start in starts])


def fit_limited(linear: Fit) -> Fit:
    """The same with a battery whose power is limited, each way."""
    span = float(np.ptp(linear.seen.rack_w)) / linear.nominal.rated_w
    starts = (linear.at(np.r_[np.zeros(7), share * span, share * span]) for share in (0.5, 0.9))
    return _best([_improved(start, 8) for start in starts])


def _best(fits: list[Fit]) -> Fit:
    return _improved(min(fits, key=lambda fit: fit.rms_w), 25)


def _improved(start: Fit, steps: int) -> Fit:
    from scipy.optimize import least_squares

    count = len(start.parameters)
    looseness = _looseness(count)

    def errors(parameters: Floats) -> Floats:
        residual_w = start.at(parameters).fitted_residual_w()
        return np.concatenate([residual_w, parameters / looseness * np.sqrt(np.mean(residual_w**2))])

    highest = np.array([*_FARTHEST, 3.0, 2.0, 2.0])[:count]
    lowest = -highest
    lowest[_LIMITS] = 0.0
    found = least_squares(errors, start.parameters, bounds=(lowest, highest), max_nfev=steps, ftol=1e-5)
    return start.at(found.x)


def _looseness(count: int) -> Floats:
    return np.array([*_LOOSE, 1.0, 10.0, 10.0])[:count]


def _through(ratio: Ratio, power_w: Floats) -> Floats:
    """Starts settled."""
    settled_w = float(power_w[:100].mean())
    return Filter(ratio, STEP_S).follow(power_w - settled_w) + settled_w
