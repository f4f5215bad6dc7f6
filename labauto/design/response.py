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
