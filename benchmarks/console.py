"""Zooming into a run of 24 h, and listing 5,000 runs, against plain reads of the same files."""

import json
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from starlette.applications import Starlette
from starlette.testclient import TestClient

from benchmarks.harness import Ratio, race, seconds_of
from labauto import Run, checks, traces
from labauto.console.data.routes import routes
from labauto.records.manifest import Manifest, RecordingInfo, StreamInfo
from labauto.records.streams import read_batches
from labauto.records.writer import RunWriter, timestamp

DAY_S, RUNS = 86_400, 5000
_BATCH_S = 4
"""A real bench writes 16 times as many batches, which slows the first view and no later one."""
_SPIKE_S, _SPIKE_V = 50_000.5, 470.0
_SIDE = {"voltage_v": 400, "current_a": 12, "power_w": 5000}
_BATTERY = {"battery_voltage_v": 105, "battery_current_a": 3, "soc_percent": 50, "temperature_c": 25}
_STREAMS: dict[str, tuple[int, Mapping[str, float]]] = {
    "grid": (20, {f"grid_{name}": size for name, size in _SIDE.items()}),
    "rack": (12, {f"rack_{name}": size for name, size in _SIDE.items()}),
    "battery": (12, {**_BATTERY, "cell_min_v": 3.2, "cell_max_v": 3.3, "coldest_c": 24}),
    "command": (12, {"command_power_w": 5000}),
}


def write_day(parent: Path) -> Path:
    """A capture of 10 M samples holds a spike."""
    writer = RunWriter(parent, Manifest(title="day", started=timestamp(), simulated=True, status="complete"))
    random = np.random.default_rng(0)
    for name, (rate_hz, sizes) in _STREAMS.items():
        time_s = np.arange(DAY_S * rate_hz) / rate_hz
        wave = 1 + 0.1 * np.sin(time_s / 30)
        table = np.array([time_s, *(size * random.normal(wave, 1e-3) for size in sizes.values())])
        stream, rows = writer.open_stream(name, ["time_s", *sizes], StreamInfo()), rate_hz * _BATCH_S
        for first in range(0, len(time_s), rows):
            stream.write(list(table[:, first : first + rows]))
    time_s = _SPIKE_S + np.arange(-5_000_000, 5_000_000) * 1e-7
    scope = {
        f"{side}_{name}": _SIDE[name] + random.standard_normal(len(time_s), "f4") / 10
        for side in ("grid", "rack")
        for name in ("voltage_v", "current_a")
    }
    scope["rack_voltage_v"][5_000_000] = _SPIKE_V
    writer.write_stream("scope-1", {"time_s": time_s, **scope}, StreamInfo())
    writer.manifest.recordings += [
        RecordingInfo(name="soak", start_s=0, end_s=DAY_S, zero_s=0),
        RecordingInfo(
            name="edge", start_s=time_s[0], end_s=time_s[-1], zero_s=_SPIKE_S, scope_stream="scope-1"
        ),
    ]
    writer.close()
    return writer.folder


def zooming(results: Path) -> Iterator[Ratio]:
    run = write_day(results)
    client, address = TestClient(Starlette(routes=routes(results))), f"/api/runs/{run.name}/view"
    plain_s = seconds_of(lambda: [sum(1 for _ in read_batches(path)) for path in run.glob("streams/*")])
    first_s = seconds_of(lambda: client.get(address).raise_for_status())
    yield Ratio("First view of 24 h / reading its streams", first_s, plain_s, "s")
    random, times_s, cpu_s, sizes = np.random.default_rng(1), [], [], []
    for width_s in np.geomspace(DAY_S, 1e-5, 40):
        for centre_s in (_SPIKE_S, random.uniform(0, DAY_S)):
            view = {"from": centre_s - width_s / 2, "to": centre_s + width_s / 2}
            began_s, used_s = time.perf_counter(), time.process_time()
            answer = client.get(address, params=view).raise_for_status()
            times_s.append(time.perf_counter() - began_s)
            cpu_s.append(time.process_time() - used_s)
            sizes.append(len(answer.content))
            if centre_s == _SPIKE_S and _SPIKE_V not in answer.json()["series"]["rack_voltage_v"]["y"]:
                raise RuntimeError(f"the spike is lost in a view of {width_s:g} s")
    yield Ratio("Slowest of 80 zooms / its budget", max(times_s), 0.3, "s", at_most=1)
    yield Ratio("Most CPU time of a zoom / the same", max(cpu_s), 0.3, "s")
    yield Ratio("Slowest zoom / reading the streams", max(times_s), plain_s, "s")
    yield Ratio("Median zoom / reading the streams", float(np.median(times_s)), plain_s, "s")
    yield Ratio("Largest answer / its budget", max(sizes) / 1e3, 300, "kB", at_most=1)


def listing(results: Path) -> Iterator[Ratio]:
    with Run("model", out=results.with_name("model")) as run:
        run.check(checks.standard(run.replay(traces.step(2000, 8000, hold_s=3))))
    manifest = json.loads((run.result.run.path / "manifest.json").read_bytes())
    paths = [results / f"run-{number}" / "manifest.json" for number in range(RUNS)]
    for number, path in enumerate(paths):
        manifest["settings"]["parameters"] = {"serial": f"SN{number // 10}"}
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    client = TestClient(Starlette(routes=routes(results)))

    def ask() -> None:
        if client.get("/api/runs", params={"verdict": run.result.verdict}).json()["total"] != RUNS:
            raise RuntimeError("runs were lost")

    first_s = seconds_of(ask)
    seconds = race({"ours": ask, "plain": lambda: [len(json.loads(path.read_bytes())) for path in paths]}, 3)
    yield Ratio("First list of 5,000 runs / parsing their manifests", first_s, seconds["plain"], "s")
    yield Ratio("Later lists / parsing the manifests", seconds["ours"], seconds["plain"], "s")
    yield Ratio("Later lists / their budget", seconds["ours"], 1, "s", at_most=1)


def measure(folder: Path) -> Iterator[Ratio]:
    yield from listing(folder / "many")
    yield from zooming(folder / "day")
