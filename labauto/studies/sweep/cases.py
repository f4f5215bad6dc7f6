"""What a sweep asks: its cases, and the limits that each is judged against."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import pandas as pd

from labauto.analysis.judging.battery_checks import ENERGY_ALLOWANCE
from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW
from labauto.design import Design, Limits
from labauto.design.buffer import stored_wh
from labauto.errors import InputError
from labauto.studies.sweep.model import Chunk, Outcome
from labauto.studies.sweep.parts import PARTS, VARIED, deviation_column, units
from labauto.traces import Trace
from labauto.version import __version__

CHUNK_CASES = 50
_MOST_CASES = 2_000_000
_MOST_CELLS = 20_000_000
_MOST_FIXED_UNITS = 150
"""Nominal, one part at a time, and corners."""


class Measure(NamedTuple):
    label: str
    unit: str


MEASURES = {
    "grid_ramp": Measure("Grid ramp", "p.u./s"),
    "battery_swing_wh": Measure("Battery swing", "Wh"),
    "battery_peak_w": Measure("Battery peak", "W"),
    "filter_load": Measure("Filter load", ""),
}


@dataclass(frozen=True)
class Cases:
    """Every unit, at every point of the grid, on every trace."""

    traces: dict[str, Trace]
    design: Design
    limits: Limits
    tolerances: dict[str, float]
    grid: dict[str, list[float]]
    draws: int
    seed: int

    def __post_init__(self) -> None:
        if self.draws < 1 or self.seed < 0:
            raise InputError(
                f"--cases {self.draws}, --seed {self.seed}: give 1 case or more, and a seed from 0."
            )
        count = (self.draws + _MOST_FIXED_UNITS) * len(self.traces) * math.prod(map(len, self.grid.values()))
        if count > _MOST_CASES:
            raise InputError(
                f"This makes about {count:,} cases, and a sweep holds {_MOST_CASES:,}. Lower --cases, or thin the grid."
            )
        window_s = self.limits.ramp_window_s
        longest_s = _MOST_CELLS * window_s / CELLS_PER_WINDOW
        for name, trace in self.traces.items():
            if not 2 * window_s <= trace.duration_s <= longest_s:
                raise InputError(
                    f"{name}: it lasts {trace.duration_s:g} s, and a sweep takes {2 * window_s:g} s to "
                    f"{longest_s:g} s. Shape it with --loop or --duration."
                )
            if trace.max_w - trace.min_w < 0.02 * self.design.rated_w:
                raise InputError(
                    f"{name}: its power changes by under 2 % of the rating, which tests nothing. "
                    "Use --scale span, or another trace."
                )

    @property
    def points(self) -> list[dict[str, float]]:
        return [dict(zip(self.grid, each, strict=True)) for each in itertools.product(*self.grid.values())]

    def settings(self) -> dict[str, Any]:
        """All that decides the table."""
        return {
            "version": __version__,
            "traces": [[name, trace.sha256, trace.repeats] for name, trace in self.traces.items()],
            "design": self.design.model_dump(mode="json"),
            "limits": self.limits.model_dump(mode="json"),
            "tolerances": self.tolerances,
            "grid": self.grid,
            "cases": self.draws,
            "seed": self.seed,
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each case, without outcomes."""
        built = pd.DataFrame(
            [(kind, *deviations) for kind, deviations in units(self.tolerances, self.draws, self.seed)],
            columns=["kind", *map(deviation_column, PARTS)],
        ).reset_index(names="unit")
        blocks = [
            self._block(built, name, number, point)
            for name in self.traces
            for number, point in enumerate(self.points)
        ]
        return pd.concat(blocks, ignore_index=True).rename_axis("case")

    def _block(self, built: pd.DataFrame, name: str, number: int, point: dict[str, float]) -> pd.DataFrame:
        nominal, trace, limits = self.design.model_copy(update=point), self.traces[name], self.limits
        block = built.assign(
            trace=name,
            point=number,
            **{f"nominal_{field}": value for field, value in point.items()},
            **{field: getattr(nominal, field) for field in (*VARIED, *point)},
        )
        for part_name, part in PARTS.items():
            factor = 1 + block[deviation_column(part_name)] / 100
            block[part.sets] *= factor if part.exponent > 0 else 1 / factor
        designed_wh = stored_wh(trace.max_w - trace.min_w, nominal.omega_l)
        return block.assign(
            grid_ramp_limit=limits.grid_ramp,
            battery_swing_wh_limit=limits.battery_energy or ENERGY_ALLOWANCE * designed_wh,
            battery_peak_w_limit=limits.battery_power or nominal.battery_rated_w,
            filter_load_limit=1.0,
        )

    def chunks(self, done: Collection[int]) -> list[Chunk]:
        """The cases that are still to do."""
        fields = list(dict.fromkeys([*VARIED, *self.grid]))
        return [
            Chunk(
                self.traces[str(name)],
                self.limits.ramp_window_s,
                self.design,
                cast("dict[int, dict[str, float]]", rows.iloc[first : first + CHUNK_CASES].to_dict("index")),
            )
            for name, rows in self.table.drop(index=list(done)).groupby("trace", sort=False)[fields]
            for first in range(0, len(rows), CHUNK_CASES)
        ]

    def judged(self, outcomes: list[Outcome]) -> pd.DataFrame:
        table = self.table.join(pd.DataFrame(outcomes).set_index("case")).reset_index()
        shares = pd.concat([share_of_limit(table, name) for name in MEASURES], axis=1)
        worst = shares.max(axis=1, skipna=False)
        return table.assign(filter_stable=table.filter_load < 1, worst_share=worst, passed=worst <= 1)


def share_of_limit(rows: pd.DataFrame, measure: str) -> pd.Series:
    return rows[measure] / rows[f"{measure}_limit"]
