"""The grid's ramp over a recording, as its check works it out."""

import math
from dataclasses import replace

import numpy as np

from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW, Block, Blocks
from labauto.analysis.numerics.signals import Signal, ramp_of
from labauto.console.data.samples import Samples, Scratch, extremes
from labauto.records.recording import Recording

RAMP = "grid_ramp"
_KEPT_WHOLE_CELLS = 1 << 20


class RampSamples(Samples):
    def __init__(self, scratch: Scratch, window_s: float) -> None:
        super().__init__(scratch)
        self._window_s = window_s
        self._done_s = -math.inf

    def catch_up(self, recording: Recording, end_s: float) -> None:
        """Work out what is new up to ``end_s``."""
        info = recording.info
        if (end_s := min(end_s, info.end_s)) <= max(self._done_s, info.start_s):
            return
        whole = Blocks(recording, self._window_s, scope=True)
        cells = max((self.last_s - info.start_s) / whole.cell_s - 2 * CELLS_PER_WINDOW, 0)
        rest = info.model_copy(update={"start_s": info.start_s + round(cells) * whole.cell_s, "end_s": end_s})
        blocks = whole if rest == info else Blocks(replace(recording, info=rest), whole.window_s, scope=True)
        for block in blocks:
            ramp = _ramp(block)
            time_s, values = ramp.time_s + info.zero_s, ramp.values
            if whole.cells > _KEPT_WHOLE_CELLS:
                time_s, values = extremes(time_s, values, whole.window_s / 2)
            new = time_s > self.last_s + whole.cell_s / 2
            self.append({"time_s": time_s[new], RAMP: values[new]})
        self._done_s = end_s


def _ramp(block: Block) -> Signal:
    """Where a whole window of samples lies on both sides. In the depth of a gap there is none."""
    blocks, cells = block.blocks, CELLS_PER_WINDOW
    integral = block.integral("grid_power_w")
    if integral is None:
        return Signal(np.empty(0), np.empty(0))
    power, reach_s = block.signal("grid_power_w"), (cells - 0.5) * blocks.cell_s
    values = ramp_of(integral, cells, blocks.cell_s) / blocks.recording.design.rated_w
    ramp = Signal(block.edges_s[cells:-cells], values).between(
        max(block.start_s, power.time_s[0] + reach_s), min(block.end_s, power.time_s[-1] - reach_s)
    )
    after = np.searchsorted(power.time_s, ramp.time_s)
    seen = np.minimum(power.time_s[after] - ramp.time_s, ramp.time_s - power.time_s[after - 1]) <= reach_s
    return Signal(ramp.time_s[seen], ramp.values[seen])
