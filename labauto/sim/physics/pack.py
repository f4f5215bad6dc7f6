"""A LiFePO4 pack: open-circuit voltage, resistance, charge and heat."""

import math
from bisect import bisect_right

from labauto.design import Design
from labauto.sim.physics.parameters import Parameters

# Resampled from TU Munich's SimSES data (BSD-3-Clause) for the Sony/Murata US26650FTC1.
_SOC_PERCENT = (0.0, 2.0, 5.0, 10.0, 35.0, 50.0, 68.0, 82.0, 98.0, 100.0)
_CELL_OCV_V = (2.29, 2.90, 3.07, 3.20, 3.283, 3.300, 3.310, 3.337, 3.349, 3.53)
_CELL_NOMINAL_V = 3.2
_HEAT_CAPACITY_J_PER_K_WH = 8.0
_COOLING_TAU_S = 3600.0


def within_charge(soc_percent: float) -> float:
    return 0.0 if soc_percent < 0.0 else 100.0 if soc_percent > 100.0 else soc_percent


class Pack:
    def __init__(self, design: Design, parameters: Parameters) -> None:
        fitting = design.battery_v / _CELL_NOMINAL_V
        # Where the design's cell count cannot give its voltage, the voltage wins.
        plausible = abs(design.battery_cells / fitting - 1) < 0.15
        self.cells = design.battery_cells if plausible else max(round(fitting), 1)
        self.ohm = self.cells * parameters.cell_ohm_ah / design.battery_ah
        self.limit_a = parameters.battery_limit_a or design.battery_rated_w / design.battery_v
        if self.ohm:
            # Past half the short-circuit current, more current gives less power.
            self.limit_a = min(self.limit_a, self.cells * _CELL_OCV_V[0] / (2.5 * self.ohm))
        self.percent_per_coulomb = 100 / (3600 * design.battery_ah)
        self.soc_percent = parameters.start_soc_percent
        self.temperature_c = self._ambient_c = parameters.ambient_c
        self.open_circuit_v = self._open_circuit_v()
        self._heat_capacity_j_per_k = _HEAT_CAPACITY_J_PER_K_WH * design.battery_wh

    def power_range_w(self) -> tuple[float, float]:
        """The terminal powers that the current limit allows: none out when empty, none in when full."""
        ideal_w, heat_w = self.limit_a * self.open_circuit_v, self.limit_a * self.limit_a * self.ohm
        return (
            heat_w - ideal_w if self.soc_percent > 0.0 else 0.0,
            heat_w + ideal_w if self.soc_percent < 100.0 else 0.0,
        )

    def current_a(self, terminal_w: float) -> float:
        volts = self.open_circuit_v
        return 2.0 * terminal_w / (volts + math.sqrt(volts * volts + 4.0 * self.ohm * terminal_w))

    def carry(self, mean_a: float, seconds: float) -> None:
        self.soc_percent = within_charge(self.soc_percent + mean_a * seconds * self.percent_per_coulomb)
        self.open_circuit_v = self._open_circuit_v()
        heating = mean_a * mean_a * self.ohm / self._heat_capacity_j_per_k
        self.temperature_c += (heating - (self.temperature_c - self._ambient_c) / _COOLING_TAU_S) * seconds

    def _open_circuit_v(self) -> float:
        i = bisect_right(_SOC_PERCENT, self.soc_percent, 1, len(_SOC_PERCENT) - 1)
        share = (self.soc_percent - _SOC_PERCENT[i - 1]) / (_SOC_PERCENT[i] - _SOC_PERCENT[i - 1])
        return self.cells * (_CELL_OCV_V[i - 1] + share * (_CELL_OCV_V[i] - _CELL_OCV_V[i - 1]))
