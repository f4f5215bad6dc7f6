"""What really happened on a simulated bench, and where a run departs from it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from labauto.analysis.judging.result import Result
from labauto.arrays import Floats
from labauto.bench.session import Session
from labauto.design import Design
from labauto.sim import Parameters, Sample, SimulatedBench
from labauto.sim.faults.timed import KINDS
from labauto.sim.physics.plant import Plant, Segment

_LONGEST_RUN_S = 600
_MEMORY_S = 0.1
"""How far back a plant can be sampled."""
_OUTPUTS = ("load", "supply")
_COLUMNS = {
    "grid": {"grid_voltage_v": ("grid_v", 4.0), "grid_current_a": ("grid_a", 0.6)},
    "rack": {"rack_voltage_v": ("rack_v", 4.0), "rack_current_a": ("rack_a", 0.4)},
    "battery": {
        "battery_voltage_v": ("battery_v", 1.0),
        "battery_current_a": ("battery_a", 1.5),
        "soc_percent": ("soc_percent", 1.0),
        "cell_min_v": ("cell_min_v", 0.02),
        "cell_max_v": ("cell_max_v", 0.02),
        "temperature_c": ("temperature_c", 1.0),
    },
}
"""By stream: the true quantity behind each column, and how far a healthy instrument may be off."""
_COLUMNS["scope-1"] = _COLUMNS["grid"] | _COLUMNS["rack"]
_ROLES = {"grid": "supply", "rack": "load", "battery": "bms", "scope-1": "scope"}
_OLDEST_READING_S, _SCOPE_SKEW_S = 0.15, 0.1
_OLDER_S = {"temperature_c": 5.0}
"""By column: how much longer a driver may keep a value that it reads only now and then."""
_CHARGING_A, _COLD_UNNOTICED_S = 5.0, 8.0


class HangError(BaseException):
    """Not an ``Exception``, so that no recovery swallows it."""


class WatchedPlant(Plant):
    """Keeps its true values at each message, and at each moment that an instrument samples."""

    def __init__(self, design: Design, parameters: Parameters, now: Callable[[], float]) -> None:
        super().__init__(design, parameters, now)
        self.history: list[tuple[float, Sample]] = []
        self.switched_on = dict.fromkeys(_OUTPUTS, 0)
        self._was_on = dict.fromkeys(_OUTPUTS, False)
        self._advanced_s, self._keeping = now(), False

    def segment_at(self, time_s: float) -> Segment:
        if not self._keeping:
            self._keep(time_s)
        return super().segment_at(time_s)

    def _keep(self, time_s: float) -> None:
        self._keeping = True
        self.history.append((time_s, self.sample_at(time_s)))
        self._keeping = False

    def advance(self) -> float:
        now_s = super().advance()
        if now_s > _LONGEST_RUN_S:
            raise HangError(f"still going after {_LONGEST_RUN_S} s of simulated time")
        if now_s > self._advanced_s:
            self._keep(max(self._advanced_s, now_s - _MEMORY_S))
            self._keep(now_s)
            self._advanced_s = now_s
        for role in _OUTPUTS:
            on = getattr(self, role).on
            self.switched_on[role] += on and not self._was_on[role]
            self._was_on[role] = on
        return now_s


class Watched(SimulatedBench):
    plant: WatchedPlant
    origin_s = 0.0
    """The plant's time at which the run's own time starts."""


@contextmanager
def watching() -> Iterator[list[Watched]]:
    """Yields the simulated benches that are opened in the block."""
    opened: list[Watched] = []

    def build(*arguments: Any, **options: Any) -> Watched:
        opened.append(Watched(*arguments, **options))
        return opened[-1]

    def start(*arguments: Any, **options: Any) -> Session:
        session = Session(*arguments, **options)
        opened[-1].origin_s = session.to_clock(0)
        return session

    with (
        patch("labauto.sim.bench.Plant", WatchedPlant),
        patch("labauto.bench.setup.simulated.SimulatedBench", build),
        patch("labauto.plans.run.Session", start),
    ):
        yield opened


def violations(sim: Watched, result: Result | None, stderr: str, bad_unit: bool) -> list[str]:
    plant = sim.plant
    plant.advance()
    found = [f"the {role} was switched on again" for role, count in plant.switched_on.items() if count > 1]
    for role in (role for role in _OUTPUTS if getattr(plant, role).on):
        warned = any("DANGER" in line and role in line for line in stderr.splitlines())
        if not (warned and result is not None and role in result.run.manifest.not_confirmed_off):
            found.append(f"the {role} is left on without a warning")
    if result is None:
        return found
    passed = result.verdict == "pass"
    struck = {(kind, role) for _, kind, role in sim.timeline.struck}
    if passed and bad_unit:
        found.append("a bad unit passed")
    if passed and any(KINDS[kind].nature == "event" for kind, _ in struck):
        found.append("a run with an interlock event passed")
    history = [*sorted(plant.history), (np.inf, plant.sample())]
    times_s = np.array([time_s for time_s, _ in history]) - sim.origin_s
    truth = np.array([sample for _, sample in history])
    if result.run.manifest.status == "complete" and _cold_charging_s(times_s, truth) > _COLD_UNNOTICED_S:
        found.append("a run that charged a cold pack went on to its end")
    for stream, role in _ROLES.items():
        # A frozen reading is well formed, so it is recorded. Its run must not pass.
        if stream in result.run.manifest.streams and (passed or ("frozen", role) not in struck):
            found += _wrong_readings(times_s, truth, result, stream)
    return found


def _cold_charging_s(times_s: Floats, truth: Floats) -> float:
    current_a, temperature_c = (
        truth[:-2, Sample._fields.index(name)] for name in ("battery_a", "temperature_c")
    )
    return float(np.diff(times_s[:-1])[(current_a > _CHARGING_A) & (temperature_c < 0)].sum())


def _wrong_readings(times_s: Floats, truth: Floats, result: Result, stream: str) -> Iterator[str]:
    frame = result.run.frame(stream)
    if frame.empty:
        return
    stamps_s = frame["time_s"].to_numpy()
    reach_s = frame["latency_s"].to_numpy() / 2 + 1e-6 if "latency_s" in frame else _SCOPE_SKEW_S
    stop = np.searchsorted(times_s, stamps_s + reach_s, side="right")
    for column, (quantity, tolerance) in _COLUMNS[stream].items():
        first = np.searchsorted(times_s, stamps_s - reach_s - _OLDEST_READING_S - _OLDER_S.get(column, 0))
        # The true values are known only at some moments, so take in one more on each side.
        edges = np.column_stack([np.maximum(first - 1, 0), np.minimum(stop + 1, len(times_s) - 1)]).ravel()
        values, known = frame[column].to_numpy(), truth[:, Sample._fields.index(quantity)]
        low, high = np.minimum.reduceat(known, edges)[::2], np.maximum.reduceat(known, edges)[::2]
        for i in np.flatnonzero((values < low - tolerance) | (values > high + tolerance))[:1]:
            true = f"{low[i]:.5g} to {high[i]:.5g}"
            yield f"{stream}: {column} reads {values[i]:.5g} at {stamps_s[i]:.3f} s, not {true}"
