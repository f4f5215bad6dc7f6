"""A buffer from the equations of Jensen et al., with losses and faults, solved by scipy.signal."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks.rough.jobs import Floats, Job

RATED_W, BUS_V, OMEGA_L, PACK_AH = 10_000.0, 400.0, 0.1, 74.0
POINTS_PER_C = 100 / (PACK_AH * 3600)
_FILTER = np.array([54e-3, 30e-3, 4.7e-3, 1.0])


@dataclass(frozen=True)
class Unit:
    kind: str
    omega_l: float
    filter_parts: tuple[float, ...]
    """L_F, C_F, L_D and R_D."""
    converter_limit_w: float
    bias_w: float
    converter_loss: float
    regulator_loss: float
    standby_w: float
    open_circuit_v: float
    pack_ohm: float
    start_soc_percent: float


@dataclass(frozen=True)
class Waveforms:
    time_s: Floats
    rack_w: Floats
    grid_w: Floats
    asked_w: Floats
    """What the unit's own loop asks to put into the battery."""
    battery_v: Floats
    battery_a: Floats
    soc_percent: Floats


def random_unit(random: Generator) -> Unit:
    kind = str(random.choice(["healthy", "slow", "fast", "limited", "dead"], p=[0.6, 0.12, 0.12, 0.1, 0.06]))
    speeds = {"slow": (0.4, 0.9), "fast": (1.1, 2.5)}.get(kind, (0.95, 1.05))
    return Unit(
        kind,
        omega_l=OMEGA_L * random.uniform(*speeds),
        filter_parts=tuple((_FILTER * random.uniform(0.9, 1.1, 4)).tolist()),
        converter_limit_w={"dead": 0.0, "limited": random.uniform(2500, 7000)}.get(kind, 12_000.0),
        bias_w=float(random.choice([-1, 1]) * 2 * 400 ** random.random()),
        converter_loss=random.uniform(0, 0.03),
        regulator_loss=random.uniform(0, 0.06),
        standby_w=random.uniform(0, 100),
        open_circuit_v=random.uniform(100, 106),
        pack_ohm=random.uniform(0.01, 0.05),
        start_soc_percent=random.uniform(40, 60),
    )


def settled_response(
    numerator: list[float], denominator: list[float], values: Floats, step_s: float
) -> Floats:
    """Of a system with unit gain at DC that has long been at the first value."""
    b, a, _ = signal.cont2discrete((numerator, denominator), step_s, method="foh")
    return np.asarray(values[0] + signal.lfilter(b[0], a, values - values[0]))


def smoothed_w(rack_w: Floats, omega_l: float, step_s: float) -> Floats:
    return settled_response([omega_l], [1, omega_l], rack_w, step_s)


def integral(values: Floats, step_s: float) -> Floats:
    return np.asarray((np.cumsum(values) - (values + values[0]) / 2) * step_s)


def run(unit: Unit, job: Job) -> Waveforms:
    step_s = job.time_s[1]
    asked_w = smoothed_w(job.power_w, unit.omega_l, step_s) - job.power_w
    converter_w = np.clip(asked_w + unit.bias_w, -unit.converter_limit_w, unit.converter_limit_w)
    drawn_w = (job.power_w + converter_w) * (1 + unit.regulator_loss) + unit.standby_w
    l_f, c_f, l_d, r_d = unit.filter_parts
    legs = [l_f + l_d, r_d]
    grid_w = settled_response(legs, [c_f * l_f * l_d, c_f * l_f * r_d, *legs], drawn_w, step_s)
    battery_w = converter_w - unit.converter_loss * np.abs(converter_w)
    battery_v = (unit.open_circuit_v + np.sqrt(unit.open_circuit_v**2 + 4 * unit.pack_ohm * battery_w)) / 2
    battery_a = battery_w / battery_v
    soc_percent = unit.start_soc_percent + integral(battery_a, step_s) * POINTS_PER_C
    return Waveforms(job.time_s, job.power_w, grid_w, asked_w, battery_v, battery_a, soc_percent)
