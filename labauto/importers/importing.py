"""Writes foreign files as a run folder, with what was assumed and what is in doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.importers import advice, mapping, soundness, variable_step
from labauto.importers.export import Export, FileOptions
from labauto.importers.loggers import read_logger
from labauto.importers.naming import SIDES
from labauto.importers.scopes import read_scope
from labauto.importers.timeline import in_order, one_run
from labauto.records.manifest import Accuracy, Manifest, RecordingInfo, StreamInfo
from labauto.records.streams import with_derived
from labauto.records.writer import RunWriter
from labauto.tables import Table
from labauto.tables.meaning import Kind
from labauto.tables.text import open_text

METER_ACCURACY_PERCENT, SCOPE_ACCURACY_PERCENT = 1.0, 3.0
"""Ours, for each channel."""


@dataclass
class Imported:
    """Streams that are ready to be stored."""

    manifest: Manifest
    streams: dict[str, tuple[dict[str, Floats], StreamInfo]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    """Why the recording cannot prove a pass."""

    def write(self, out: Path) -> RunWriter:
        """The run's clock starts at the first sample, while messages and plots keep the file's own zero."""
        first_s = min(float(columns["time_s"][0]) for columns, _ in self.streams.values())
        last_s = max(float(columns["time_s"][-1]) for columns, _ in self.streams.values())
        manifest = self.manifest
        manifest.duration_s = last_s - first_s
        manifest.warnings = list(dict.fromkeys(manifest.warnings))
        # Checks of a recording of this name carry no prefix.
        manifest.recordings = [
            RecordingInfo(name="replay", start_s=0, end_s=last_s - first_s, zero_s=-first_s)
        ]
        manifest.recordings[0].problems = manifest.problems = list(self.doubts)
        writer = RunWriter(out, manifest)
        for name, (columns, info) in self.streams.items():
            writer.write_stream(name, {**columns, "time_s": columns["time_s"] - first_s}, info)
        return writer


def read_export(path: Path, options: FileOptions) -> Export:
    text = open_text(path, sheet=options.sheet, decimal=options.decimal)
    return read_scope(text, options) or read_logger(Table(text), options)


def assemble(
    exports: Sequence[Export], given: Mapping[str, str], accuracy_percent: float | None, manifest: Manifest
) -> Imported:
    first, warnings = exports[0], manifest.warnings
    _refuse_other_shots(exports)
    warnings += [warning for export in exports for warning in export.warnings]
    channels = [channel for export in exports for channel in export.channels]
    wiring = mapping.wire(channels, given, first.source, from_scope=first.from_scope)
    warnings.append(f"Took {'; '.join([f'the time from {first.clock}', *mapping.taken(wiring)])}.")
    warnings += advice.left_out(wiring.unused, wiring.probes)
    if accuracy_percent is None:
        accuracy_percent = SCOPE_ACCURACY_PERCENT if first.from_scope else METER_ACCURACY_PERCENT
        warnings.append(
            f"Assumed an accuracy of {accuracy_percent:g} % of reading. State it with --accuracy."
        )
    manifest.settings = {
        **manifest.settings,
        "sources": [{"file": export.source, "sha256": export.sha256} for export in exports],
        "mapping": {name: str(probe) for name, probe in wiring.probes.items()}
        | {name: f"{volts:g}V" for name, volts in wiring.fixed_v.items()},
        "accuracy_percent": accuracy_percent,
    }
    imported = Imported(manifest, doubts=[doubt for export in exports for doubt in export.doubts])
    readings = _readings(wiring, warnings, imported.doubts)
    measured: dict[str, Signal] = {}
    stepped = not first.from_scope and variable_step.is_simulated(
        first.time_s, readings.values(), titled=first.from_simulator
    )
    first = replace(first, from_simulator=stepped or first.from_simulator)
    manifest.simulated = first.from_simulator or any(export.simulated for export in exports)
    for side in SIDES:
        if own := {name: values for name, values in readings.items() if _side(name) == side}:
            if stepped:
                columns = {"time_s": variable_step.apart(one_run(first.time_s, first.source)), **own}
            else:
                columns = in_order(first.time_s, own, first.source, warnings)
            if any(np.count_nonzero(np.isfinite(columns[name])) < 2 for name in own):
                raise InputError(
                    f"{first.source}: the {side} side has under two timed readings. Record longer."
                )
            measured |= {name: soundness.usable(columns, name) for name in own}
            _add_stream(imported, side, columns, wiring, accuracy_percent / 100, first)
            if stepped:
                _even_out(imported, side)
    if not measured:
        raise InputError(f"{first.source}: the columns hold no readings. Check the export.")
    imported.doubts += filter(None, [soundness.stillness(measured)])
    return imported


def _even_out(imported: Imported, side: str) -> None:
    """After power is worked out: the mean of a product is not the product of the means."""
    (columns, info), manifest = imported.streams[side], imported.manifest
    if "grid_power_w" in columns:
        power = soundness.usable(columns, "grid_power_w")
        doubt = variable_step.too_coarse("grid_power_w", power, manifest.limits.ramp_window_s)
        imported.doubts += filter(None, [doubt])
    with_derived(columns)
    imported.streams[side] = variable_step.on_even_steps(columns, manifest.warnings), info


def _refuse_other_shots(exports: Sequence[Export]) -> None:
    for export in exports[1:]:
        if not (export.from_scope and np.array_equal(export.time_s, exports[0].time_s)):
            raise InputError(
                f"{export.source}: not a scope's export with the times of {exports[0].source}. "
                "Give the channels of one shot, or one file."
            )


def _side(quantity: str) -> str:
    return quantity.partition("_")[0] if quantity.startswith(SIDES) else "battery"


def _readings(wiring: mapping.Wiring, warnings: list[str], doubts: list[str]) -> dict[str, Floats]:
    readings, incomplete = {}, []
    for name, probe in wiring.probes.items():
        values = mapping.read(name, probe, warnings)
        missing = np.count_nonzero(np.isnan(values))
        if missing == len(values) and _side(name) == "grid":
            raise probe.channel.column.error(0, "is no reading, nor is any below it. Check the export.")
        if missing:
            incomplete.append(f"{probe.channel.name} in {missing} of {len(values)} rows")
            doubts += filter(None, [soundness.overload(probe.channel.column)])
        if missing < len(values):
            readings[name] = values
    if incomplete:
        warnings.append(f"Readings are missing: {', '.join(incomplete)}.")
    return readings


def _add_stream(
    imported: Imported,
    side: str,
    columns: dict[str, Floats],
    wiring: mapping.Wiring,
    gain: float,
    export: Export,
) -> None:
    warnings, info = imported.manifest.warnings, StreamInfo()
    for name in list(columns)[1:]:
        info.accuracy[name] = Accuracy(gain=gain)
        may_clip = name.startswith(side) and not export.from_simulator
        if may_clip and (flat := soundness.flatness(name, soundness.usable(columns, name))):
            info.clipped.append(name)
            # A logger's rack column may be a setpoint, which is flat by right.
            (imported.doubts if export.from_scope or side == "grid" else warnings).append(flat)
    power, voltage, current = (f"{side}_{kind}" for kind in ("power_w", "voltage_v", "current_a"))
    if voltage in wiring.fixed_v and current not in columns:
        raise InputError(f"--map {voltage}: a fixed voltage needs a current. Map {current} too.")
    if current in columns and power not in columns:
        if voltage in columns or voltage in wiring.fixed_v:
            info.accuracy[power] = _add_power(side, columns, wiring.fixed_v.get(voltage), gain, warnings)
        elif side != "battery":
            probed = [] if export.from_scope else advice.of_kind(Kind.VOLTAGE, wiring.unused, side)
            either = (
                " or ".join(advice.option(voltage, each) for each in probed[:4]) or f"a channel for {voltage}"
            )
            raise InputError(
                f"{export.source}: {current} gives no power without a voltage. Give {either}, "
                f"or a steady one as in --map {voltage}={imported.manifest.design.bus_v:g}V."
            )
    if side != "battery" and power in columns and np.nansum(columns[power]) < 0:
        name = power if power in wiring.probes else current
        probe = wiring.probes[name]
        turned = advice.option(name, probe.channel, -mapping.factor_of(name, probe), -probe.offset)
        warnings.append(f"{power} is mostly negative. If the probe is reversed, give {turned}.")
    if side == "grid" and power in columns:
        imported.doubts += filter(None, [soundness.wrong_scale(columns[power], imported.manifest.design)])
    imported.streams[side] = columns, info


def _add_power(
    side: str, columns: dict[str, Floats], fixed_v: float | None, gain: float, warnings: list[str]
) -> Accuracy:
    """A fixed voltage is not stored, so that no check takes it for a measurement."""
    if fixed_v is None:
        with_derived(columns)
        volts = float(np.nanmean(np.abs(columns[f"{side}_voltage_v"])))
    else:
        columns[f"{side}_power_w"], volts = fixed_v * columns[f"{side}_current_a"], fixed_v
        warnings.append(f"Took the {side} voltage to be a steady {fixed_v:g} V.")
    # The voltage's noise would hide the current's steps from the ramp's uncertainty.
    step_w = volts * soundness.usable(columns, f"{side}_current_a").resolution
    return Accuracy(gain=2 * gain, resolution=step_w)
