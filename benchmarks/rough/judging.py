"""Stores a case as a run of that bench would, and asks labauto."""

import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.rough.cases import Case
from benchmarks.rough.instruments import DEFAULT_AGE_S, Meter
from benchmarks.rough.unit import BUS_V
from labauto import checks, open_run
from labauto.analysis.judging.verdict import Check
from labauto.bench.lanes.sampling import battery_stream_info, power_accuracy, power_stream_info
from labauto.bench.setup.config import StatedAccuracy
from labauto.design import Design
from labauto.records.manifest import Accuracy, Manifest, RecordingInfo, StreamInfo
from labauto.records.writer import RunWriter, timestamp

_REGISTER_STEP_A = {"jk": 0.001}


def _bench_file(meter: Meter) -> StatedAccuracy:
    amperes = meter.amperes
    habits = {"current_step_a": amperes.step, "dead_band_a": amperes.dead_band, "refresh_s": meter.refresh_s}
    return StatedAccuracy(
        current_gain=amperes.gain_bound,
        current_offset_a=amperes.offset_bound,
        reading_age_s=max(meter.late_s, DEFAULT_AGE_S),
        **(habits if meter.habits_stated else {}),
    )


def _stream_info(stream: str, meter: Meter) -> StreamInfo:
    if stream == "scope":
        volts, amperes = (
            Accuracy(gain=each.gain_bound, offset=each.offset_bound, resolution=each.step)
            for each in (meter.volts, meter.amperes)
        )
        parts = {"voltage_v": volts, "current_a": amperes, "power_w": power_accuracy(volts, amperes, BUS_V)}
        return StreamInfo(
            accuracy={f"{side}_{name}": each for side in ("grid", "rack") for name, each in parts.items()}
        )
    # This driver knows the unit of its registers, and nothing of the sensor behind them.
    step_a = _REGISTER_STEP_A.get(meter.kind, meter.amperes.step)
    driver: Any = SimpleNamespace(
        resolution=SimpleNamespace(voltage_v=meter.volts.step, current_a=step_a, power_w=0.0),
        current_step_a=step_a,
        soc_step_percent=meter.soc_step,
        dead_band_a=0.0,
        refresh_s=0.0,
    )
    if stream == "battery":
        return battery_stream_info(driver, _bench_file(meter), Design().battery_v)
    return power_stream_info(stream, driver, _bench_file(meter), BUS_V)


def store(case: Case, parent: Path) -> Path:
    manifest = Manifest(title=f"seed {case.seed}", started=timestamp(), simulated=True, status="complete")
    writer = RunWriter(parent, manifest)
    for stream, columns in case.streams.items():
        if stream == "scope":
            columns = {name: values for name, values in columns.items() if name != "latency_s"}
        writer.write_stream(stream, columns, _stream_info(stream, case.meters[stream]))
    scope = "scope" if "scope" in case.streams else None
    writer.manifest.recordings = [
        RecordingInfo(name="replay", start_s=0, end_s=case.job.duration_s, zero_s=0, scope_stream=scope)
    ]
    writer.close()
    return writer.folder


def judge(case: Case, only: str = "") -> dict[str, Check]:
    with tempfile.TemporaryDirectory() as parent:
        recording = open_run(store(case, Path(parent))).recordings[0]
        return {
            name: getattr(checks, name)(recording, limit=question.limit)
            for name, question in case.questions.items()
            if only in name
        }
