"""How steep the grid's ramp would have been with no buffer at all."""

import math

import numpy as np

from labauto.analysis.meters.ramp import RampMeter
from labauto.analysis.numerics.blocks import CELLS_PER_WINDOW, GRID_LESS_BATTERY, Block, Blocks
from labauto.analysis.numerics.signals import ramp_of

_NOISIEST_METER = 0.03
"""Of the rating, RMS. What scatters more from one reading to the next is the rack itself."""


class StimulusMeter:
    """From the rack's readings and the trace, or else from grid less battery power."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, recording = blocks, blocks.recording
        rack, grid, battery = (blocks.source(f"{side}_power_w") for side in ("rack", "grid", "battery"))
        noise_w = _NOISIEST_METER * recording.design.rated_w
        self.rack = RampMeter(blocks, "rack_power_w", rack, noisiest_w=noise_w) if rack else None
        self._readings = self.rack
        if grid and battery and not rack and not recording.trace:
            self._readings = RampMeter(blocks, GRID_LESS_BATTERY, battery, noisiest_w=noise_w)
        self._asked = math.nan

    def feed(self, block: Block) -> None:
        if self._readings:
            self._readings.feed(block)
        recording, cell_s = self._blocks.recording, self._blocks.cell_s
        if recording.trace:
            integral = np.cumsum(recording.trace.at(block.edges_s)) * cell_s
            steepest = np.abs(ramp_of(integral, CELLS_PER_WINDOW, cell_s)).max(initial=0)
            self._asked = float(np.fmax(self._asked, steepest / recording.design.rated_w))

    def ramps(self) -> tuple[float, float] | None:
        """In p.u./s: as it was read, and the least that it can have been. None if nothing tells."""
        if self._readings is None or math.isnan((peak := self._readings.peak()).value):
            return None if math.isnan(self._asked) else (self._asked, self._asked)
        # What the trace asked for and the meter then showed is no noise.
        confirmed = 0.0 if math.isnan(self._asked) else min(self._asked, peak.value)
        return peak.value, max(peak.surely, confirmed)
