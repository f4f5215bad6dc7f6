"""What a sweep's table says: yield, worst cases, and which part matters most."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from scipy.stats import binomtest

from labauto.analysis.judging.verdict import overall
from labauto.studies.sweep.cases import MEASURES, Cases, share_of_limit
from labauto.studies.sweep.on_bench import JudgingBench
from labauto.studies.sweep.parts import PARTS, deviation_column

TABLE_FILE, REPORT_FILE = "cases.parquet", "report.html"


class Yield(NamedTuple):
    """The drawn units that pass on every trace, at one point of the grid."""

    point: dict[str, float]
    passed: int
    drawn: int
    share: float
    low: float
    high: float
    """``low`` to ``high`` is the 95 % Clopper–Pearson interval."""


class BenchYield(NamedTuple):
    """What a bench would say of the drawn units, at one point of the grid."""

    point: dict[str, float]
    passed: int
    failed: int
    undecided: int
    drawn: int


class Worst(NamedTuple):
    """The case that uses most of one limit."""

    case: int
    value: float
    nominal: float
    limit: float
    trace: str
    point: dict[str, float]
    deviations_percent: dict[str, float]

    @property
    def share(self) -> float:
        return self.value / self.limit


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A finished sweep. Its figures are modelled, without losses; nothing is measured."""

    cases: Cases
    table: pd.DataFrame
    folder: Path
    bench: JudgingBench

    def __repr__(self) -> str:
        return f"Sweep({len(self.table)} cases in {self.folder})"

    @cached_property
    def yields(self) -> list[Yield]:
        passes = self.of_kind("drawn").groupby(["point", "unit"]).passed.all().groupby("point").sum()
        drawn = self.cases.draws
        return [
            Yield(point, count, drawn, count / drawn, *map(float, binomtest(count, drawn).proportion_ci()))
            for point, count in zip(self.cases.points, passes.tolist(), strict=True)
        ]

    @cached_property
    def bench_yields(self) -> list[BenchYield]:
        """A unit has the worst of its verdicts on the traces."""
        units = self.of_kind("drawn").groupby(["point", "unit"]).bench_verdict.agg(overall)
        counts = (
            (units == verdict).groupby("point").sum().tolist() for verdict in ("pass", "fail", "inconclusive")
        )
        return [
            BenchYield(point, passed, failed, undecided, self.cases.draws)
            for point, passed, failed, undecided in zip(self.cases.points, *counts, strict=True)
        ]

    @cached_property
    def worst_drawn(self) -> dict[str, Worst]:
        return {measure: self._worst("drawn", measure) for measure in MEASURES}

    @cached_property
    def worst_corner(self) -> dict[str, Worst]:
        return {measure: self._worst("corner", measure) for measure in MEASURES}

    @property
    def tightest(self) -> str:
        """The measure that a corner takes nearest to its limit, or furthest beyond."""
        return max(MEASURES, key=lambda measure: self.worst_corner[measure].share)

    @cached_property
    def effects(self) -> dict[str, dict[str, tuple[float, float]]]:
        """By measure and part, largest first: the change in percent with only that part low, and high.

        Each is taken on the trace and at the grid point of that measure's worst corner.
        """
        return {measure: self._effects(measure) for measure in MEASURES}

    def matters_most(self, measure: str | None = None) -> str | None:
        """The part that moves this measure most; by default, the tightest one."""
        effects = self.effects[measure or self.tightest]
        return next((part for part, (low, high) in effects.items() if abs(high - low) > 1e-6), None)

    @property
    def warnings(self) -> list[str]:
        return [f"{name}: {line}" for name, trace in self.cases.traces.items() for line in trace.warnings]

    def of_kind(self, kind: str) -> pd.DataFrame:
        return self.table[self.table.kind == kind]

    def _beside(self, case: int, kind: str) -> pd.DataFrame:
        rows, row = self.of_kind(kind), self.table.loc[case]
        return rows[(rows.trace == row.trace) & (rows.point == row.point)]

    def _worst(self, kind: str, measure: str) -> Worst:
        rows = self.of_kind(kind)
        case = int(rows.index[int(share_of_limit(rows, measure).argmax())])
        row = self.table.iloc[case]
        return Worst(
            case,
            float(row[measure]),
            self._beside(case, "nominal")[measure].item(),
            float(row[f"{measure}_limit"]),
            row.trace,
            self.cases.points[row.point],
            {part: float(row[deviation_column(part)]) for part in PARTS},
        )

    def _effects(self, measure: str) -> dict[str, tuple[float, float]]:
        worst = self.worst_corner[measure]
        rows = self._beside(worst.case, "one part")
        change = 100 * (rows[measure] / worst.nominal - 1)
        found = {
            part: tuple(change[rows[deviation_column(part)] != 0].tolist())
            for part, percent in self.cases.tolerances.items()
            if percent
        }
        return dict(sorted(found.items(), key=lambda item: -abs(item[1][1] - item[1][0])))

    def to_json(self) -> dict[str, Any]:
        return {
            "modelled": True,
            "cases": self.cases.draws,
            "rows": len(self.table),
            "seed": self.cases.seed,
            "distribution": "uniform",
            "tolerances_percent": self.cases.tolerances,
            "ramp_window_s": self.cases.limits.ramp_window_s,
            "yields": [each._asdict() for each in self.yields],
            "bench": self.bench._asdict(),
            "bench_yields": [each._asdict() for each in self.bench_yields],
            "tightest": self.tightest,
            "matters_most": self.matters_most(),
            "measures": {
                measure: {
                    "worst_drawn": self.worst_drawn[measure]._asdict(),
                    "worst_corner": self.worst_corner[measure]._asdict(),
                    "matters_most": self.matters_most(measure),
                    "effects_percent": self.effects[measure],
                }
                for measure in MEASURES
            },
            "warnings": self.warnings,
            "folder": str(self.folder),
            "table": str(self.folder / TABLE_FILE),
            "report": str(self.folder / REPORT_FILE),
        }
