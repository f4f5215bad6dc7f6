"""The buffer's transfer functions, grid side over rack side."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from labauto.arrays import Complexes, Floats

Ratio = tuple[Floats, Floats]
"""Numerator and denominator in s, highest power first."""


class Dynamics(Protocol):
    """The values of a design that its response depends on."""

    omega_l: float
    omega_h: float
    filter_l_h: float
    filter_c_f: float
    damping_l_h: float
    damping_r_ohm: float


def battery_loop_ratio(design: Dynamics) -> Ratio:
    """1 − 1/((1 + ω_L/s)(1 + s/ω_H))"""
    low, high = design.omega_l, design.omega_h
    return np.array([1, low, low * high]), np.array([1, low + high, low * high])


def filter_ratio(design: Dynamics) -> Ratio:
    """Z_C/(Z_C + (sL_D + R_D) ∥ sL_F)"""
    l_f, c_f, l_d, r_d = design.filter_l_h, design.filter_c_f, design.damping_l_h, design.damping_r_ohm
    return np.array([l_f + l_d, r_d]), np.array([c_f * l_f * l_d, c_f * l_f * r_d, l_f + l_d, r_d])


def evaluate(ratio: Ratio, frequency_hz: ArrayLike) -> Complexes:
    s = 2j * np.pi * np.asarray(frequency_hz, float)
    return np.asarray(np.polyval(ratio[0], s) / np.polyval(ratio[1], s), complex)


def full_response(design: Dynamics, frequency_hz: ArrayLike) -> Complexes:
    """Battery loop and input filter."""
    return evaluate(battery_loop_ratio(design), frequency_hz) * evaluate(filter_ratio(design), frequency_hz)


def simple_response(design: Dynamics, frequency_hz: ArrayLike) -> Complexes:
    """1/(1 + s/ω_L)"""
    return evaluate((np.array([1.0]), np.array([1 / design.omega_l, 1])), frequency_hz)


def resonance_hz(design: Dynamics) -> float:
    """Where the input filter's gain peaks."""
    corner_hz = 1 / (2 * np.pi * np.sqrt(design.filter_l_h * design.filter_c_f))
    frequency_hz = corner_hz * np.geomspace(0.02, 50, 8001)
    return float(frequency_hz[np.abs(evaluate(filter_ratio(design), frequency_hz)).argmax()])
