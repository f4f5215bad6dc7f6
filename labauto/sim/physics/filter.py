"""The input filter, between a supply that cannot sink and a regulator that draws constant power."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labauto.design import Design
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.signal import Signal

_CONDUCTANCE_STEPS = 200
"""Cached decompositions between no load and rated load."""
_LINEAR_SWING = 0.01
"""The share of C_F's voltage over which a constant-power load counts as linear."""
_SLACK = 1e-9


Mode = tuple[complex, complex, complex, complex, complex]
"""A rate, and its amplitudes in grid voltage, grid current, damping current and C_F's voltage."""

_Shape = tuple[complex, ...]
"""A rate, three weights from a state to its amplitude, and three factors from that amplitude to a state.

A state is the grid current, the damping current and the drop across the inductors.
"""


@dataclass(slots=True)
class Source:
    """The supply, as the filter sees it."""

    volts: float
    limit_a: float
    notice_a: float
    """A stretch also ends at this current, so that a trip acts on time."""


@dataclass(slots=True)
class Stretch:
    """The filter's motion until something changes. Time counts from its start.

    Each quantity is a straight line plus the real part of amplitude · exp(rate · t) for each mode.
    """

    length_s: float
    limit_a: float
    grid_v: float
    grid_v_slope: float
    grid_a: float
    grid_a_slope: float
    damping_a: float
    capacitor_v: float
    capacitor_slope: float
    modes: Sequence[Mode]

    def grid(self, t: float) -> tuple[float, float]:
        volts, amps = self.grid_v + self.grid_v_slope * t, self.grid_a + self.grid_a_slope * t
        for rate, mode_v, mode_a, _, _ in self.modes:
            left = cmath.exp(rate * t)
            volts += (mode_v * left).real
            amps += (mode_a * left).real
        return volts, 0.0 if amps < 0.0 else self.limit_a if amps > self.limit_a else amps

    def state(self, t: float) -> tuple[float, float, float]:
        """The grid current, the damping current and C_F's voltage."""
        grid_a, damping_a = self.grid_a + self.grid_a_slope * t, self.damping_a
        volts = self.capacitor_v + self.capacitor_slope * t
        for rate, _, mode_grid_a, mode_damping_a, mode_v in self.modes:
            left = cmath.exp(rate * t)
            grid_a += (mode_grid_a * left).real
            damping_a += (mode_damping_a * left).real
            volts += (mode_v * left).real
        return grid_a, damping_a, volts if volts > 0.0 else 0.0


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
        self._modes: dict[int, list[_Shape]] = {}

    def move(self, stretch: Stretch, t: float) -> None:
        self.grid_a, self.damping_a, self.capacitor_v = stretch.state(t)

    def draw(self, energy_j: float) -> None:
        """Take energy from C_F too quickly for the inductors to notice."""
        square = self.capacitor_v * self.capacitor_v - 2 * energy_j / self._c_f
        self.capacitor_v = math.sqrt(square) if square > 0.0 else 0.0

    def shunt(self, conductance_s: float) -> None:
        self._bleeder_s = self._own_bleeder_s + conductance_s

    def solve_behind(self, ohm: float, source: Source, power_w: float, length_s: float) -> Stretch:
        """Fed through a resistor, against which the inductors count for nothing, or cut off if it is infinite."""
        volts = self.capacitor_v
        wanted_a = max(source.volts - volts, 0.0) / ohm
        amps = min(wanted_a, source.limit_a)
        slope = (amps - power_w / max(volts, _SLACK) - self._bleeder_s * volts) / self._c_f
        if slope:
            length_s = min(length_s, self._largest_fall_v / abs(slope))
            if conductance_s := 1 / ohm + self._bleeder_s:
                length_s = min(length_s, 0.05 * self._c_f / conductance_s)
        terminals_v = source.volts if ohm == math.inf else volts + amps * ohm
        return Stretch(length_s, source.limit_a, terminals_v, 0.0, amps, 0.0, 0.0, volts, slope, ())

    def solve(self, source: Source, power_w: float, w_per_s: float, length_s: float) -> Stretch:
        """The motion from the present state, for ``length_s`` or until the supply changes mode."""
        if not _SLACK < self.grid_a < source.limit_a - _SLACK:
            allowed_a = min(max(self.grid_a, 0.0), source.limit_a)
            self.damping_a += (allowed_a - self.grid_a) * self._leg_share
            self.grid_a = allowed_a
            floating_v = self.capacitor_v + self._leg_share * self._r_ohm * self.damping_a
            at_limit = allowed_a >= source.limit_a - _SLACK and floating_v <= source.volts
            blocked = allowed_a <= _SLACK and floating_v > source.volts
            if at_limit or blocked:
                length_s = min(length_s, self._period_s / 8) if w_per_s else length_s
                return self._at_fixed_current(source, power_w, length_s, blocked)
        return self._at_fixed_voltage(source, power_w, w_per_s, length_s)

    def _at_fixed_voltage(self, source: Source, power_w: float, w_per_s: float, length_s: float) -> Stretch:
        volts = self.capacitor_v if self.capacitor_v > _SLACK else _SLACK
        drop_v, drawn_a, slope = source.volts - self.capacitor_v, power_w / volts, w_per_s / volts
        # The regulator draws more as the voltage falls, which takes damping from the filter.
        steps = round((drawn_a / volts - self._bleeder_s) / self._conductance_step_s)
        steady_drop_v = self._l_h * slope
        steady_damping_a = self._leg * steady_drop_v / self._r_ohm
        z = drop_v - steady_drop_v
        steady_a = drawn_a + self._bleeder_s * volts - steps * self._conductance_step_s * z
        x, y = self.grid_a - steady_a, self.damping_a - steady_damping_a
        if length_s > 4 * self._period_s:
            length_s = 4 * self._period_s
        modes: list[Mode] = []
        swing_a = swing_v = 0.0
        for rate, from_x, from_y, from_z, to_x, to_y, to_z in self._modes.get(steps) or self._decompose(
            steps
        ):
            amplitude = from_x * x + from_y * y + from_z * z
            mode_a, mode_v = amplitude * to_x, -amplitude * to_z
            modes.append((rate, 0.0, mode_a, amplitude * to_y, mode_v))
            growth = math.exp(rate.real * length_s) if rate.real > 0.0 else 1.0
            swing_a += abs(mode_a) * growth
            swing_v += abs(mode_v) * growth
        if power_w and swing_v > _LINEAR_SWING * volts:
            length_s = min(length_s, self._period_s / 32)
        ceiling_a = source.notice_a if self.grid_a < source.notice_a < source.limit_a else source.limit_a
        reach_a = swing_a + abs(slope) * length_s
        if not reach_a < steady_a < ceiling_a - reach_a:
            grid_a = Signal(steady_a, slope, [(mode[2], mode[0]) for mode in modes])
            length_s = grid_a.time_within(-_SLACK, ceiling_a, length_s, self._resolution_s)
        settled_v = source.volts - steady_drop_v
        return Stretch(
            length_s,
            source.limit_a,
            source.volts,
            0.0,
            steady_a,
            slope,
            steady_damping_a,
            settled_v,
            0.0,
            modes,
        )

    def _at_fixed_current(self, source: Source, power_w: float, length_s: float, blocked: bool) -> Stretch:
        volts = max(self.capacitor_v, _SLACK)
        slope = (self.grid_a - power_w / volts - self._bleeder_s * volts) / self._c_f
        if slope:
            length_s = min(length_s, self._largest_fall_v / abs(slope))
        # What still circulates in the two inductors dies away in the damping resistor.
        rate = -self._r_ohm / (self._l_h + self._damping_l_h)
        drop_v, start_v = self._leg_share * self._r_ohm * self.damping_a, self.capacitor_v
        if source.limit_a:
            low, high = (source.volts, math.inf) if blocked else (-math.inf, source.volts)
            grid_v = Signal(start_v, slope, [(drop_v, rate)])
            length_s = grid_v.time_within(low, high, length_s, self._resolution_s)
        modes = [(rate, drop_v, 0.0, self.damping_a, 0.0)]
        return Stretch(length_s, source.limit_a, start_v, slope, self.grid_a, 0.0, 0.0, start_v, slope, modes)

    def _decompose(self, steps: int) -> list[_Shape]:
        decay, drive = self._r_ohm / self._damping_l_h, self._leg / self._damping_l_h
        matrix = [
            [0.0, -decay * self._leg, 1 / self._l_h + drive],
            [0.0, -decay, drive],
            [-1 / self._c_f, 0.0, steps * self._conductance_step_s / self._c_f],
        ]
        rates, shapes = np.linalg.eig(matrix)
        # One of a conjugate pair, doubled, stands for both. A real mode, which is cheaper, comes first.
        self._modes[steps] = [
            (complex(rate), *(2 * weights).tolist(), *shape.tolist())
            if rate.imag
            else (float(rate.real), *weights.real.tolist(), *shape.real.tolist())
            for rate, weights, shape in sorted(
                zip(rates, np.linalg.inv(shapes), shapes.T, strict=True), key=lambda mode: mode[0].imag
            )
            if rate.imag >= 0
        ]
        return self._modes[steps]
