"""The limits that a unit is judged against."""

from pydantic import PositiveFloat

from labauto.settings import Settings

SAFE_TO_TOUCH_V = 60.0
TRICKLE_SHARE = 0.04
"""Of the rating: the largest trickle command, unless the bench file states it."""


class Limits(Settings):
    """One limit per check, in the check's own unit."""

    grid_ramp: PositiveFloat = 0.1
    """p.u./s"""
    ramp_window_s: PositiveFloat = 0.2
    """A whole number of cycles at both 50 and 60 Hz."""
    soc_drift: PositiveFloat = 0.5
    """Percentage points."""
    battery_energy: PositiveFloat | None = None
    """Wh. By default the played trace's power span / ω_L, plus 15 %."""
    battery_power: PositiveFloat | None = None
    """W. By default the pack's rating."""
    rack_voltage: PositiveFloat = 3.0
    """% of the bus voltage."""
    model_match: PositiveFloat = 2.0
    """% of the rating, RMS."""
    soc_drift_rate: PositiveFloat | None = None
    """Percentage points per hour. By default what the largest trickle command can cancel."""
    grid_oscillation: PositiveFloat = 0.5
    """% of the rating, zero to peak."""
