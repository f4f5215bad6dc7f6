"""One pass of the battery's power: modelled from a trace, or measured in a run."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labauto.arrays import Floats
from labauto.design import Design
from labauto.errors import InputError
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun, chosen_recording
from labauto.traces import Trace
from labauto.traces.shaping import averaged, long_gaps_s, usual_step_s

_MOST_CELLS = 1 << 23
_CELLS_PER_SAMPLE = 8
"""So that a log whose times jitter keeps its edges."""
_CELLS_PER_TIME_CONSTANT = 200
_ROUNDING_SHARE, _SENSOR_NOISE_SHARE = 1e-9, 0.002
"""Of the rating: the default dead bands."""
_UNBALANCED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Duty:
    name: str
    basis: Literal["measured", "simulated", "modelled"]
    design: Design
    edges_s: Floats
    power_w: Floats
    """Between each edge and the next. Positive when charging."""
    warnings: tuple[str, ...] = ()
    dead_band_w: float = 0.0

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1] - self.edges_s[0])

    @property
    def steps_wh(self) -> Floats:
        return self.power_w * np.diff(self.edges_s) / 3600

    @property
    def discharged_wh(self) -> float:
        return abs(float(self.steps_wh.clip(max=0).sum()))

    @property
    def charged_wh(self) -> float:
        return float(self.steps_wh.clip(min=0).sum())

    @property
    def stored_share(self) -> Floats:
        """At each edge: the energy gained since the start, over the pack's nominal energy."""
        return np.asarray(np.append(0, np.cumsum(self.steps_wh)) / self.design.battery_wh)

    def beyond(self, dead_band_w: float) -> "Duty":
        """Noise would count as wear."""
        power_w = np.where(np.abs(self.power_w) > dead_band_w, self.power_w, 0.0)
        return replace(self, power_w=power_w, dead_band_w=dead_band_w)


def modelled(trace: Trace, design: Design, dead_band_w: float | None = None) -> Duty:
    """The steady state of a trace whose end joins its start, in a lossless buffer."""
    warnings, samples = trace.warnings, max(round(trace.period_s / usual_step_s(trace)), 1)
    wanted = max(_CELLS_PER_SAMPLE, trace.period_s / samples * design.omega_l * _CELLS_PER_TIME_CONSTANT)
    cells = min(samples * max(min(math.ceil(wanted), _MOST_CELLS // samples), 1), _MOST_CELLS)
    edges_s, cell_s = np.linspace(0, trace.period_s, cells + 1), trace.period_s / cells
    if cells < samples or cell_s * design.omega_l > 0.2:
        warnings += (f"So long a trace is averaged over {cell_s:.3g} s, which hides wear. Use --duration.",)
    if len(gaps_s := long_gaps_s(trace)):
        warnings += (
            f"The trace has gaps of up to {gaps_s.max():.3g} s. Power is taken to hold through them.",
        )
    if 1 < usual_step_s(trace) < trace.period_s / 10:
        warnings += (
            f"The trace has a sample each {usual_step_s(trace):.3g} s. Faster swings would add wear.",
        )
    if trace.max_w > 1.001 * design.rated_w:
        warnings += (f"The trace reaches {trace.max_w:.0f} W, above the rating. The model knows no limit.",)
    rack_w = averaged(trace, edges_s).power_w[:-1]
    spectrum = np.fft.rfft(rack_w - rack_w[0])
    # Warped as by the bilinear transform: a response that is cut off at the Nyquist frequency would ring.
    warped_hz = np.tan(np.pi * np.fft.rfftfreq(cells)) / (np.pi * cell_s)
    # The input filter's energy is not the battery's, so only the battery loop counts.
    spectrum *= design.simple_response(warped_hz) - 1
    duty = Duty(trace.name, "modelled", design, edges_s, np.fft.irfft(spectrum, cells), warnings)
    return duty.beyond(max(dead_band_w or 0, _ROUNDING_SHARE * design.rated_w))


def measured(run: StoredRun, recording: str | None = None, dead_band_w: float | None = None) -> Duty:
    manifest, chosen = run.manifest, chosen_recording(run, recording)
    start_s, end_s = _span_s(chosen)
    time_s, power_w, refresh_s = _readings(chosen, start_s, end_s)
    steps_s = np.diff(time_s)
    warnings = [*manifest.problems, *chosen.info.problems]
    if manifest.status != "complete":
        warnings.append(f"The run was aborted: {manifest.abort_reason}.")
    if (fresh_s := max(float(np.median(steps_s)), refresh_s)) > 0.25:
        warnings.append(f"The battery was read afresh only each {fresh_s:.3g} s. Faster swings are missed.")
    read = steps_s < 5 * fresh_s
    if (missing_s := end_s - start_s - steps_s[read].sum()) > 5 * fresh_s:
        warnings.append(f"{missing_s:.3g} s have no reading of the battery. They are left out.")
    # Each reading stands for the time to the next: a mean of two would cancel across a reversal.
    duty = Duty(
        run.path.resolve().name,
        "simulated" if manifest.simulated else "measured",
        manifest.design,
        np.append(0, np.cumsum(steps_s[read])),
        power_w[:-1][read],
    ).beyond(_SENSOR_NOISE_SHARE * manifest.design.rated_w if dead_band_w is None else dead_band_w)
    gave_wh, took_wh = duty.discharged_wh, duty.charged_wh
    if abs(gave_wh - took_wh) > _UNBALANCED_SHARE * max(gave_wh, took_wh):
        warnings.append(
            f"The pack gave {gave_wh:.3g} Wh and took {took_wh:.3g} Wh, so this run cannot repeat as it is. "
            "Depths and ageing include the return to its starting charge. A longer run is a better guide."
        )
    return replace(duty, warnings=tuple(dict.fromkeys(warnings)))


def _span_s(recording: Recording) -> tuple[float, float]:
    """What a replay records before and after its trace is not part of the duty."""
    info = recording.info
    start_s, end_s = info.start_s - info.zero_s, info.end_s - info.zero_s
    return (max(start_s, 0), min(end_s, recording.trace.duration_s)) if recording.trace else (start_s, end_s)


def _readings(recording: Recording, start_s: float, end_s: float) -> tuple[Floats, Floats, float]:
    """Times, powers, and how often the instrument renews a reading."""
    for column, to_w in (("battery_power_w", 1.0), ("battery_current_a", recording.design.battery_v)):
        for scope in (False, True):
            if source := recording.source(column, scope=scope):
                time_s, values = recording.samples(column, scope=scope)
                good = np.isfinite(values) & (time_s >= start_s) & (time_s <= end_s)
                if good.sum() > 2:
                    return time_s[good], values[good] * to_w, source.refresh_s
    raise InputError(
        f"{recording.folder}: {recording.name} holds no readings of the battery's power or current. "
        "Give a run with a BMS, or the trace itself."
    )
