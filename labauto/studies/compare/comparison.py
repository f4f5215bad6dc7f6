"""Runs and traces side by side, on one scale."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labauto import traces
from labauto.design import Design, Limits
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun, open_run
from labauto.studies.compare.consumption import Consumption, of_recording, of_trace
from labauto.traces import Trace
from labauto.traces.shaping import mapped


@dataclass(frozen=True)
class Comparison:
    rows: list[Consumption]
    limits: Limits
    warnings: list[str]

    def extra_percent(self, row: Consumption) -> float | None:
        """How much more energy than the first row."""
        first_wh = self.rows[0].energy_wh
        return 100 * (row.energy_wh / first_wh - 1) if first_wh > 0 else None

    def to_json(self) -> dict[str, Any]:
        rows = [
            {name: value for name, value in vars(row).items() if name not in ("power", "ramp", "warnings")}
            | {"energy_wh": row.energy_wh, "extra_percent": self.extra_percent(row)}
            for row in self.rows
        ]
        return {"rows": rows, "ramp_window_s": self.limits.ramp_window_s, "warnings": self.warnings}


def compare(
    *sources: StoredRun | Trace | str | PathLike[str],
    buffered: bool = False,
    scale: str | float | None = None,
    design: Design | None = None,
    limits: Limits | None = None,
    shape: Callable[[Trace], Trace] = lambda trace: trace,
) -> Comparison:
    """Ramp, energy, peak and drift of runs and traces. ``buffered`` adds each trace behind the design's model.

    All traces get one scale. It, the design and the limits are by default the first run's.
    Without a run, the highest peak of all becomes the rating. ``shape`` is applied to each trace once it is scaled.
    """
    opened = [_opened(source) for source in sources]
    runs = [each for each in opened if isinstance(each, StoredRun)]
    bare = [each for each in opened if isinstance(each, Trace)]
    if not opened:
        raise InputError("There is nothing to compare. Name runs or traces.")
    if not bare and (buffered or scale is not None):
        raise InputError("--buffered and --scale apply to traces, and a run stays as measured. Add a trace.")
    design = design or (runs[0].manifest.design if runs else Design())
    limits = limits or (runs[0].manifest.limits if runs else Limits())
    scaling = _common_scaling(bare, runs, scale, design) if bare else (1.0, 0.0)
    rows: list[Consumption] = []
    for each in opened:
        if isinstance(each, StoredRun):
            rows += _rows_of_run(each, limits.ramp_window_s)
        else:
            scaled = shape(mapped(each, *scaling))
            ways = (False, True) if buffered else (False,)
            rows += [of_trace(scaled, design, limits.ramp_window_s, buffered=way) for way in ways]
    warnings = [f"{row.name}: {warning}" for row in rows for warning in row.warnings]
    ratings_w = {run.manifest.design.rated_w for run in runs} | ({design.rated_w} if bare else set())
    return Comparison(rows, limits, list(dict.fromkeys([*_unlike(rows, ratings_w), *warnings])))


def _opened(source: StoredRun | Trace | str | PathLike[str]) -> StoredRun | Trace:
    if isinstance(source, StoredRun | Trace):
        return source
    return open_run(source) if Path(source).is_dir() else traces.read(Path(source))


def _replays(run: StoredRun) -> list[Recording]:
    """All but the triggered captures."""
    return [each for each in run.recordings if each.info.trace or not each.info.scope_stream]


def _rows_of_run(run: StoredRun, window_s: float) -> list[Consumption]:
    recordings, name = _replays(run), run.path.resolve().name
    if not recordings:
        raise InputError(f"{run.path}: it holds no replay to compare. Leave this run out.")
    return [
        of_recording(each, name if len(recordings) == 1 else f"{name}: {each.name}", window_s)
        for each in recordings
    ]


def _common_scaling(
    bare: Sequence[Trace], runs: Sequence[StoredRun], how: str | float | None, design: Design
) -> tuple[float, float]:
    """The factor and the offset."""
    played = [each.info.trace for run in runs for each in _replays(run) if each.info.trace]
    if how is None and played:
        return played[0].scale, played[0].offset_w
    extremes_w = np.array([min(each.min_w for each in bare), max(each.max_w for each in bare)])
    together = Trace(np.arange(2.0), extremes_w, ", ".join(each.name for each in bare))
    fitted = traces.scale(together, "peak" if how is None else how, design.rated_w)
    return fitted.scale, fitted.offset_w


def _unlike(rows: Sequence[Consumption], ratings_w: set[float]) -> Iterator[str]:
    """What makes the rows no like-for-like comparison."""
    scales = [row.scale for row in rows if row.scale is not None]
    if scales and not math.isclose(min(scales), max(scales), rel_tol=1e-4):
        yield (
            f"These were scaled differently, by {min(scales):.5g} to {max(scales):.5g}, so their energies do not "
            "compare the workloads. Replay each with the same --scale FACTOR."
        )
    if any(row.offset_w for row in rows):
        yield "Scaling by span adds an offset, which changes the ratios of energy. Scale by a factor."
    durations_s = [row.duration_s for row in rows]
    if max(durations_s) > 1.02 * min(durations_s):
        yield (
            f"These last from {min(durations_s):.4g} s to {max(durations_s):.4g} s. Each energy covers its own "
            "whole length, idle time included."
        )
    if len(ratings_w) > 1:
        yield "The ratings differ, and each ramp is per unit of its own."
