"""A unit as it was measured, which need not be as it was designed."""

import numpy as np

from labauto.design.buffer import Design
from labauto.settings import Settings

FITTED = ("omega_l", "filter_c_f", "damping_r_ohm", "filter_l_h")


class MeasuredUnit(Settings):
    """Uncertainties are expanded, for 95 %."""

    design: Design
    """With the fitted values in place of the nominal ones. Only their response is measured, not each part."""
    log_covariance: list[list[float]]
    """Of the natural logarithms of the ``FITTED`` values, in that order."""
    loss_w: float = 0.0
    loss_share: float = 0.0
    """Grid power is the model's, times 1 + ``loss_share``, plus ``loss_w``."""
    bias_w: float = 0.0
    bias_uncertainty_w: float = 0.0
    """Standing power into the battery."""
    current_limit_a: float | None = None
    """Of the battery. None if it was not reached."""
    proven_battery_w: float = 0.0
    """The most battery power at which the unit was seen to be linear."""
    low_w: float = 0.0
    high_w: float = 0.0
    """The rack power over which it was measured."""
    residual_w: float = 0.0
    """RMS, on the part of the record that was not fitted."""
    rejected: str | None = None
    """Why the linear model does not describe this unit."""

    def spread(self) -> list[Design]:
        """Pairs of designs at plus and minus one standard deviation, along each axis of the covariance."""
        variances, axes = np.linalg.eigh(self.log_covariance)
        values = np.array([getattr(self.design, name) for name in FITTED])
        return [
            self.design.model_copy(
                update=dict(zip(FITTED, (values * np.exp(sign * step)).tolist(), strict=True))
            )
            for step in (axes * np.sqrt(variances.clip(0))).T
            for sign in (1, -1)
        ]
