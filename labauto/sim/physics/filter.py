"""The input filter, between a supply that cannot sink and a regulator that draws constant power."""

import math
from typing import NamedTuple

import numpy as np

from labauto.design import Design
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.signal import Signal

_CONDUCTANCE_STEPS = 200
"""Cached decompositions between no load and rated load."""
_LINEAR_SWING = 0.01
"""The share of C_F's voltage over which a constant-power load counts as linear."""
_SLACK = 1e-9


class Source(NamedTuple):
    """The supply, as the filter sees it."""

    volts: float
    limit_a: float
    notice_a: float
    """A stretch also ends at this current, so that a trip acts on time."""


class Stretch(NamedTuple):
    """The filter's motion until something changes."""

    length_s: float
    grid_v: Signal
    grid_a: Signal
    damping_a: Signal
    capacitor_v: Signal
    limit_a: float


class _Mode(NamedTuple):
    rate: complex
    weights: list[complex]
    """From a state to this mode's amplitude."""
    shape: list[complex]
    """From the amplitude to a state: grid current, damping current, drop across the inductors."""


class InputFilter:
    def __init__(self, design: Design, parameters: Parameters) -> None:
        self.grid_a = self.damping_a = self.capacitor_v = 0.0
        self._l_h, self._c_f, self._r_ohm = design.filter_l_h, design.filter_c_f, design.damping_r_ohm
        self._damping_l_h = design.damping_l_h
        self._leg = 1.0 if parameters.damping_connected else 0.0
        self._leg_share = self._leg * self._l_h / (self._l_h + self._damping_l_h)
        rated_s = design.rated_a / design.bus_v
        self._bleeder_s = self._own_bleeder_s = parameters.bleeder_loss_pu * rated_s
        self._conductance_step_s = rated_s / _CONDUCTANCE_STEPS
        self._largest_fall_v = design.bus_v * _LINEAR_SWING / 4
        self._period_s = math.tau * math.sqrt(self._l_h * self._c_f)
        self._resolution_s = self._period_s / 500
        self._modes: dict[int, list[_Mode]] = {}

    def move(self, stretch: Stretch, t: float) -> None:
        self.grid_a = stretch.grid_a.at(t)
        self.damping_a = stretch.damping_a.at(t)
        self.capacitor_v = max(stretch.capacitor_v.at(t), 0.0)

    def draw(self, energy_j: float) -> None:
        """Take energy from C_F too quickly for the inductors to notice."""
        self.capacitor_v = math.sqrt(max(self.capacitor_v**2 - 2 * energy_j / self._c_f, 0.0))

    def shunt(self, conductance_s: float) -> None:
        self._bleeder_s = self._own_bleeder_s + conductance_s

    def solve_behind(self, ohm: float, source: Source, power_w: Signal, length_s: float) -> Stretch:
        """Fed through a resistor, against which the inductors count for nothing, or cut off if it is infinite."""
        volts = self.capacitor_v
        wanted_a = max(source.volts - volts, 0.0) / ohm
        amps = min(wanted_a, source.limit_a)
        slope = (amps - power_w.offset / max(volts, _SLACK) - self._bleeder_s * volts) / self._c_f
        if slope:
            length_s = min(length_s, self._largest_fall_v / abs(slope))
            if conductance_s := 1 / ohm + self._bleeder_s:
                length_s = min(length_s, 0.05 * self._c_f / conductance_s)
        terminals_v = source.volts if ohm == math.inf else volts + amps * ohm
        return Stretch(
            length_s, Signal(terminals_v), Signal(amps), Signal(0.0), Signal(volts, slope), source.limit_a
        )

    def solve(self, source: Source, power_w: Signal, length_s: float) -> Stretch:
        """The motion from the present state, for ``length_s`` or until the supply changes mode."""
        allowed_a = min(max(self.grid_a, 0.0), source.limit_a)
        self.damping_a += (allowed_a - self.grid_a) * self._leg_share
        self.grid_a = allowed_a
        floating_v = self.capacitor_v + self._leg_share * self._r_ohm * self.damping_a
        at_limit = allowed_a >= source.limit_a - _SLACK and floating_v <= source.volts
        blocked = allowed_a <= _SLACK and floating_v > source.volts
        if at_limit or blocked:
            return self._at_fixed_current(source, power_w, length_s, blocked)
        return self._at_fixed_voltage(source, power_w, length_s)

    def _at_fixed_voltage(self, source: Source, power_w: Signal, length_s: float) -> Stretch:
        volts = max(self.capacitor_v, _SLACK)
        drop_v = source.volts - self.capacitor_v
        # The regulator draws more as the voltage falls, which takes damping from the filter.
        steps = round((power_w.offset / volts**2 - self._bleeder_s) / self._conductance_step_s)
        conductance_s = steps * self._conductance_step_s
        slope = power_w.slope / volts
        steady_drop_v = self._l_h * slope
        steady_damping_a = self._leg * steady_drop_v / self._r_ohm
        steady_a = power_w.offset / volts + self._bleeder_s * volts + conductance_s * (steady_drop_v - drop_v)
        x, y, z = self.grid_a - steady_a, self.damping_a - steady_damping_a, drop_v - steady_drop_v
        grid, damping, capacitor = [], [], []
        for rate, weights, shape in self._modes.get(steps) or self._decompose(steps):
            amplitude = weights[0] * x + weights[1] * y + weights[2] * z
            grid.append((amplitude * shape[0], rate))
            damping.append((amplitude * shape[1], rate))
            capacitor.append((-amplitude * shape[2], rate))
        grid_a = Signal(steady_a, slope, tuple(grid))
        capacitor_v = Signal(source.volts - steady_drop_v, 0.0, tuple(capacitor))
        length_s = min(length_s, 4 * self._period_s)
        if power_w.offset and capacitor_v.swing(length_s) > _LINEAR_SWING * volts:
            length_s = min(length_s, self._period_s / 32)
        ceiling_a = min(source.limit_a, source.notice_a if source.notice_a > self.grid_a else math.inf)
        length_s = grid_a.time_within(-_SLACK, ceiling_a, length_s, self._resolution_s)
        damping_a = Signal(steady_damping_a, 0.0, tuple(damping))
        return Stretch(length_s, Signal(source.volts), grid_a, damping_a, capacitor_v, source.limit_a)

    def _at_fixed_current(self, source: Source, power_w: Signal, length_s: float, blocked: bool) -> Stretch:
        volts = max(self.capacitor_v, _SLACK)
        spare_a = self.grid_a - power_w.offset / volts - self._bleeder_s * volts
        slope = spare_a / self._c_f
        if slope:
            length_s = min(length_s, self._largest_fall_v / abs(slope))
        if power_w.slope:
            length_s = min(length_s, self._period_s / 8)
        # What still circulates in the two inductors dies away in the damping resistor.
        rate = -self._r_ohm / (self._l_h + self._damping_l_h)
        drop_v = self._leg_share * self._r_ohm * self.damping_a
        grid_v = Signal(self.capacitor_v, slope, ((drop_v, rate),))
        if source.limit_a:
            low, high = (source.volts, math.inf) if blocked else (-math.inf, source.volts)
            length_s = grid_v.time_within(low, high, length_s, self._resolution_s)
        damping_a = Signal(0.0, 0.0, ((self.damping_a, rate),))
        capacitor_v = Signal(self.capacitor_v, slope)
        return Stretch(length_s, grid_v, Signal(self.grid_a), damping_a, capacitor_v, source.limit_a)

    def _decompose(self, steps: int) -> list[_Mode]:
        decay, drive = self._r_ohm / self._damping_l_h, self._leg / self._damping_l_h
        matrix = [
            [0.0, -decay * self._leg, 1 / self._l_h + drive],
            [0.0, -decay, drive],
            [-1 / self._c_f, 0.0, steps * self._conductance_step_s / self._c_f],
        ]
        rates, shapes = np.linalg.eig(matrix)
        # One of a conjugate pair, doubled, stands for both.
        self._modes[steps] = [
            _Mode(complex(rate), (weights * (2 if rate.imag else 1)).tolist(), shape.tolist())
            for rate, weights, shape in zip(rates, np.linalg.inv(shapes), shapes.T, strict=True)
            if rate.imag >= 0
        ]
        return self._modes[steps]
