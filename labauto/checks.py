"""The checks that plans and tests can make."""

from labauto.analysis.judging.battery_checks import (
    battery_energy,
    battery_power,
    cell_spread,
    soc_drift,
    soc_drift_rate,
)
from labauto.analysis.judging.checks import channel, grid_ramp, model_match, rack_voltage, standard
from labauto.analysis.judging.frequency_checks import change, peak_to_peak, spectrum
from labauto.analysis.judging.oscillation_check import grid_oscillation
from labauto.analysis.judging.own_checks import at_least, at_most, between, near, not_made

__all__ = [
    "at_least",
    "at_most",
    "battery_energy",
    "battery_power",
    "between",
    "cell_spread",
    "change",
    "channel",
    "grid_oscillation",
    "grid_ramp",
    "model_match",
    "near",
    "not_made",
    "peak_to_peak",
    "rack_voltage",
    "soc_drift",
    "soc_drift_rate",
    "spectrum",
    "standard",
]
