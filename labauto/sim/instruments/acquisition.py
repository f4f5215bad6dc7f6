"""A scope's single shot, whatever its maker: pre-trigger fill, edge trigger, and the record."""

import math
from typing import NamedTuple

import numpy as np

from labauto.arrays import Floats
from labauto.sim.physics.plant import Plant, Segment
from labauto.sim.physics.tape import Curve, Tape

_SEARCH_STEP_S = 1e-3
_JUST_BEFORE_S = 1e-7
_SEGMENTS_PER_BLOCK = 512
POINTS_PER_PASS = 1 << 15
"""Small enough for the processor's cache."""


class Sweep(NamedTuple):
    interval_s: float
    points: int
    trigger_index: int


class Edge(NamedTuple):
    quantity: int
    level: float
    rising: bool
    falling: bool
    patience_s: float
    """How long the scope waits for an edge before it triggers itself."""


class Acquisition:
    """Listens to the plant from its creation until the record is complete or it is stopped."""

    def __init__(self, plant: Plant, sweep: Sweep, edge: Edge) -> None:
        self.sweep = sweep
        self.trigger_s: float | None = None
        self.self_triggered = self.complete = False
        self._plant, self._edge = plant, edge
        now_s = plant.advance()
        self._before_s = (sweep.trigger_index + 0.5) * sweep.interval_s
        self.ready_s = self._searched_s = now_s + self._before_s
        self._tape = Tape(plant.segment_at(now_s))
        plant.on_segment = self._keep

    @property
    def end_s(self) -> float:
        if self.trigger_s is None:
            return math.inf
        return self.trigger_s + (self.sweep.points - self.sweep.trigger_index - 0.5) * self.sweep.interval_s

    def force(self, now_s: float) -> None:
        if self.trigger_s is None and now_s >= self.ready_s:
            self.trigger_s = now_s

    def stop(self) -> None:
        self._plant.on_segment = None

    def catch_up(self, now_s: float) -> None:
        if self.trigger_s is None and now_s > self._searched_s:
            self._search(now_s)
        if not self.complete and now_s >= self.end_s:
            self.complete = True
            self.stop()

    def samples(self, quantity: int, averaged: bool) -> Floats:
        """The true values of a complete record: at each sample's time, or averaged round it."""
        assert self.trigger_s is not None
        interval_s, points, trigger_index = self.sweep
        curve = self._tape.curve(quantity, self.trigger_s)
        values = np.empty(points)
        for first in range(0, points, POINTS_PER_PASS):
            stop = min(first + POINTS_PER_PASS, points)
            steps = np.arange(first, stop + 1, dtype=np.float64) - trigger_index
            values[first:stop] = (
                curve.means((steps - 0.5) * interval_s) if averaged else curve.at(steps[:-1] * interval_s)
            )
        return values

    def _keep(self, segment: Segment) -> None:
        self._tape.unpacked.append(segment)
        if len(self._tape.unpacked) >= _SEGMENTS_PER_BLOCK:
            # A scope that nobody polls must still finish, and let go of what it cannot need.
            self._tape.pack()
            self.catch_up(segment.start_s)

    def _search(self, now_s: float) -> None:
        give_up_s = self.ready_s + self._edge.patience_s
        origin_s = max(self._searched_s - _JUST_BEFORE_S, self.ready_s)
        curve = self._tape.curve(self._edge.quantity, origin_s)
        edge_s = self._first_edge(curve, min(now_s, give_up_s) - origin_s)
        self._searched_s = now_s
        if edge_s is not None:
            self.trigger_s = origin_s + edge_s
        elif now_s >= give_up_s:
            self.trigger_s, self.self_triggered = give_up_s, True
        else:
            self._tape.forget_before(now_s - self._before_s - _SEARCH_STEP_S)

    def _first_edge(self, curve: Curve, length_s: float) -> float | None:
        # Brief peaks occur only where a segment starts, so those moments join the regular grid.
        starts_s = curve.starts_s[(curve.starts_s > 0) & (curve.starts_s < length_s)]
        times_s = np.union1d(np.arange(0.0, length_s, _SEARCH_STEP_S), np.append(starts_s, length_s))
        found_s = None
        for _ in range(4):
            above = curve.at(times_s) >= self._edge.level
            crossed = (above[1:] != above[:-1]) & np.where(above[1:], self._edge.rising, self._edge.falling)
            if not crossed.any():
                break
            i = int(crossed.argmax())
            found_s = float(times_s[i + 1])
            times_s = np.linspace(times_s[i], found_s, 101)
        return found_s
