"""A user's own cell: one storage test and cycle lives, as a data sheet gives them."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from labauto.bench.setup.toml_files import read_toml
from labauto.settings import Settings, validated
from labauto.studies.life.ageing import Fade, PowerLaw, Stress, outside
from labauto.text import one_line

_Exponent = Annotated[float, Field(ge=0.1, le=3)]


class _Test(Settings):
    loss_percent: Annotated[float, Field(gt=0)]
    temperature_c: Annotated[float, Field(ge=-40, le=80)] = 25.0
    activation_kj_mol: Annotated[float, Field(ge=-200, le=200)] | None = None

    @field_validator("loss_percent")
    @classmethod
    def _is_a_loss(cls, percent: float) -> float:
        if percent > 50:
            raise ValueError(f"{percent:g} % looks like the capacity that is left. Give what was lost.")
        return percent

    def loss_under(self, stress: Stress) -> float:
        by_heat = stress.arrhenius(1000 * (self.activation_kj_mol or 0), self.temperature_c)
        return self.loss_percent / 100 * by_heat

    def beyond(self, name: str, stress: Stress) -> list[str]:
        found = outside(f"{name} at", stress.temperature_c, self.temperature_c, self.temperature_c, "°C")
        unscaled = ", unscaled for lack of activation_kj_mol" * (self.activation_kj_mol is None)
        return [each + unscaled for each in found]


class _Storage(_Test):
    days: Annotated[float, Field(ge=1, le=1e5)]
    exponent: _Exponent = 0.5


class _CycleLife(Settings):
    depth_percent: Annotated[float, Field(ge=1e-6, le=100)]
    cycles: Annotated[float, Field(ge=1, le=1e15)]
    """Of that depth, until the loss."""


class _Cycling(_Test):
    loss_percent: Annotated[float, Field(gt=0)] = 20.0
    exponent: _Exponent = 1.0
    lives: list[_CycleLife]

    @field_validator("lives")
    @classmethod
    def _by_depth(cls, lives: list[_CycleLife]) -> list[_CycleLife]:
        if not lives:
            raise ValueError("empty. Add one such as { depth_percent = 80, cycles = 6000 }.")
        if len({life.depth_percent for life in lives}) < len(lives):
            raise ValueError("a depth appears twice. Keep one life for each.")
        if max(life.depth_percent for life in lives) <= 1 and min(life.cycles for life in lives) < 2e4:
            raise ValueError("these depths look like shares. Write 80 % as 80.")
        return sorted(lives, key=lambda life: life.depth_percent)


class Cell(Settings):
    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)] = "Own cell"
    calendar: _Storage
    cycling: _Cycling

    def fade(self, stress: Stress) -> Fade:
        storage, cycling = self.calendar, self.cycling
        depths = np.array([life.depth_percent / 100 for life in cycling.lives])
        full_cycles = depths * [life.cycles for life in cycling.lives]
        # Beyond the depths given, the life in full cycles holds: no credit for shallowness that was not measured.
        lives = np.exp(np.interp(np.log(stress.cycles.depths), np.log(depths), np.log(full_cycles)))
        used_per_full_cycle = float(stress.cycles.throughput_shares @ (1 / lives))
        beyond = storage.beyond("storage", stress)
        if stress.full_cycles_per_day:
            beyond += cycling.beyond("cycling", stress)
            beyond += outside("depth", 100 * stress.cycles.deepest, 100 * depths[0], 100 * depths[-1], "%")
        return Fade(
            one_line(self.name),
            "your own data, with no effect of SoC or C-rate",
            stress,
            PowerLaw(storage.loss_under(stress) / storage.days**storage.exponent, storage.exponent),
            [PowerLaw(cycling.loss_under(stress) * used_per_full_cycle**cycling.exponent, cycling.exponent)],
            beyond,
        )


def read_cell(path: Path) -> Cell:
    return validated(Cell, read_toml(path), path)
