"""The input filter, loaded by a regulator that draws constant power."""

import math
from typing import NamedTuple

import numpy as np

from labauto.design.buffer import Design
from labauto.design.response import Ratio, evaluate, filter_ratio


class FilterMargin(NamedTuple):
    """The filter's output impedance against the regulator's negative input resistance at rated power."""

    peak_ohm: float
    peak_hz: float
    regulator_ohm: float
    margin_db: float
    stable: bool


def impedance_ratio(design: Design) -> Ratio:
    """Z_C ∥ (sL_D + R_D) ∥ sL_F"""
    top = design.filter_l_h * np.array([design.damping_l_h, design.damping_r_ohm, 0])
    return top, filter_ratio(design)[1]


def loaded_ratio(design: Design, load_pu: float) -> Ratio:
    """Grid over regulator current, with −V²/P across the capacitor."""
    top, bottom = filter_ratio(design)
    siemens = load_pu * design.rated_a / design.bus_v
    return top, np.asarray(np.polysub(bottom, siemens * impedance_ratio(design)[0]), float)


def filter_margin(design: Design) -> FilterMargin:
    ratio = impedance_ratio(design)
    corners_hz = np.abs(np.roots(ratio[1])) / (2 * np.pi)
    frequency_hz = np.append(np.geomspace(corners_hz.min() / 10, corners_hz.max() * 10, 8001), corners_hz)
    ohm = np.abs(evaluate(ratio, frequency_hz))
    regulator_ohm = design.bus_v / design.rated_a
    return FilterMargin(
        float(ohm.max()),
        float(frequency_hz[ohm.argmax()]),
        -regulator_ohm,
        float(20 * np.log10(regulator_ohm / ohm.max())),
        design.rated_w < stable_up_to_w(design),
    )


def stable_up_to_w(design: Design) -> float:
    """The constant power whose negative conductance, P/V², cancels the filter's own where it resonates."""
    l_f, c_f, l_d, r_d = design.filter_l_h, design.filter_c_f, design.damping_l_h, design.damping_r_ohm
    # The output admittance is real where a·ω⁴ + b·ω² = R_D².
    a, b = c_f * l_f * l_d**2, c_f * l_f * r_d**2 - l_d * (l_d + l_f)
    root = math.sqrt(b**2 + 4 * a * r_d**2)
    omega_squared = 2 * r_d**2 / (root + b) if b > 0 else (root - b) / (2 * a)
    return design.bus_v**2 * r_d / (r_d**2 + omega_squared * l_d**2)
