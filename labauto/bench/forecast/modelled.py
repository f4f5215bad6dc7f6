"""The recording that a bench's instruments would make of a unit that is exactly as designed.

Streams are opened by the code that a run uses, so they carry the accuracies that a run would store.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW
from labauto.arrays import Floats
from labauto.bench.forecast.scope import MOST_SAMPLES, ModelledScope, modelled_scope
from labauto.bench.lanes.sampling import open_battery_stream, open_power_stream
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.trace_fitting import margin_s
from labauto.design import Design
from labauto.design.model import GridModel
from labauto.records.manifest import Accuracy, Manifest, RecordingInfo, StreamInfo
from labauto.records.recording import Recording
from labauto.records.streams import Columns, StreamWriter
from labauto.records.writer import RunWriter, timestamp
from labauto.traces import Trace

# These cannot be found with the outputs off. The figures are ours.
_METER_NOISE = 1e-4
"""RMS, as a share of the design's rating."""
_REGULATOR_LOSS, _CONVERTER_LOSS = 0.01, 0.02
"""They set the bus's meters apart from the BMS."""
_PERFECT_NOISE = 1e-3
"""As a share of the usual noise. With none at all, a steady reading would look frozen."""
_COARSEST_S = 0.005
"""Whatever the window: a coarser grid blurs the rack's edges, as if the load did not follow."""


class ModelledRun:
    """``whole_s`` is the length of the job of which ``trace`` is a part: it decides what the scope can hold."""

    def __init__(
        self, bench: Bench, latencies_s: Mapping[str, float], trace: Trace, whole_s: float | None = None
    ) -> None:
        self._bench, self._latencies_s, self._trace = bench, latencies_s, trace
        config, self._margin_s = bench.config, margin_s(bench)
        self._end_s = trace.duration_s + 2 * self._margin_s
        wanted_s = min(config.limits.ramp_window_s / CELLS_PER_WINDOW, _COARSEST_S)
        self._step_s = max(wanted_s, self._end_s / MOST_SAMPLES)
        time_s = np.arange(0, self._end_s + 2 * self._step_s, self._step_s)
        self._truth = _truth(
            config.design, time_s, trace.at(np.clip(time_s - self._margin_s, 0, trace.duration_s))
        )
        recorded_s = (whole_s or trace.duration_s) + 2 * self._margin_s
        self._scope = modelled_scope(bench, recorded_s)

    @property
    def meters(self) -> list[str]:
        """The roles that record."""
        return ["supply", "load", *["scope"] * bool(self._scope), *["bms"] * bool(self._bench.bms)]

    @contextmanager
    def recording(self, perfect: str | None = None) -> Iterator[Recording]:
        """With the instrument of the role ``perfect`` made fast and free of error."""
        config = self._bench.config
        manifest = Manifest(
            title="forecast",
            started=timestamp(),
            simulated=True,
            design=config.design,
            limits=config.limits,
            settings={"bench": config.model_dump(exclude={"design", "limits"})},
        )
        info = RecordingInfo(name="replay", start_s=0, end_s=self._end_s, zero_s=self._margin_s)
        with TemporaryDirectory(prefix="labauto-", ignore_cleanup_errors=True) as folder:
            writer = RunWriter(Path(folder), manifest)
            info.trace = writer.write_trace(self._trace)
            try:
                self._poll_all(writer, perfect)
                if self._scope:
                    info.scope_stream = "scope-1"
                    writer.write_stream("scope-1", *self._shot(self._scope, perfect == "scope"))
            finally:
                writer.close_streams()
            yield Recording(writer.folder, manifest, info, played=self._trace)

    def _poll_all(self, writer: RunWriter, perfect: str | None) -> None:
        bench, config = self._bench, self._bench.config
        design, rates = config.design, config.sampling
        grid = open_power_stream(writer, "grid", bench.supply, config.supply.accuracy, design.bus_v)
        rack = open_power_stream(writer, "rack", bench.load, config.load.accuracy, design.bus_v)
        lanes = [("supply", "grid", grid, 1 / rates.grid_hz), ("load", "rack", rack, 1 / rates.rack_hz)]
        if bench.bms and config.bms:
            battery = open_battery_stream(writer, bench.bms, config.bms.accuracy, design.battery_v)
            lanes.append(("bms", "battery", battery, max(1 / rates.battery_hz, bench.bms.poll_interval_s)))
        infos = writer.manifest.streams
        for role, name, stream, period_s in lanes:
            if role == perfect:
                infos[name] = _without_errors(infos[name])
                self._poll(stream, infos[name], min(period_s, 2 * self._step_s), 0.0, _PERFECT_NOISE)
            else:
                latency_s = self._latencies_s.get(role, 0.0)
                period_s = max(period_s, latency_s, bench.instruments[role].min_interval_s)
                self._poll(stream, infos[name], period_s, latency_s, 1.0)

    def _poll(
        self, stream: StreamWriter, info: StreamInfo, period_s: float, latency_s: float, noise: float
    ) -> None:
        design, random = self._bench.config.design, np.random.default_rng(len(stream.names[1]))
        # No instrument reads in step with the trace.
        time_s = np.arange(-0.37 * period_s, self._end_s + period_s, period_s)
        measured_s, which = np.unique(_refreshed_s(time_s, info.refresh_s), return_inverse=True)
        ratings = {"power_w": design.rated_w, "voltage_v": design.bus_v, "current_a": design.rated_a}
        columns = {"time_s": time_s, "latency_s": np.full(len(time_s), latency_s)}
        for name in (name for name in stream.names if name in self._truth and name != "time_s"):
            values = np.interp(measured_s, self._truth["time_s"], self._truth[name])
            rms = noise * _METER_NOISE * ratings.get(name.partition("_")[2], 0.0)
            columns[name] = _as_read(values + random.normal(0, rms, len(values)), info.accuracy[name])[which]
        stream.write([columns.get(name, np.full(len(time_s), np.nan)) for name in stream.names])

    def _shot(self, scope: ModelledScope, perfect: bool) -> tuple[Columns, StreamInfo]:
        columns, info = scope.record(self._truth, self._end_s, _PERFECT_NOISE if perfect else 1.0)
        return columns, _without_errors(info) if perfect else info


def _truth(design: Design, time_s: Floats, rack_w: Floats) -> Columns:
    step_s = float(time_s[1] - time_s[0])
    grid_w = GridModel(design, step_s, float(rack_w[0])).follow(rack_w)
    lost_w = _CONVERTER_LOSS * np.abs(grid_w - rack_w)
    battery_a = (grid_w - rack_w - lost_w + lost_w.mean()) / design.battery_v  # a unit that does not drift
    grid_w = (1 + _REGULATOR_LOSS) * grid_w + lost_w.mean()
    truth = {
        "time_s": time_s,
        "battery_current_a": battery_a,
        "battery_voltage_v": np.full(len(time_s), design.battery_v),
        "soc_percent": 50 + 100 * np.cumsum(battery_a) * step_s / (3600 * design.battery_ah),
    }
    for side, power_w in (("grid", grid_w), ("rack", rack_w)):
        truth[f"{side}_power_w"], truth[f"{side}_current_a"] = power_w, power_w / design.bus_v
        truth[f"{side}_voltage_v"] = np.full(len(time_s), design.bus_v)
    return truth


def _refreshed_s(time_s: Floats, refresh_s: float) -> Floats:
    """When each reading was measured."""
    return (np.floor(time_s / refresh_s + 0.41) - 0.41) * refresh_s if refresh_s else time_s


def _as_read(values: Floats, accuracy: Accuracy) -> Floats:
    step, values = accuracy.resolution, np.where(np.abs(values) < accuracy.dead_band, 0.0, values)
    return np.round(values / step) * step if step else values


def _without_errors(info: StreamInfo) -> StreamInfo:
    return StreamInfo(accuracy=dict.fromkeys(info.accuracy, Accuracy()))
