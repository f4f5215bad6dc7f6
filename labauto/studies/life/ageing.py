"""What every ageing model takes and gives. A loss is a share of the new cell's capacity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labauto.arrays import Floats
from labauto.studies.life.cycles import Cycles

YEAR_DAYS = 365
END_OF_LIFE_LOSS = 0.2
HORIZON_YEARS = 100
_GAS_J_MOL_K = 8.314
_ZERO_C_K = 273.15


@dataclass(frozen=True)
class Stress:
    temperature_c: float
    soc: Floats
    """Shares, evenly spaced in time."""
    cycles: Cycles
    c_rate: float
    """The mean of its magnitude."""
    full_cycles_per_day: float

    @property
    def temperature_k(self) -> float:
        return self.temperature_c + _ZERO_C_K

    def arrhenius(self, activation_j_mol: float, reference_c: float = 25.0) -> float:
        colder = 1 / self.temperature_k - 1 / (reference_c + _ZERO_C_K)
        return math.exp(-activation_j_mol / _GAS_J_MOL_K * colder)


class PowerLaw(NamedTuple):
    factor: float
    exponent: float

    def loss(self, amount: Floats) -> Floats:
        return self.factor * amount**self.exponent


class Sigmoid(NamedTuple):
    ceiling: float
    rate: float
    exponent: float

    def loss(self, amount: Floats) -> Floats:
        return self.ceiling * np.tanh((self.rate * amount) ** self.exponent / 2)


@dataclass(frozen=True)
class Fade:
    """One model under one steady stress. Its terms add."""

    model: str
    source: str
    stress: Stress
    by_days: PowerLaw | Sigmoid
    by_full_cycles: Sequence[PowerLaw | Sigmoid]
    beyond_data: Sequence[str]
    """Where the stress lies outside what the model was fitted to."""

    def calendar_loss(self, years: ArrayLike) -> Floats:
        return self.by_days.loss(np.asarray(years, float) * YEAR_DAYS)

    def cycle_loss(self, years: ArrayLike) -> Floats:
        full_cycles = np.asarray(years, float) * YEAR_DAYS * self.stress.full_cycles_per_day
        return np.asarray(np.sum([term.loss(full_cycles) for term in self.by_full_cycles], axis=0))

    def years(self, *, calendar: bool = True, cycle: bool = True) -> float:
        """To 80 % capacity, by these causes. Infinite beyond the horizon."""
        from scipy.optimize import brentq

        def excess(years: float) -> float:
            return (
                float(calendar * self.calendar_loss(years) + cycle * self.cycle_loss(years))
                - END_OF_LIFE_LOSS
            )

        return float(brentq(excess, 0, HORIZON_YEARS)) if excess(HORIZON_YEARS) >= 0 else math.inf


def outside(quantity: str, value: float, low: float, high: float, unit: str) -> list[str]:
    if low <= value <= high:
        return []
    covered = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return [f"{quantity} {value:.3g} {unit} (data: {covered} {unit})"]
