"""The standard checks on a scope record of 100 million samples a channel, against reading it."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Ratio, seconds_of, weigh_process
from labauto import checks, open_run
from labauto.records.manifest import Manifest, RecordingInfo, StreamInfo
from labauto.records.streams import read_batches
from labauto.records.writer import RunWriter, timestamp

SAMPLES, RATE_HZ = 100_000_000, 10_000
_AT_ONCE = 1 << 20
_SWING_W, _OMEGA = 2000, 0.25
_TRUE_RAMP = _SWING_W * _OMEGA / 10_000
_CHANNELS = ("grid_voltage_v", "grid_current_a", "rack_voltage_v", "rack_current_a")


def write_record(parent: Path) -> Path:
    """Times as float64 and channels as float32, as a scope's record is stored: 2.4 GB."""
    writer = RunWriter(parent, Manifest(title="long", started=timestamp(), simulated=True, status="complete"))
    stream = writer.open_stream("scope-1", ["time_s", *_CHANNELS], StreamInfo())
    noise = np.random.default_rng(0).normal(0, 0.02, (len(_CHANNELS), _AT_ONCE))
    for first in range(0, SAMPLES, _AT_ONCE):
        time_s = np.arange(first, min(first + _AT_ONCE, SAMPLES)) / RATE_HZ
        amperes = (5000 + _SWING_W * np.sin(_OMEGA * time_s)) / 400
        channels = zip((400, amperes, 400, amperes), noise[:, : len(time_s)], strict=True)
        stream.write([time_s, *((true + error).astype(np.float32) for true, error in channels)])
    writer.manifest.recordings.append(
        RecordingInfo(name="replay", start_s=0, end_s=time_s[-1], zero_s=0, scope_stream="scope-1")
    )
    writer.close()
    return writer.folder


def check(folder: Path) -> None:
    found = {each.name: each for each in checks.standard(open_run(folder).recordings[0])}
    if not abs(found["grid_ramp"].value - _TRUE_RAMP) < found["grid_ramp"].uncertainty < 0.05 * _TRUE_RAMP:
        raise RuntimeError(f"the true ramp is {_TRUE_RAMP}, not {found['grid_ramp']!r}")


def load(folder: Path) -> None:
    if len(open_run(folder).scope) != SAMPLES:
        raise RuntimeError("samples were lost")


def scan(folder: Path) -> None:
    if sum(len(batch["time_s"]) for batch in read_batches(folder / "streams/scope-1.arrows")) != SAMPLES:
        raise RuntimeError("samples were lost")


_WAYS: dict[str, Callable[[Path], None]] = {"check": check, "load": load, "scan": scan}


def measure(folder: Path) -> Iterator[Ratio]:
    run = write_record(folder)
    done = {
        way: weigh_process([sys.executable, "-m", __name__, way, run]) for way in ("scan", "check", "load")
    }
    seconds = {way: float(each.output) for way, each in done.items()}
    yield Ratio("Checks / reading it with open_run", seconds["check"], seconds["load"], "s", at_most=5)
    yield Ratio(
        "Checks / passing over its cached bytes, keeping none", seconds["check"], seconds["scan"], "s"
    )
    yield Ratio(
        "Peak memory of the checks / their budget", done["check"].peak_bytes / 1e6, 1000, "MB", at_most=1
    )


if __name__ == "__main__":
    print(seconds_of(lambda: _WAYS[sys.argv[1]](Path(sys.argv[2]))))
