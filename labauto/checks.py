"""The checks that plans and tests can make."""

from labauto.analysis.checks import (
    battery_energy,
    battery_power,
    grid_ramp,
    model_match,
    rack_voltage,
    soc_drift,
    standard,
)

__all__ = [
    "battery_energy",
    "battery_power",
    "grid_ramp",
    "model_match",
    "rack_voltage",
    "soc_drift",
    "standard",
]
