"""The swing of stored energy, and that energy as the bus's own meters see it."""

import math

import numpy as np

from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats

BINS = 30_000
_TREND_TIME_CONSTANTS = 60
"""Changes slower than this many times 1/ω_L count as drift."""
_STRIDE = 4
"""In cells: a tenth of the ramp's window."""
_LOSS_SHARE = (-0.05, 0.15)
_CONVERTER_LOSS = 0.03
"""What may be lost between the bus and the pack, where the bus's meters cannot see it."""


class Trend:
    """Straight lines between knots, which stand for drift."""

    def __init__(self, time_s: Floats, omega_l: float) -> None:
        self.time_s, self._omega_l = time_s, omega_l
        self.stretches = max(int(np.ptp(time_s) * omega_l / _TREND_TIME_CONSTANTS), 1)
        self._knots_s = np.linspace(time_s[0], time_s[-1], self.stretches + 1)

    def of(self, values: Floats) -> Floats:
        return np.asarray(
            np.interp(self.time_s, self._knots_s, np.interp(self._knots_s, self.time_s, values))
        )

    def without(self, values: Floats) -> Floats:
        return values - self.of(values)

    def at_bins(self, envelope: Envelope) -> Floats:
        return np.asarray(np.interp(self.time_s, envelope.time_s, envelope.mean))

    def swing_j(self, energy: Envelope, smoothed_w: Envelope, lost_j: Floats | float = 0.0) -> float:
        unexplained_j = energy.mean - lost_j
        if smoothed_w:
            # Set the designed movement aside first, or ending at another power would look like drift.
            designed_j = -self.at_bins(smoothed_w) / self._omega_l
            # Over about half a time constant, so that a reading's age does not hide the likeness.
            stride = int(len(self.time_s) / max(2 * self._omega_l * np.ptp(self.time_s), 20)) or 1
            terms = np.column_stack([np.diff(designed_j[::stride]), np.diff(self.time_s[::stride])])
            share = np.linalg.lstsq(terms, np.diff(unexplained_j[::stride]))[0][0]
            unexplained_j = unexplained_j - np.clip(share, 0, 10) * designed_j
        drift_j = self.of(unexplained_j) + lost_j
        return float((energy.high - drift_j).max() - (energy.low - drift_j).min())


class BusBalance:
    """Grid less rack power: the battery's power and the losses, read far more often than a BMS is."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._energy_j, self._grid_w, self._grid_j, self._throughput_j = (
            Envelope(blocks.start_s, blocks.end_s, BINS) for _ in range(4)
        )
        self._totals_j = np.zeros(3)
        self.peak_w, self.peak_at_s = 0.0, 0.0

    def feed(self, block: Block, model: Signal | None) -> Signal | None:
        """Returns the block's running energy. For that the model stands in for a missing grid meter."""
        measured_w, rack_w = block.cell_means("grid_power_w"), block.cell_means("rack_power_w")
        grid_w = model.values if measured_w is None and model is not None else measured_w
        if grid_w is None or rack_w is None:
            return None
        bus_w = grid_w - rack_w
        first = np.arange(0, len(bus_w), _STRIDE)
        edges_s = block.edges_s[block.own.start + np.append(first, len(bus_w))]
        sums_w = np.array([np.add.reduceat(each, first) for each in (bus_w, grid_w)])
        steps_j = np.vstack([sums_w, np.abs(sums_w[0])]) * self._blocks.cell_s
        running_j = np.cumsum(np.column_stack([self._totals_j, steps_j]), axis=1)
        self._totals_j = running_j[:, -1]
        if measured_w is not None:
            for envelope, values in zip(
                (self._energy_j, self._grid_j, self._throughput_j), running_j, strict=True
            ):
                envelope.add(Signal(edges_s, values))
            self._grid_w.add(Signal(edges_s[:-1], steps_j[1] / np.diff(edges_s)))
            index = np.abs(bus_w).argmax()
            if abs(bus_w[index]) > self.peak_w:
                self.peak_w, self.peak_at_s = float(abs(bus_w[index])), float(block.cell_times_s[index])
        return Signal(edges_s, running_j[0])

    def swing_j(self, smoothed_w: Envelope, gain: float) -> Estimate | None:
        """A buffer of any ω_L stores in proportion to grid power, which tells its energy from the losses."""
        energy = self._energy_j
        if len(energy.time_s) < 20:
            return None
        trend = Trend(energy.time_s, self._blocks.recording.design.omega_l)
        stored_j, grid_j = trend.without(energy.mean), trend.without(self._grid_j.mean)
        grid_w = trend.without(trend.at_bins(self._grid_w))
        steady = np.ones(len(grid_w))
        fit = np.linalg.lstsq(np.column_stack([grid_j, grid_w, steady]), stored_j)[0]
        lost_j = np.clip(fit[0], *_LOSS_SHARE) * grid_j
        terms = np.column_stack([grid_w, steady])
        rest_j = stored_j - lost_j - terms @ np.linalg.lstsq(terms, stored_j - lost_j)[0]
        swing_j = trend.swing_j(energy, smoothed_w, lost_j)
        # What the fit leaves holds the meters' own aliasing and noise, and whatever is not linear in the unit.
        unexplained_j = float(np.ptp(np.quantile(rest_j, [0.005, 0.995])))
        converter_j = _CONVERTER_LOSS * (swing_j + float(np.ptp(trend.without(self._throughput_j.mean))))
        return Estimate(swing_j, math.hypot(gain * swing_j, converter_j, unexplained_j))
