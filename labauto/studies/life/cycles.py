"""Rainflow counting (ASTM E1049) of a duty that repeats."""

from typing import NamedTuple

import numpy as np
import rainflow

from labauto.arrays import Floats

_BIN_EDGES_PERCENT = (0, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Bin(NamedTuple):
    from_percent: float
    to_percent: float
    cycles_per_year: float
    throughput_share: float


class Cycles(NamedTuple):
    """Of one pass. Depths are shares of the pack's nominal energy."""

    depths: Floats
    counts: Floats

    @property
    def full_cycles(self) -> float:
        return float(self.depths @ self.counts)

    @property
    def throughput_shares(self) -> Floats:
        return self.depths * self.counts / (self.full_cycles or 1)

    @property
    def deepest(self) -> float:
        return float(self.depths.max(initial=0))

    def histogram(self, passes_per_year: float) -> list[Bin]:
        """From the first bin that holds a cycle to the last."""
        edges, percent = _BIN_EDGES_PERCENT, 100 * self.depths
        counts = np.histogram(percent, edges, weights=self.counts * passes_per_year)[0]
        shares = np.histogram(percent, edges, weights=self.throughput_shares)[0]
        filled = np.flatnonzero(counts)
        shown = range(filled[0], filled[-1] + 1) if len(filled) else ()
        return [Bin(edges[i], edges[i + 1], float(counts[i]), float(shares[i])) for i in shown]


def count_cycles(level: Floats) -> Cycles:
    """The end joins the start. Counted from the highest point round to it again, every cycle closes."""
    top = int(level.argmax())
    loop = np.concatenate([level[top:], level[: top + 1]])
    loop = loop[np.append(True, np.diff(loop) != 0)]
    if len(loop) < 3:
        return Cycles(np.empty(0), np.empty(0))
    # The library would find the reversals too, but one sample at a time.
    rising = np.diff(loop) > 0
    reversals = loop[np.r_[True, rising[1:] != rising[:-1], True]]
    counted = ((depth, count) for depth, _, count, _, _ in rainflow.extract_cycles(reversals.tolist()))
    depths, counts = np.fromiter(counted, np.dtype((float, 2))).T
    return Cycles(depths, counts)
