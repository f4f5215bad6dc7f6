"""Further meters' channels over a whole run, since an interlock can also trip outside a recording."""

from collections.abc import Iterator

import numpy as np

from labauto.analysis.meters.channels import ChannelMeter, follow
from labauto.records.manifest import Manifest, RecordingInfo
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun
from labauto.report.sketch import Row, Sketch
from labauto.report.style import GRID, LIMIT, MODEL, Picture, time_unit

_ROWS = 4


def channel_pictures(run: StoredRun) -> Iterator[Picture]:
    manifest = run.manifest
    columns = [column for stream in manifest.streams.values() for column in stream.channels]
    if not (columns and (end_s := manifest.duration_s)):
        return
    whole = Recording(run.path, manifest, RecordingInfo(name="run", start_s=0, end_s=end_s, zero_s=0))
    meters, (per_s, label) = follow(whole, columns, scope=False), time_unit(end_s)
    for number, first in enumerate(range(0, len(meters), _ROWS), 1):
        shown = meters[first : first + _ROWS]
        sketch = Sketch(len(shown), 1.0 + 1.7 * len(shown))
        rows = sketch.rows
        for axes, meter in zip(rows, shown, strict=True):
            _draw(axes, meter, per_s, end_s)
            _mark_run(axes, manifest, per_s)
        rows[-1].set(xlabel=label, xlim=(0, 1.01 * end_s / per_s))
        caption = f"{', '.join(meter.column for meter in shown)}, over the whole run and on its clock."
        yield Picture(f"channels-{number}", caption, sketch)


def _draw(axes: Row, meter: ChannelMeter, per_s: float, end_s: float) -> None:
    if meter.envelope:
        time_s, values = meter.envelope.outline()
        gaps = np.flatnonzero(np.diff(time_s) > max(meter.allowed_gap_s, end_s / 800)) + 1
        time_s, values = np.insert(time_s, gaps, np.nan), np.insert(values, gaps, np.nan)
        marker = "." if len(time_s) < 60 else None
        axes.plot(time_s / per_s, values, color=GRID, linewidth=1.2, marker=marker, label=meter.column)
    else:
        axes.plot([], [], color=GRID, label=f"{meter.column}: no reading")
    for name, limit, line in (("Max", meter.info.max, "-"), ("Min", meter.info.min, "-.")):
        if limit is not None:
            axes.axhline(limit, color=LIMIT, linestyle=line, label=f"{name} {limit:g}")
    axes.margins(y=0.12)
    axes.autoscale(axis="y")
    axes.set_ylabel(meter.info.unit, parse_math=False)
    axes.ticklabel_format(axis="y", useOffset=False)


def _mark_run(axes: Row, manifest: Manifest, per_s: float) -> None:
    for index, info in enumerate(manifest.recordings):
        label = None if index else "Recording"
        axes.axvspan(info.start_s / per_s, info.end_s / per_s, color=MODEL, alpha=0.07, lw=0, label=label)
    if manifest.stopped_s is not None:
        axes.axvline(manifest.stopped_s / per_s, color=MODEL, linewidth=0.7, linestyle="--", label="Stop")
