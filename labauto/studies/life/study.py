"""A duty's throughput, cycles and C-rates, and what each ageing model makes of them."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from labauto.errors import InputError
from labauto.studies.life.ageing import HORIZON_YEARS, YEAR_DAYS, Fade, Stress
from labauto.studies.life.cycles import Bin, Cycles, count_cycles
from labauto.studies.life.duty import Duty
from labauto.studies.life.own_cell import Cell
from labauto.studies.life.published import MODELS

_SOC_SAMPLES = 2000


@dataclass(frozen=True)
class Conditions:
    temperature_c: float = 25.0
    soc_percent: float = 50.0
    duty_share: float = 1.0
    """Of the year. For the remainder the pack rests."""

    def __post_init__(self) -> None:
        if not 0 <= self.temperature_c <= 60:
            raise InputError(
                f"--temperature-c {self.temperature_c:g}: no model reaches that. Give 0 to 60 °C."
            )
        if not 1 < self.soc_percent < 100:
            raise InputError(
                f"--soc-percent {self.soc_percent:g}: give over 1 and under 100. Half full is 50."
            )
        if not 0 < self.duty_share <= 1:
            raise InputError(f"--duty-share {self.duty_share:g}: give over 0, up to 1. Write 80 % as 0.8.")


class CRates(NamedTuple):
    """Power over nominal energy, per hour, while the duty runs."""

    mean: float
    rms: float
    peak_charge: float
    peak_discharge: float


@dataclass(frozen=True)
class Life:
    duty: Duty
    conditions: Conditions
    passes_per_year: float
    cycles: Cycles
    c_rates: CRates
    fades: list[Fade]
    warnings: tuple[str, ...]

    @property
    def equivalent_cycles_per_year(self) -> float:
        """Energy out of the pack over its nominal energy."""
        return self.duty.discharged_wh * self.passes_per_year / self.duty.design.battery_wh

    @property
    def throughput_wh_per_year(self) -> float:
        """In both directions."""
        return (self.duty.discharged_wh + self.duty.charged_wh) * self.passes_per_year

    @property
    def histogram(self) -> list[Bin]:
        return self.cycles.histogram(self.passes_per_year)

    def years(self, **causes: bool) -> tuple[float, float]:
        """The shortest and the longest life among the models."""
        years = [fade.years(**causes) for fade in self.fades]
        return min(years), max(years)

    def to_json(self) -> dict[str, Any]:
        duty = self.duty
        shortest, longest = self.years()
        return {
            "name": duty.name,
            "basis": duty.basis,
            "conditions": {**asdict(self.conditions), "dead_band_w": duty.dead_band_w},
            "battery_wh": duty.design.battery_wh,
            "duration_s": duty.duration_s,
            "discharged_wh": duty.discharged_wh,
            "charged_wh": duty.charged_wh,
            "throughput_wh_per_year": self.throughput_wh_per_year,
            "equivalent_cycles_per_year": self.equivalent_cycles_per_year,
            "c_rate": self.c_rates._asdict(),
            "deepest_cycle_percent": 100 * self.cycles.deepest,
            "rainflow": [each._asdict() for each in self.histogram],
            "extrapolation": True,
            "horizon_years": HORIZON_YEARS,
            "years_to_80_percent": {"min": _finite(shortest), "max": _finite(longest)},
            "models": [_fade_to_json(fade) for fade in self.fades],
            "warnings": list(self.warnings),
        }


def estimate_life(duty: Duty, conditions: Conditions, cell: Cell | None = None) -> Life:
    stored, design = duty.stored_share, duty.design
    even = np.interp(np.linspace(0, duty.duration_s, _SOC_SAMPLES), duty.edges_s, stored)
    offset = conditions.soc_percent / 100 - even.mean()
    low, high = 100 * (stored.min() + offset), 100 * (stored.max() + offset)
    if not 0 <= low <= high <= 100:
        raise InputError(
            f"{duty.name}: the SoC would swing from {low:.4g} to {high:.4g} %. "
            "Check --soc-percent, the scale, and the design's battery_ah."
        )
    passes_per_year = conditions.duty_share * YEAR_DAYS * 86_400 / duty.duration_s
    cycles, rates = count_cycles(stored), _c_rates(duty)
    full_cycles_per_day = cycles.full_cycles * passes_per_year / YEAR_DAYS
    stress = Stress(conditions.temperature_c, even + offset, cycles, rates.mean, full_cycles_per_day)
    fades = [model(stress) for model in (*MODELS, *([cell.fade] if cell else []))]
    warnings = duty.warnings
    if (peak_w := float(np.abs(duty.power_w).max())) > design.battery_rated_w:
        warnings += (
            f"The pack's power reaches {peak_w:.0f} W, above its rating of {design.battery_rated_w:g} W.",
        )
    if rates.peak_charge > 1:
        warnings += (f"Charging peaks at {rates.peak_charge:.3g} C. No published model has data above 1 C.",)
    return Life(duty, conditions, passes_per_year, cycles, rates, fades, warnings)


def _c_rates(duty: Duty) -> CRates:
    rate, shares = duty.power_w / duty.design.battery_wh, np.diff(duty.edges_s) / duty.duration_s
    return CRates(
        float(np.abs(rate) @ shares),
        math.sqrt(rate**2 @ shares),
        float(rate.max(initial=0)),
        abs(float(rate.min(initial=0))),
    )


def _fade_to_json(fade: Fade) -> dict[str, Any]:
    return {
        "name": fade.model,
        "source": fade.source,
        "years_to_80_percent": _finite(fade.years()),
        "years_calendar_only": _finite(fade.years(cycle=False)),
        "years_cycle_only": _finite(fade.years(calendar=False)),
        "loss_percent": [
            {
                "years": years,
                "calendar": 100 * float(fade.calendar_loss(years)),
                "cycle": 100 * float(fade.cycle_loss(years)),
            }
            for years in (1, 10)
        ],
        "beyond_data": list(fade.beyond_data),
    }


def _finite(years: float) -> float | None:
    return years if math.isfinite(years) else None
