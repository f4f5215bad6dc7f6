"""The extremes, the gaps and a picture of any column, in fixed memory."""

import math
from collections.abc import Iterable

import numpy as np

from labauto.analysis.meters.validity import GapMeter
from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.records.manifest import ChannelInfo
from labauto.records.recording import Recording, required_source

_SHORTEST_GAP_S = 1.0


class ChannelMeter:
    def __init__(self, blocks: Blocks, column: str) -> None:
        self.column, self.source = column, required_source(blocks.recording, column, scope=blocks.scope)
        stream = blocks.recording.manifest.streams[self.source.stream]
        self.info, self._interval_s = stream.channels.get(column, ChannelInfo()), stream.interval_s
        self.envelope = Envelope(blocks.start_s, blocks.end_s + 1e-9)
        self._gaps, self._lost_at_s = GapMeter(blocks, column), math.inf
        self.lowest, self.highest = (math.inf, 0.0), (-math.inf, 0.0)
        """Each with its time."""

    def feed(self, block: Block) -> None:
        self._gaps.feed(block)
        stored = block.stored(self.source.stream, self.column).between(block.start_s, block.end_s)
        self._lost_at_s = float(stored.time_s[~np.isfinite(stored.values)].min(initial=self._lost_at_s))
        if len(samples := block.own_samples(self.column)):
            self.envelope.add(samples)
            low, high = samples.lowest_and_highest()
            self.lowest, self.highest = min(self.lowest, low), max(self.highest, high)

    @property
    def allowed_gap_s(self) -> float:
        return max(3 * (self._interval_s or self._gaps.step_s), _SHORTEST_GAP_S)

    def problem(self) -> str | None:
        """Even one reading without a value counts: it may have been over range."""
        if math.isfinite(self._lost_at_s):
            return (
                f"{self.column} has no value at {self._lost_at_s:.1f} s, which could hide a breach. "
                "Check its sensor and range, and record again."
            )
        return self._gaps.problem(self.allowed_gap_s)


def follow(recording: Recording, columns: Iterable[str], *, scope: bool) -> list[ChannelMeter]:
    blocks = Blocks(recording, recording.limits.ramp_window_s, scope=scope)
    meters = [ChannelMeter(blocks, column) for column in columns]
    for block in blocks:
        for meter in meters:
            meter.feed(block)
    return meters
