"""Three published models of LiFePO4/graphite cells, from their equations. The constants are their authors'."""

import math

import numpy as np
from scipy.special import ndtr

from labauto.arrays import Floats
from labauto.studies.life.ageing import Fade, PowerLaw, Sigmoid, Stress, outside

_BREAK_IN_CYCLES_PER_DAY = 3


def naumann(stress: Stress) -> Fade:
    by_soc = 2.8575 * (stress.soc - 0.5) ** 3 + 0.60225
    per_root_day = 1.2571e-5 * stress.arrhenius(17126) * float(by_soc.mean()) * math.sqrt(86_400)
    # Under a square-root law each cycle continues from the present loss, so the factors add as squares.
    by_depth = 4.0253 * (stress.cycles.depths - 0.6) ** 3 + 1.0923
    depth_factor = math.sqrt(by_depth**2 @ stress.cycles.throughput_shares)
    return Fade(
        "Naumann",
        "Naumann et al. 2018 and 2020, Sony US26650FTC1 (DOI 10.1016/j.est.2018.01.019 and "
        "10.1016/j.jpowsour.2019.227666), with the constants of TUM's SimSES",
        stress,
        PowerLaw(per_root_day, 0.5),
        [PowerLaw(0.01 * (0.0630 * stress.c_rate + 0.0971) * depth_factor, 0.5)],
        _beyond(stress, least_depth_percent=1, most_c=1, temperatures_c=(25, 40)),
    )


def blast_sony(stress: Stress) -> Fade:
    kelvin, volts, depth = stress.temperature_k, _anode_v(stress.soc), stress.cycles.deepest
    ceiling = 0.989687 * np.exp(np.sqrt(volts) * (8742.063 / kelvin - 2881068 / kelvin**2))
    exponent = 3.328503e-4 * np.exp(
        np.cbrt(volts) * (7.345532e11 / kelvin**4 - 3.284991e9 / kelvin**3)
        + volts**0.25 * (1.272276e-3 * kelvin**2 - 2.821616e-6 * kelvin**3)
    )
    # A sustained rate far beyond any cell's would overflow; the life is nil long before.
    rate = abs(-6.81261e-6 + 2.59616e-5 * depth + 2.11560e-6 * math.exp(min(depth**2 * stress.c_rate**3, 50)))
    break_in = (
        0.582258
        * float(_skewed_bell(stress.soc, 0.058313, 0.208738).mean())
        * float(_skewed_bell(np.asarray(depth), -3.80744, 1.16126))
        * math.tanh(25.4131 * depth / 2)
        * (stress.full_cycles_per_day > _BREAK_IN_CYCLES_PER_DAY)
    )
    return Fade(
        "BLAST Sony 3 Ah",
        "NREL's BLAST-Lite, Lfp_Gr_SonyMurata3Ah_Battery: a refit of Naumann's data",
        stress,
        Sigmoid(float(ceiling.mean()), 1.3051e-4, float(exponent.mean())),
        [PowerLaw(rate**1.128478, 1.128478), Sigmoid(break_in, 3.03554e-3, 1.43752)],
        _beyond(stress, least_depth_percent=80, most_c=1, temperatures_c=(20, 40)),
    )


def blast_prismatic(stress: Stress) -> Fade:
    kelvin = stress.temperature_k
    by_days = 83700 * np.exp(-(5210 + 3560 * _anode_v(stress.soc)) / kelvin)
    by_cycles = (4.38e-8 + 1.55e-8 * stress.cycles.deepest + 1.68e-7 * stress.c_rate) * math.exp(
        2190 / kelvin
    )
    return Fade(
        "BLAST 250 Ah",
        "NREL's BLAST-Lite, Lfp_Gr_250AhPrismatic (data: DOI 10.1016/j.est.2023.109042)",
        stress,
        PowerLaw(float(by_days.mean()), 0.526),
        [PowerLaw(by_cycles, 0.828)],
        _beyond(stress, least_depth_percent=80, most_c=0.65, temperatures_c=(10, 45)),
    )


MODELS = (naumann, blast_sony, blast_prismatic)


def _anode_v(soc: Floats) -> Floats:
    lithiated = 0.0085 + 0.7715 * soc
    steps = (
        (0.044, 0.1958, 0.1088),
        (0.1978, 1.0571, 0.0854),
        (0.6875, -0.0117, 0.0529),
        (0.0175, 0.5692, 0.0875),
    )
    falls = sum(height * np.tanh((lithiated - middle) / width) for height, middle, width in steps)
    return np.asarray(0.6379 + 0.5416 * np.exp(-305.5309 * lithiated) - falls)


def _skewed_bell(share: Floats, skew: float, width: float) -> Floats:
    z = (share - 0.5) / width
    return np.asarray(2 * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) * ndtr(skew * z))


def _beyond(
    stress: Stress, *, least_depth_percent: float, most_c: float, temperatures_c: tuple[float, float]
) -> list[str]:
    found = outside("temperature", stress.temperature_c, *temperatures_c, "°C")
    if stress.full_cycles_per_day:
        found += outside("depth", 100 * stress.cycles.deepest, least_depth_percent, 100, "%")
        found += outside("mean rate", stress.c_rate, 0, most_c, "C")
    return found
