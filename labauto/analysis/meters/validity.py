"""Whether a recording was a fair test. Each meter's ``problem`` says what went wrong and what to do."""

import numpy as np
from numpy.typing import NDArray

from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.records.manifest import REPLACEABLE, Accuracy
from labauto.records.recording import analyser_of, required_source
from labauto.traces import Trace

_SLACK_S = 0.1
"""How far apart two instruments may place the same moment."""
_LONGEST_HOLD_S = 1.5
"""Of any meter that we know. A longer one is the load standing still."""
_MOST_SCATTER = 0.01
"""Of the rating: more than this is the rack's doing, and excuses no disagreement."""
_CABLE_LOSS = 0.005
"""Of the power, between an analyser and the instrument beside it."""
_CLOCK_DRIFT = 1e-4
_SCOPE_COLUMNS = ("grid_voltage_v", "grid_current_a", "rack_voltage_v", "rack_current_a")


class GapMeter:
    """The longest stretch of the recording without a usable sample."""

    def __init__(self, blocks: Blocks, column: str) -> None:
        self._column, self._last_s, self._end_s = column, blocks.start_s, blocks.end_s
        self._longest = (0.0, 0.0)
        self.step_s, self.count = 0.0, 0

    def feed(self, block: Block) -> None:
        samples = block.own_samples(self._column)
        if not len(samples):
            return
        self._longest = max(self._longest, (float(samples.time_s[0] - self._last_s), self._last_s))
        self._last_s, self.count = float(samples.time_s[-1]), self.count + len(samples)
        signal = block.signal(self._column)
        if len(samples) > 1:
            first = int(np.searchsorted(signal.time_s, samples.time_s[0]))
            index = first + signal.intervals_s[first : first + len(samples) - 1].argmax()
            self._longest = max(
                self._longest, (float(signal.intervals_s[index]), float(signal.time_s[index]))
            )
            self.step_s = min(self.step_s or np.inf, signal.step_s)

    @property
    def longest(self) -> tuple[float, float]:
        """Its length and its start."""
        return max(self._longest, (self._end_s - self._last_s, self._last_s))

    def problem(self, allowed_s: float) -> str | None:
        gap_s, at_s = self.longest
        if gap_s <= allowed_s:
            return None
        return (
            f"{self._column} has a gap of {gap_s:.3g} s at {at_s:.1f} s, which could hide a breach. "
            "Check the link to that meter, and record again."
        )


class FreezeMeter:
    """Finds grid power that stands still when noise or the rack should have moved it: frozen, or clipped."""

    def __init__(self, blocks: Blocks) -> None:
        self._rated_w = blocks.recording.design.rated_w
        self._low, self._high = np.inf, -np.inf
        self._frozen_at_s: float | None = None

    def feed(self, block: Block, model: Signal | None, resolution_w: float) -> None:
        grid = block.signal("grid_power_w")
        if len(grid) < 2 or self._frozen_at_s is not None:
            return
        self._low, self._high = min(self._low, grid.values.min()), max(self._high, grid.values.max())
        first, last = grid.repeats()
        long = (last - first >= 20) & (grid.time_s[last] - grid.time_s[first] >= 0.5)
        from_s, to_s = grid.time_s[first[long]], grid.time_s[last[long]]
        if not len(from_s):
            return
        frozen = np.full(len(from_s), grid.noise > max(resolution_w, 1e-5 * self._rated_w))
        if model is not None:
            low_w, high_w = model.extremes(from_s, to_s)
            frozen |= high_w - low_w > 0.02 * self._rated_w + 2 * resolution_w
        if frozen.any():
            self._frozen_at_s = float(from_s[frozen][0])

    def problem(self) -> str | None:
        if self._frozen_at_s is None and self._low != self._high:
            return None
        when = "throughout" if self._frozen_at_s is None else f"from {self._frozen_at_s:.1f} s"
        return f"Grid power is frozen or clipped {when}. Check the meter and its range, and record again."


class _Departures:
    """Counts readings that fall outside what a reference did around the same moment."""

    def __init__(self) -> None:
        self.first_at_s: float | None = None
        self.worst = self.longest_s = 0.0
        self._outside = self._total = 0

    def add(self, readings: Signal, reference: Signal, tolerance: Floats, age_s: float) -> None:
        slack_s = _SLACK_S + _CLOCK_DRIFT * np.minimum(np.abs(readings.time_s), 10_000)
        low, high = reference.extremes(readings.time_s - slack_s - age_s, readings.time_s + slack_s)
        beyond = np.maximum(low - readings.values, readings.values - high)
        outside = beyond > tolerance
        self._total += len(readings)
        if outside.any():
            self._outside += int(outside.sum())
            self.worst = max(self.worst, float(beyond[outside].max()))
            self.longest_s = max(self.longest_s, _longest_stretch_s(readings.time_s, outside))
            if self.first_at_s is None:
                self.first_at_s = float(readings.time_s[outside][0])

    @property
    def share(self) -> float:
        return self._outside / max(self._total, 1)

    @property
    def meters_disagree(self) -> bool:
        return self.share > 0.05 or self.longest_s > 2


def _age_s(block: Block, column: str, *, scope: bool = True) -> float:
    """How old a reading may be: as stated, or as long as the record shows that the meter holds one."""
    source = block.blocks.source(column, scope=scope)
    if source is None or source.stream == block.blocks.recording.info.scope_stream:
        return 0.0
    signal = block.signal(column, scope=scope)
    fresh = signal.without_held_readings(source.accuracy.resolution)
    held_s = 0.0 if fresh is signal else min(fresh.step_s + signal.step_s, _LONGEST_HOLD_S)
    return max(source.timing_s, source.refresh_s, held_s)


def _longest_stretch_s(time_s: Floats, flagged: NDArray[np.bool_]) -> float:
    edges = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    return float((time_s[edges[1::2] - 1] - time_s[edges[::2]]).max())


class FollowingMeter:
    """Whether the load drew what the trace asked, when it asked."""

    def __init__(self, blocks: Blocks, trace: Trace) -> None:
        self._trace, self._blocks = trace, blocks
        self._tolerance_w = 0.02 * blocks.recording.design.rated_w
        self._departures = _Departures()
        self._asked_square = self._drawn_square = 0.0
        self.late_s, self._late_at_s = 0.0, 0.0

    def feed(self, block: Block) -> None:
        rack = block.own_samples("rack_power_w").thinned(0.02)
        if len(rack):
            tolerance_w = self._tolerance_w + 0.02 * np.abs(rack.values)
            self._departures.add(rack, self._asked(block), tolerance_w, _age_s(block, "rack_power_w"))
            # A fast trace spans its whole range within the slack, so compare the sizes of the swings too.
            asked_w = self._trace.at(rack.time_s)
            if asked_w.std() > self._tolerance_w:
                self._asked_square += float(asked_w.var()) * len(rack)
                self._drawn_square += float(rack.values.var()) * len(rack)
        late = block.own_samples("late_s")
        if len(late) and late.values.max() > self.late_s:
            self.late_s = float(late.values.max())
            self._late_at_s = float(late.time_s[late.values.argmax()]) - self.late_s

    def _asked(self, block: Block) -> Signal:
        trace, reach_s = self._trace, np.array([block.start_s - 2, block.end_s + 2])
        first, last = np.clip(reach_s // trace.period_s, 0, trace.repeats - 1).astype(int)
        samples = Signal(trace.time_s[:-1], trace.power_w[:-1])
        if first == last:
            start, stop = np.searchsorted(samples.time_s, reach_s - first * trace.period_s)
            kept = slice(max(start - 1, 0), stop + 1)
            samples = Signal(samples.time_s[kept], samples.values[kept])
        time_s = (np.arange(first, last + 1)[:, None] * trace.period_s + samples.time_s).ravel()
        power_w = np.tile(samples.values, last - first + 1)
        return Signal(np.append(time_s, trace.duration_s), np.append(power_w, trace.power_w[-1]))

    def problem(self) -> str | None:
        departures = self._departures
        if self.late_s > max(self._blocks.window_s, 2 * _SLACK_S):
            return (
                f"The replay stalled for {self.late_s:.2f} s at {self._late_at_s:.1f} s, so part of the trace "
                "was not played. Check the load's link and the PC's load, and run again."
            )
        if departures.share > 0.02 or departures.longest_s > 2 * _SLACK_S:
            cause = f"it was up to {departures.worst:.0f} W off, first at {departures.first_at_s:.1f} s"
        elif self._drawn_square < 0.7**2 * self._asked_square:
            cause = f"it made only {(self._drawn_square / self._asked_square) ** 0.5:.0%} of the swing"
        else:
            return None
        return f"The load did not follow the trace: {cause}. Check the load's mode, limits and wiring."


class AgreementMeter:
    """Whether the scope and the instruments' own readings tell the same story."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._design = blocks, blocks.recording.design
        self._departures = {column: _Departures() for column in _SCOPE_COLUMNS}

    def feed(self, block: Block) -> None:
        for column, departures in self._departures.items():
            scope, own = block.signal(column), block.own_samples(column, scope=False).thinned(0.25)
            if len(scope) and len(own):
                sources = self._blocks.source(column), self._blocks.source(column, scope=False)
                stated = [source.accuracy for source in sources if source]
                rated = self._design.bus_v if column.endswith("_v") else self._design.rated_a
                floor = sum(accuracy.of(0) for accuracy in stated)
                floor += min(3 * block.signal(column, scope=False).noise, _MOST_SCATTER * rated)
                tolerance = floor + sum(a.gain for a in stated) * np.abs(own.values)
                departures.add(own, scope, tolerance, _age_s(block, column, scope=False))

    def problem(self) -> str | None:
        for column, departures in self._departures.items():
            if departures.meters_disagree:
                return (
                    f"The scope and the instrument disagree on {column} by up to {departures.worst:.3g} "
                    f"{column[-1].upper()}. Check that probe's ratio, offset and sign in the bench file."
                )
        return None


class AnalyserMeter:
    """Whether a power analyser tells the same story as the supply or the load that it replaces."""

    def __init__(self, blocks: Blocks, column: str) -> None:
        self._recording, self._column, self._departures = blocks.recording, column, _Departures()
        self._source = required_source(blocks.recording, column, scope=False)

    def feed(self, block: Block) -> None:
        column, stream = self._column, REPLACEABLE[self._column]
        readings, other = block.own_samples(column, scope=False), block.stored(stream, column).finite()
        if not len(readings) or len(other) < 2:
            return
        info, rated_w = self._recording.manifest.streams[stream], self._recording.design.rated_w
        stated = (self._source.accuracy, info.accuracy.get(column, Accuracy()))
        floor_w = sum(each.of(0) for each in stated) + min(3 * other.noise, _MOST_SCATTER * rated_w)
        tolerance_w = floor_w + (_CABLE_LOSS + sum(each.gain for each in stated)) * np.abs(readings.values)
        # Either may be the later one.
        lag_s = max(info.timing_s, info.refresh_s) + other.step_s
        age_s = _age_s(block, column, scope=False) + self._source.refresh_s + lag_s
        self._departures.add(readings, Signal(other.time_s - lag_s, other.values), tolerance_w, age_s)

    def problem(self) -> str | None:
        departures, column = self._departures, self._column
        if not departures.meters_disagree:
            return None
        return (
            f"{analyser_of(self._recording, column)} and the {'supply' if column == 'grid_power_w' else 'load'} "
            f"disagree on {column} by up to {departures.worst:.0f} W. Check the analyser's wiring, range and "
            "scale, and both stated accuracies."
        )
