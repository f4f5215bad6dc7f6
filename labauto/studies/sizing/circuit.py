"""The regulator's loop and the battery converter's duty, from their parts."""

from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat, PositiveInt

from labauto.arrays import Floats
from labauto.design.buffer import Design
from labauto.design.response import Ratio, evaluate
from labauto.settings import Settings

Mode = Literal["buck", "boost"]
MODES: tuple[Mode, ...] = ("buck", "boost")
OURS = ("modulator_gain", "converter_l_h", "switching_hz")
"""The parts for which the paper gives no value."""


class Circuit(Settings):
    """Parts that no check depends on. Defaults are the prototype's, unless marked as ours."""

    regulators: PositiveInt = 2
    regulator_l_h: PositiveFloat = 22e-6
    regulator_c_f: PositiveFloat = 47e-6
    r1_ohm: PositiveFloat = 16.0
    c1_f: PositiveFloat = 100e-9
    r2_ohm: PositiveFloat = 630.0
    r3_ohm: PositiveFloat = 1400.0
    c3_f: PositiveFloat = 110e-9
    modulator_gain: PositiveFloat = 1 / 466
    """Sensing and modulator together, in duty per volt (ours: it gives the paper's 20 kHz)."""
    channels: PositiveInt = 4
    converter_l_h: PositiveFloat = 25e-6
    """L_B (ours: conduction stays discontinuous up to 1.2 times the rating)."""
    switching_hz: PositiveFloat = 50e3
    """The battery converter's f_s (ours)."""

    @classmethod
    def scaled_to(cls, design: Design) -> Self:
        """The defaults, with the same loop and the same converter headroom at another rating."""
        parts, prototype = cls(), Design()
        impedance = (design.bus_v / design.rated_a) / (prototype.bus_v / prototype.rated_a)
        headroom = converter(design, parts).boundary_w / design.rated_w
        wanted = converter(prototype, parts).boundary_w / prototype.rated_w
        return cls(
            regulator_l_h=parts.regulator_l_h * impedance,
            regulator_c_f=parts.regulator_c_f / impedance,
            modulator_gain=parts.modulator_gain * prototype.bus_v / design.bus_v,
            converter_l_h=parts.converter_l_h * headroom / wanted,
        )


class Loop(NamedTuple):
    """One regulator at its share of the rating. Of several crossovers, that with the least margin."""

    q: float
    pole_hz: float
    crossovers: int
    crossover_hz: float | None
    phase_margin_deg: float | None
    stable: bool


class Converter(NamedTuple):
    """Where the battery converter leaves discontinuous conduction: at one current, either way."""

    boundary_a: float
    boundary_w: float
    charging_duty: float
    discharging_duty: float

    def duty(self, bus_a: ArrayLike) -> Floats:
        """Of the active switch, for a bus current that is positive into the battery.

        Beyond the boundary the two voltages alone set the duty.
        """
        share = np.asarray(bus_a, float) / self.boundary_a
        full = np.where(share > 0, self.charging_duty, self.discharging_duty)
        return np.asarray(full * np.sqrt(np.minimum(np.abs(share), 1)))


def converter(design: Design, parts: Circuit) -> Converter:
    duty = design.battery_v / design.bus_v
    drive_v = design.bus_v - design.battery_v
    bus_a = parts.channels * duty**2 * drive_v / (2 * parts.converter_l_h * parts.switching_hz)
    return Converter(bus_a, bus_a * design.bus_v, duty, 1 - duty)


def loop_ratio(design: Design, parts: Circuit, mode: Mode) -> Ratio:
    """Modulator, PID compensator and power stage."""
    lag_s = parts.regulator_l_h / _load_ohm(design, parts)
    zeros_s = [parts.r3_ohm * parts.c3_f, (parts.r1_ohm + parts.r2_ohm) * parts.c1_f]
    top = np.array([parts.modulator_gain * design.bus_v])
    for zero_s in zeros_s + [-lag_s] * (mode == "boost"):
        top = np.polymul(top, [zero_s, 1])
    compensator = parts.r2_ohm * parts.c3_f * np.array([parts.r1_ohm * parts.c1_f, 1, 0])
    return top, np.polymul(compensator, [parts.regulator_l_h * parts.regulator_c_f, lag_s, 1])


def loop(design: Design, parts: Circuit, mode: Mode) -> Loop:
    ratio = loop_ratio(design, parts, mode)
    pole_hz = float(1 / (2 * np.pi * np.sqrt(parts.regulator_l_h * parts.regulator_c_f)))
    frequency_hz = pole_hz * np.geomspace(1e-6, 1e6, 48_001)
    gain = evaluate(ratio, frequency_hz)
    margin_deg = 180 + np.degrees(np.unwrap(np.angle(gain)))
    crossings = np.flatnonzero(np.diff(np.abs(gain) > 1))
    worst = min(crossings, key=lambda index: margin_deg[index], default=None)
    return Loop(
        q=float(_load_ohm(design, parts) * np.sqrt(parts.regulator_c_f / parts.regulator_l_h)),
        pole_hz=pole_hz,
        crossovers=len(crossings),
        crossover_hz=None if worst is None else float(frequency_hz[worst]),
        phase_margin_deg=None if worst is None else float(margin_deg[worst]),
        stable=bool(np.roots(np.polyadd(*ratio)).real.max() < 0),
    )


def _load_ohm(design: Design, parts: Circuit) -> float:
    return parts.regulators * design.bus_v / design.rated_a
