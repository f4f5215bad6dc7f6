"""What the grid supplies to a run, to a bare trace, or to a trace behind the design's model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labauto.analysis.judging import battery_checks, checks
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal, ramp_of
from labauto.design import Design
from labauto.design.model import GridModel
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.traces import Trace
from labauto.traces.shaping import cell_means_w

_CHUNK_CELLS = 1 << 17


@dataclass(frozen=True)
class Consumption:
    """One line of a comparison. What is not known is None."""

    name: str
    kind: str
    """``run``, ``trace`` or ``model``."""
    duration_s: float
    peak_w: float
    ramp_pu_s: float | None
    drawn_wh: float
    stored_wh: float | None
    """What the buffer gained from start to end. Negative if it gave energy that it has yet to take back."""
    power: Envelope
    ramp: Envelope
    scale: float | None = None
    offset_w: float = 0.0
    drift_points: float | None = None
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def energy_wh(self) -> float:
        """What it costs once the buffer is back where it began."""
        return self.drawn_wh - (self.stored_wh or 0.0)

    @property
    def label(self) -> str:
        return f"{self.name} ({'simulated ' * self.simulated}{self.kind})"


def of_recording(recording: Recording, name: str, window_s: float) -> Consumption:
    """Energy and peak come from the instruments, which are more accurate than a scope."""
    scope = recording.source("grid_power_w", scope=False) is None
    blocks = Blocks(recording, window_s, scope=scope)
    power = Envelope(blocks.start_s, blocks.end_s + 1e-9)
    energy_wh: dict[str, float] = {}
    for block in blocks:
        power.add(block.own_samples("grid_power_w"))
        for column in ("grid_power_w", "battery_power_w"):
            if len(signal := block.signal(column)) > 1:
                ends_j = signal.integral_at(np.array([block.start_s, block.end_s]))
                energy_wh[column] = energy_wh.get(column, 0.0) + float(ends_j[1] - ends_j[0]) / 3600
    meter = survey(recording, window_s).grid_ramp
    if not (power and meter and "grid_power_w" in energy_wh):
        raise InputError(f"{recording.folder}: {recording.name} holds no grid power. Leave this run out.")
    ramp, drift = checks.grid_ramp(recording, window_s=window_s), battery_checks.soc_drift(recording)
    warnings = [*ramp.doubts, ramp.void, *drift.doubts, drift.void]
    if recording.manifest.status != "complete":
        warnings.append("The run was aborted, so its figures cover only a part.")
    if "battery_power_w" not in energy_wh:
        warnings.append("There is no battery power, so what the buffer holds at the end is not counted.")
    played = recording.info.trace
    return Consumption(
        name,
        "run",
        recording.duration_s,
        float(power.high.max()),
        ramp.to_json()["value"],
        energy_wh["grid_power_w"],
        energy_wh.get("battery_power_w"),
        power,
        meter.envelope,
        scale=played.scale if played else None,
        offset_w=played.offset_w if played else 0.0,
        drift_points=drift.to_json()["value"],
        simulated=recording.manifest.simulated,
        warnings=tuple(filter(None, warnings)),
    )


def of_trace(trace: Trace, design: Design, window_s: float, *, buffered: bool) -> Consumption:
    """It starts settled at its first value, as a replay does."""
    cell_s, first_w = window_s / CELLS_PER_WINDOW, float(trace.power_w[0])
    model = GridModel(design, cell_s, first_w)
    power, ramp = Envelope(0, trace.duration_s), Envelope(0, trace.duration_s)
    recent_w, stored_j = np.full(2 * CELLS_PER_WINDOW - 1, first_w), 0.0
    for rack in _cells(trace, cell_s):
        grid_w = model.follow(rack.values) if buffered else rack.values
        stored_j += float(np.sum(grid_w - rack.values)) * cell_s
        power.add(Signal(rack.time_s, grid_w))
        recent_w = np.append(recent_w[1 - 2 * CELLS_PER_WINDOW :], grid_w)
        rates = ramp_of(np.append(0, np.cumsum(recent_w)) * cell_s, CELLS_PER_WINDOW, cell_s)
        ramp.add(Signal(rack.time_s + cell_s / 2 - window_s, rates / design.rated_w))
    if not ramp:
        raise InputError(
            f"{trace.name}: it is shorter than the ramp window of {window_s:g} s. Give more of it."
        )
    bare = Consumption(
        trace.name,
        "trace",
        trace.duration_s,
        float(trace.power_w[:-1].max()),
        float(max(ramp.high.max(), -ramp.low.min())),
        trace.energy_wh + stored_j / 3600,
        stored_j / 3600,
        power,
        ramp,
        scale=trace.scale,
        offset_w=trace.offset_w,
        warnings=trace.warnings,
    )
    return replace(bare, kind="model", peak_w=float(power.high.max()), warnings=()) if buffered else bare


def _cells(trace: Trace, cell_s: float) -> Iterator[Signal]:
    """The mean power of each whole cell, at its middle."""
    first = 0
    for means_w in cell_means_w(trace, cell_s, _CHUNK_CELLS):
        yield Signal((first + np.arange(len(means_w)) + 0.5) * cell_s, means_w)
        first += len(means_w)
