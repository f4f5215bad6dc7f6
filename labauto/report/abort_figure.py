"""What the scope saw of an abort. Its stream runs on past the end of the recording, where no check looks."""

import numpy as np

from labauto.arrays import Floats
from labauto.records.recording import Recording
from labauto.report.sketch import Sketch
from labauto.report.style import GRID, MODEL, RACK, Picture, time_unit

_COLUMNS = 2000
_BEFORE_S, _AFTER_S = 2.0, 4.0
"""A silent instrument is given up after 3 s, and the power is cut only then."""


def abort_picture(recording: Recording) -> Picture | None:
    """None unless the scope recorded beyond the point at which an abort cut the recording."""
    info, manifest = recording.info, recording.manifest
    if manifest.status != "aborted" or info.scope_stream is None:
        return None
    since_s = info.end_s - _BEFORE_S if info.trace else info.start_s
    columns = recording.cursor(info.scope_stream).take(
        since_s, info.end_s + (_AFTER_S if info.trace else np.inf)
    )
    time_s = columns["time_s"]
    if np.count_nonzero(time_s > info.end_s) < 3:
        return None
    time_s = time_s - info.zero_s
    per_s, label = time_unit(time_s[-1] - time_s[0])
    sketch = Sketch(2, 4.8)
    rows = sketch.rows
    for axes, quantity, title in zip(
        rows, ("voltage_v", "current_a"), ("Voltage (V)", "Current (A)"), strict=True
    ):
        for side, colour in (("rack", RACK), ("grid", GRID)):
            at_s, values = _outline(time_s, columns[f"{side}_{quantity}"].astype(float))
            axes.plot(at_s / per_s, values, color=colour, linewidth=0.9, label=side.capitalize())
        if info.trace:
            end = (info.end_s - info.zero_s) / per_s
            axes.axvspan(end, time_s[-1] / per_s, color=MODEL, alpha=0.07, linewidth=0, label="Not judged")
        axes.set_ylabel(title)
        axes.ticklabel_format(useOffset=False)
    rows[-1].set(xlabel=label, xlim=(time_s[0] / per_s, time_s[-1] / per_s))
    origin = "the trace's start" if info.trace else "the trigger"
    caption = f"The abort, from the scope's record. Time counts from {origin}."
    return Picture("abort", f"{caption} A line ends where it leaves the scope's range.", sketch)


def _outline(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keeps every peak, and every gap."""
    firsts = np.unique(np.linspace(0, len(values) - 1, _COLUMNS).astype(int))
    extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
    return np.repeat(time_s[firsts], 2), extremes.ravel()
