"""Measurements for plans' own checks. Each takes a recording, and gives values with their uncertainty."""

from labauto.analysis.identification.identify import Identification, identify
from labauto.analysis.meters.lock_in import Response, lock_in
from labauto.analysis.meters.measurements import (
    BatteryUse,
    battery_use,
    integral,
    mean,
    omega_l,
    percent,
    settling_time,
)
from labauto.design.unit import MeasuredUnit

__all__ = [
    "BatteryUse",
    "Identification",
    "MeasuredUnit",
    "Response",
    "battery_use",
    "identify",
    "integral",
    "lock_in",
    "mean",
    "omega_l",
    "percent",
    "settling_time",
]
