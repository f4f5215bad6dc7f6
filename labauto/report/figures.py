"""The figures of one recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.resampling import ResampledColumn
from labauto.analysis.meters.survey import Survey, survey
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal
from labauto.records.recording import Recording, analyser_of
from labauto.report.abort_figure import abort_picture
from labauto.report.sketch import Row, Sketch
from labauto.report.style import BATTERY, GRID, LIMIT, MODEL, RACK, Picture, time_unit

_ZOOM_WINDOWS = 20
_SPECTRUM_WINDOW_S, _SPECTRUM_SAMPLES = 60.0, 1 << 18


def pictures(recording: Recording, ramp: Check | None) -> Iterator[Picture]:
    """``ramp`` is the recording's ramp check, which decides the window and the limit that are drawn."""
    if cut := abort_picture(recording):
        yield cut
        if recording.info.trace is None:
            return
    if recording.info.trace is None and recording.info.scope_stream:
        yield _capture(recording)
        return
    found = survey(recording, None if ramp is None else ramp.details["window_s"])
    limit = recording.limits.grid_ramp if ramp is None else ramp.limit
    if found.envelopes["grid_power_w"] or found.envelopes["rack_power_w"]:
        yield _power_and_ramp(found, limit)
    if found.grid_ramp and (at_s := found.grid_ramp.peak().at_s) is not None and ramp is not None:
        yield _worst_moment(found, limit, at_s)
        yield _ramp_against_window(found, limit)
    if spectra := _spectra(found):
        yield spectra
    if found.envelopes["soc_percent"] or found.envelopes["battery_power_w"]:
        yield _battery(found)


def _draw(axes: Row, envelope: Envelope, per_s: float, factor: float, colour: str, label: str) -> None:
    if envelope:
        time_s, values = envelope.outline()
        width = 0.6 if colour == RACK else 1.2
        axes.plot(time_s / per_s, values * factor, color=colour, linewidth=width, label=label)


def _draw_ramp(axes: Row, found: Survey, limit: float, per_s: float, *, rack: bool) -> None:
    if rack and found.rack_ramp:
        _draw(axes, found.rack_ramp.envelope, per_s, 1, RACK, "Rack")
    if found.grid_ramp:
        _draw(axes, found.grid_ramp.envelope, per_s, 1, GRID, "Grid")
    axes.axhspan(-limit, limit, color=LIMIT, alpha=0.13, linewidth=0, label=f"Limit ±{limit:g}")
    axes.margins(y=0.12)  # so that the band's edges read as limits, and not as the plot's frame
    axes.set_ylabel("Ramp (p.u./s)")


def _power_and_ramp(found: Survey, limit: float) -> Picture:
    rows = 3 if found.rack_ramp and found.grid_ramp else 2
    sketch = Sketch(rows, 0.4 + 2.4 * rows)
    power, *ramps = sketch.rows
    per_s, label = time_unit(found.recording.duration_s)
    _draw(power, found.envelopes["rack_power_w"], per_s, 1e-3, RACK, "Rack")
    _draw(power, found.envelopes["grid_power_w"], per_s, 1e-3, GRID, "Grid, measured")
    if model := found.model.envelope:
        for line, name in zip(model.thin_lines(), ("Grid, modelled", None), strict=False):
            modelled_kw = found.model.with_losses(line.time_s, line.values) / 1e3
            power.plot(line.time_s / per_s, modelled_kw, ":", color="black", linewidth=1.5, label=name)
    power.set_ylabel("Power (kW)")
    for axes, rack in zip(ramps, (True, False), strict=False):
        _draw_ramp(axes, found, limit, per_s, rack=rack)
    ramps[-1].set_xlabel(label)
    source = "the scope's record" if found.scope else "the logged readings"
    for side in ("grid", "rack"):
        if analyser := analyser_of(found.recording, f"{side}_power_w"):
            source += f", with {side} power from {analyser}"
    caption = f"Power and its ramp over {found.blocks.window_s:g} s, from {source}"
    caption += "; below, the grid side alone." if rows == 3 else "."
    return Picture("power", caption, sketch)


def _worst_moment(whole: Survey, limit: float, at_s: float) -> Picture:
    info, reach_s = whole.recording.info, _ZOOM_WINDOWS * whole.blocks.window_s
    centre_s = info.zero_s + at_s
    ends = {"start_s": max(centre_s - reach_s, info.start_s), "end_s": min(centre_s + reach_s, info.end_s)}
    stretch = replace(whole.recording, info=info.model_copy(update={**ends, "trace": None}), cache={})
    found = Survey(stretch, whole.window_s, scope=whole.scope and not analyser_of(stretch, "grid_power_w"))
    sketch = Sketch(2, 4.8)
    power, ramp = sketch.rows
    _draw(power, found.envelopes["rack_power_w"], 1, 1e-3, RACK, "Rack")
    _draw(power, found.envelopes["grid_power_w"], 1, 1e-3, GRID, "Grid")
    power.set_ylabel("Power (kW)")
    _draw_ramp(ramp, found, limit, 1, rack=False)
    for axes in (power, ramp):
        axes.axvline(at_s, color=MODEL, linewidth=0.7, linestyle="--")
    ramp.ticklabel_format(axis="x", useOffset=False)
    ramp.set_xlabel("Time (s)")
    return Picture("worst-moment", f"The steepest grid-side ramp, at {at_s:.1f} s.", sketch)


def _ramp_against_window(found: Survey, limit: float) -> Picture:
    sketch = Sketch()
    (axes,) = sketch.rows
    curve = found.grid_ramp.curve() if found.grid_ramp else []
    windows_s, values = [peak.window_s for peak in curve], np.array([peak.value for peak in curve])
    errors = np.array([peak.uncertainty for peak in curve])
    bars = [np.minimum(errors, values), errors]
    axes.errorbar(windows_s, values, bars, fmt="o-", color=GRID, capsize=3, label="Peak grid ramp ± U")
    axes.axhline(limit, color=LIMIT, label="Limit")
    axes.axvline(found.window_s, color=MODEL, linewidth=0.7, linestyle="--", label="Window judged")
    axes.set(xscale="log", xlabel="Window (s)", ylabel="Ramp (p.u./s)", xticks=windows_s)
    axes.margins(x=0.04)
    axes.set_ylim(0, 1.25 * max(limit, *values, 0))
    return Picture("ramp-against-window", "Peak ramp against window. Short windows see more noise.", sketch)


def _spectra(found: Survey) -> Picture | None:
    sides = [("rack_power_w", RACK, "Rack"), ("grid_power_w", GRID, "Grid")]
    columns = [
        (ResampledColumn(found, column), colour, label)
        for column, colour, label in sides
        if found.envelopes[column]
    ]
    if not columns:
        return None
    finest_s = min(column.step_s for column, _, _ in columns)
    window_s = float(
        f"{min(_SPECTRUM_WINDOW_S, 0.9 * found.recording.duration_s, _SPECTRUM_SAMPLES * finest_s):.2g}"
    )
    lines = [
        (seen, colour, label)
        for column, colour, label in columns
        if (seen := column.spectrum(window_s, "flattop"))
    ]
    if not any(len(seen.frequency_hz) > 16 and seen.amplitude_w.any() for seen, _, _ in lines):
        return None
    sketch = Sketch()
    (axes,) = sketch.rows
    for seen, colour, label in lines:
        # Keep the highest of the bins that would share a pixel.
        first = np.unique(np.geomspace(2, max(len(seen.frequency_hz) - 1, 2), 1200).astype(int))
        axes.plot(
            seen.frequency_hz[first],
            np.maximum.reduceat(seen.amplitude_w, first),
            color=colour,
            linewidth=0.9,
            label=label,
        )
    axes.set(xscale="log", yscale="log", xlabel="Frequency (Hz)", ylabel="Amplitude (W)")
    caption = f"Zero-to-peak amplitude: the highest in any {window_s:g} s window, with a flat-top taper."
    return Picture("spectra", caption, sketch)


def _battery(found: Survey) -> Picture:
    rows = 2 if found.envelopes["battery_power_w"] else 1
    sketch = Sketch(rows, 1.2 + 1.8 * rows)
    charge, power = sketch.rows[0], sketch.rows[-1]
    per_s, label = time_unit(found.recording.duration_s)
    soc, counted = found.envelopes["soc_percent"], found.battery.charge_c
    _draw(charge, soc, per_s, 1, BATTERY, "As reported")
    if counted:
        points_per_c = found.battery.points_per_c
        start = soc.mean[0] - counted.mean[0] * points_per_c if soc else 0
        for line, name in zip(counted.thin_lines(), ("From counted charge", None), strict=False):
            percent = start + line.values * points_per_c
            charge.plot(line.time_s / per_s, percent, color=MODEL, linewidth=1, label=name)
    charge.set_ylabel("SoC (%)" if soc else "SoC change (points)")
    charge.ticklabel_format(axis="y", useOffset=False)
    _draw(power, found.envelopes["battery_power_w"], per_s, 1e-3, BATTERY, "Positive when charging")
    _draw(power, found.envelopes["trickle_w"], per_s, 1e-3, MODEL, "Trickle command")
    if rows == 2:
        power.set_ylabel("Battery (kW)")
    power.set_xlabel(label)
    return Picture("battery", "State of charge" + (" and battery power." if rows == 2 else "."), sketch)


def _capture(recording: Recording) -> Picture:
    sketch = Sketch(2, 4.4)
    rows = sketch.rows
    per_s, label = time_unit(recording.duration_s)
    for axes, column, name in zip(
        rows, ("rack_current_a", "rack_voltage_v"), ("Rack (A)", "Rack (V)"), strict=True
    ):
        time_s, values = recording.samples(column)
        if len(time_s) > 1:
            envelope = Envelope(time_s[0], time_s[-1])
            envelope.add(Signal(time_s, values))
            _draw(axes, envelope, per_s, 1, RACK, "")
        axes.set_ylabel(name)
        axes.ticklabel_format(axis="y", useOffset=False)
    rows[-1].set_xlabel(label)
    return Picture("capture", "A triggered capture. Time counts from the trigger.", sketch)
