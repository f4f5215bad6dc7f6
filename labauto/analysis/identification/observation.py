"""A recording's rack and grid power, in the form that the fit compares."""

from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.measurements import readings
from labauto.arrays import Floats
from labauto.errors import InputError
from labauto.records.recording import Recording, required_source

STEP_S = 0.005
_BLUR_S = 0.012
"""A Gaussian this wide leaves 0.1 % of mains hum. Both sides get it, so the response between them stays."""
_STEPS_A_SAMPLE = 5
_EDGE_S = 0.25
_FEWEST_SAMPLES = 30


class Observation(NamedTuple):
    rack_time_s: Floats
    """Evenly spaced."""
    rack_w: Floats
    time_s: Floats
    grid_w: Floats
    lag_s: float
    """How far the two sides' clocks may be apart."""
    by_scope: bool
    jitter_s: float = 0.0
    """The standard deviation of a reading's age."""


def observe(recording: Recording) -> Observation:
    """From the scope where it recorded. Else grid power is the supply's, and the rack's edges are the setpoints'."""
    from scipy.ndimage import gaussian_filter1d

    trace, info = recording.trace, recording.info
    if trace is None:
        raise InputError(f"{recording.name}: no trace was played in it. Identify the unit from a replay.")
    grid = readings(recording, "grid_power_w", scope=True)
    if len(grid) < _FEWEST_SAMPLES:
        raise InputError(f"{recording.name}: it has {len(grid)} readings of grid power. Record for longer.")
    edges_s = np.arange(max(info.start_s - info.zero_s, grid.time_s[0]), grid.time_s[-1], STEP_S)
    even_s = edges_s[1:] - STEP_S / 2
    by_scope, both = (_on_scope(recording, f"{side}_power_w") for side in ("grid", "rack"))
    if both := both and by_scope:
        rack_w = np.diff(readings(recording, "rack_power_w", scope=True).integral_at(edges_s)) / STEP_S
    else:
        rack_w = trace.at(even_s[:, None] + STEP_S * np.linspace(-0.4, 0.4, 5)).mean(axis=1)
    if not by_scope:
        source = required_source(recording, "grid_power_w", scope=False)
        # A reading that is shown again says nothing new, and is older than its stamp.
        new = np.diff(grid.values, prepend=np.nan) != 0
        new |= new.sum() < _FEWEST_SAMPLES
        lag_s = 0.05 + source.timing_s
        jitter_s = float(np.hypot(grid.step_s, max(source.timing_s - source.refresh_s, 0))) / 12**0.5
        return Observation(even_s, rack_w, grid.time_s[new], grid.values[new], lag_s, False, jitter_s)
    rack_w, grid_w = (
        gaussian_filter1d(each, _BLUR_S / STEP_S, mode="nearest")
        for each in (rack_w, np.diff(grid.integral_at(edges_s)) / STEP_S)
    )
    kept = slice(round(_EDGE_S / STEP_S), -round(_EDGE_S / STEP_S), _STEPS_A_SAMPLE)
    return Observation(even_s, rack_w, even_s[kept], grid_w[kept], 2e-4 if both else 0.05, True)


def _on_scope(recording: Recording, column: str) -> bool:
    source = recording.source(column)
    return source is not None and source.stream == recording.info.scope_stream
