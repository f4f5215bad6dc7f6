"""Recordings made from arrays whose true values are known in closed form."""

import numpy as np

from labauto import open_run
from labauto.records.manifest import Manifest, RecordingInfo, StreamInfo
from labauto.records.writer import RunWriter, timestamp


def store(folder, trace=None, accuracy=None, clipped=(), **streams):
    """Each keyword is a stream: a dict of columns with ``time_s``."""
    writer = RunWriter(
        folder, Manifest(title="made", started=timestamp(), simulated=False, status="complete")
    )
    for name, columns in streams.items():
        info = StreamInfo(
            accuracy={column: value for column, value in (accuracy or {}).items() if column in columns},
            clipped=list(clipped) if name == "scope" else [],
        )
        writer.write_stream(name, {key: np.asarray(value, float) for key, value in columns.items()}, info)
    time_s = np.concatenate([columns["time_s"] for columns in streams.values()])
    stored_trace = trace and writer.write_trace(trace)
    writer.manifest.recordings.append(
        RecordingInfo(
            name="replay",
            start_s=time_s.min(),
            end_s=time_s.max(),
            zero_s=0,
            trace=stored_trace,
            scope_stream="scope" if "scope" in streams else None,
        )
    )
    writer.close()
    return open_run(writer.folder).recordings[0]


def straight_ramp(time_s, rate_pu_s, start_s=5.0, length_s=4.0):
    return 2000 + rate_pu_s * 10_000 * np.clip(time_s - start_s, 0, length_s)


def buffered_step(time_s, low_w=2000, high_w=8000, at_s=5.0, omega=0.1):
    """Rack and grid power of an ideal first-order buffer."""
    after_s = np.maximum(time_s - at_s, 0)
    return np.where(time_s < at_s, low_w, high_w), high_w + (low_w - high_w) * np.exp(-omega * after_s)
