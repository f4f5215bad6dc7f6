"""The verdict that a bench, with its uncertainties, would give each case."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from labauto.analysis.judging.verdict import Check, overall
from labauto.bench.forecast.modelled import ModelledRun
from labauto.bench.forecast.prediction import modelled_checks, obstacles
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.config import ROLES, BenchFile
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.bench.setup.toml_files import read_toml
from labauto.errors import InputError
from labauto.studies.sweep.cases import Cases
from labauto.traces import Trace
from labauto.traces.shaping import cell_means_w

_MEASURE_OF = {
    "grid_ramp": "grid_ramp",
    "battery_energy": "battery_swing_wh",
    "battery_power": "battery_peak_w",
}
_LONGEST_S, _CELL_S = 600.0, 0.05
_MOST_NOTES = 6


class JudgingBench(NamedTuple):
    name: str
    drivers: Mapping[str, str]
    """By role."""
    notes: tuple[str, ...]


def judge_on_bench(cases: Cases, table: pd.DataFrame, path: Path | None) -> tuple[pd.Series, JudgingBench]:
    """No instrument is contacted: their steps and rates are those of their emulators."""
    notes: list[str] = []
    bench, name = _open(cases, path, notes)
    config, verdicts = bench.config, pd.Series("", table.index)
    parts = {title: _hardest_part(trace) for title, trace in cases.traces.items()}
    for _, rows in table.groupby(["trace", "point"], sort=False):
        title = rows.trace.iloc[0]
        design = cases.design.model_copy(update=cases.points[rows.point.iloc[0]])
        nominal = replace(bench, config=config.model_copy(update={"design": design, "limits": cases.limits}))
        checks = modelled_checks(ModelledRun(nominal, {}, parts[title], cases.traces[title].duration_s))
        verdicts[rows.index] = list(_verdicts(rows, checks))
        # How near its limit a modelled measure comes shows in the counts.
        notes += obstacles(
            [c for c in checks if c.name not in _MEASURE_OF or c.not_made or c.void or c.doubts]
        )
    drivers = {role: each.driver for role, each in config.tables.items() if role != "buffer"}
    return verdicts, JudgingBench(name, drivers, tuple(dict.fromkeys(notes))[:_MOST_NOTES])


def _open(cases: Cases, path: Path | None, notes: list[str]) -> tuple[Bench, str]:
    if path and read_toml(path).keys() & set(ROLES):
        try:
            filed = read_bench_file(path)
            bench = _identified(filed)
        except InputError as error:
            notes.append(f"The default bench stands in. {error}")
        else:
            notes += [
                f"{table.driver} has no emulator, so the steps and rates of {used.driver} stand in."
                for role, table in filed.tables.items()
                if role != "buffer" and (used := bench.config.tables[role]).driver != table.driver
            ]
            return bench, f"the bench of {path.name}"
    usual = _identified(None).config
    return _identified(usual.model_copy(update={"design": cases.design})), "the default bench"


def _identified(like: BenchFile | None) -> Bench:
    bench = open_simulated(Simulation(), like)
    try:
        bench.connect_all()
    finally:
        bench.close()
    return bench


def _hardest_part(trace: Trace) -> Trace:
    """Of a long trace, the stretch in which the power spans most."""
    if trace.duration_s <= _LONGEST_S:
        return trace
    power_w, cells = np.concatenate(list(cell_means_w(trace, _CELL_S))), round(_LONGEST_S / _CELL_S)
    starts = [*range(0, len(power_w) - cells, cells // 2), max(len(power_w) - cells, 0)]
    part_w = max((power_w[start : start + cells] for start in starts), key=np.ptp)
    return Trace(np.arange(len(part_w), dtype=np.float64) * _CELL_S, part_w, trace.name)


def _verdicts(rows: pd.DataFrame, checks: list[Check]) -> Iterator[str]:
    """Every unit has the nominal one's uncertainties, and its result in the checks that no part moves."""
    made = [check for check in checks if not check.not_made]
    modelled = {_MEASURE_OF[check.name]: check for check in made if check.name in _MEASURE_OF}
    others = [check.verdict for check in made if check.name not in _MEASURE_OF]
    for row in rows.to_dict("records"):
        own = (
            replace(check, value=row[measure], limit=row[f"{measure}_limit"]).verdict
            for measure, check in modelled.items()
        )
        yield overall([*own, *others, "pass" if row["filter_stable"] else "fail"])
