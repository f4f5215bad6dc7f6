"""The swing of stored energy, and that energy as the bus's own meters see it."""

import math

import numpy as np

from labauto.analysis.meters.model_fit import LOSS_SHARE
from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats

_BINS = (1000, 30_000)
_BINS_PER_TIME_CONSTANT = 100
_TREND_TIME_CONSTANTS = 60
"""Changes slower than this many times 1/ω_L count as drift."""
_STRIDE = 4
"""In cells: a tenth of the ramp's window."""
_USUAL_LOSS = Estimate(0.03, 0.05)
_FIT_COVERAGE = 3
_SATURATING = 0.9
_CONVERTER_LOSS = 0.03
"""What may be lost between the bus and the pack, where the bus's meters cannot see it."""


def fine_envelope(blocks: Blocks) -> Envelope:
    time_constants = blocks.recording.duration_s * blocks.recording.design.omega_l
    return Envelope(
        blocks.start_s, blocks.end_s, int(np.clip(_BINS_PER_TIME_CONSTANT * time_constants, *_BINS))
    )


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

    def swing_j(
        self, energy: Envelope, smoothed_w: Envelope, bus: "BusBalance", lost_j: Floats | float = 0.0
    ) -> Estimate:
        """The buffer's own movement is set aside first, or ending at another power would look like drift.

        It follows the model in a unit that is as designed or saturates, and grid power in one of any ω_L.
        The uncertainty is that of telling the two from drift.
        """
        stored_j, low_j, high_j = energy.mean - lost_j, energy.low - lost_j, energy.high - lost_j

        def swing(moved_j: Floats) -> float:
            drift_j = self.of(stored_j - moved_j)
            return float((high_j - drift_j).max() - (low_j - drift_j).min())

        readings = []
        for power_w in filter(None, (smoothed_w, bus.grid_w)):
            designed_j = -self.at_bins(power_w) / self._omega_l
            share, misfit_j = self._share(stored_j, designed_j)
            if power_w is smoothed_w and bus.delivered < _SATURATING:
                share = Estimate(bus.delivered, math.hypot(share.uncertainty, bus.delivered - share.value))
            swing_j = swing(share.value * designed_j)
            error_j = abs(swing((share.value + share.uncertainty) * designed_j) - swing_j)
            readings.append((misfit_j, swing_j, error_j))
        if not readings:
            return Estimate(swing(np.zeros(len(stored_j))))
        (misfit_j, swing_j, error_j), (other_misfit_j, other_j, _) = min(readings), max(readings)
        doubt = min(2 * misfit_j / other_misfit_j, 1) if other_misfit_j else 0
        return Estimate(swing_j, math.hypot(error_j, doubt * (other_j - swing_j)))

    def _share(self, stored_j: Floats, designed_j: Floats) -> tuple[Estimate, float]:
        """Over about a quarter of a time constant, so that a reading's age does not hide the likeness."""
        size = int(len(self.time_s) / max(4 * self._omega_l * np.ptp(self.time_s), 20)) or 1
        stored, designed, elapsed = (
            np.diff(each[: len(each) // size * size].reshape(-1, size).mean(axis=1))
            for each in (stored_j, designed_j, self.time_s)
        )
        stored, designed = (each - elapsed * each.sum() / elapsed.sum() for each in (stored, designed))
        if not (spread := float(designed @ designed)):
            return Estimate(0.0), float(np.std(stored))
        share = float(np.clip(stored @ designed / spread, 0, 10))
        misfit_j = float(np.std(stored - share * designed))
        return Estimate(share, min(_FIT_COVERAGE * misfit_j / math.sqrt(spread), 1)), misfit_j


class BusBalance:
    """Grid less rack power: the battery's power and the losses, read far more often than a BMS is."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._energy_j, self.grid_w, self._grid_j, self._throughput_j = (
            fine_envelope(blocks) for _ in range(4)
        )
        self._totals_j = np.zeros(3)
        self._asked_w2 = self._delivered_w2 = 0.0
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
            # Over the ramp's window, which cancels hum, and cut short at the record's ends.
            from_s, to_s = (
                np.clip(edges_s + side * self._blocks.window_s / 2, edges_s[0], edges_s[-1])
                for side in (-1, 1)
            )
            window_j = np.interp(to_s, edges_s, running_j[1]) - np.interp(from_s, edges_s, running_j[1])
            self.grid_w.add(Signal(edges_s, window_j / (to_s - from_s)))
            if model is not None:
                asked_w = model.values - rack_w
                asked_w -= asked_w.mean()
                self._asked_w2 += float(asked_w @ asked_w)
                self._delivered_w2 += float(asked_w @ bus_w)
            index = np.abs(bus_w).argmax()
            if abs(bus_w[index]) > self.peak_w:
                self.peak_w, self.peak_at_s = float(abs(bus_w[index])), float(block.cell_times_s[index])
        return Signal(edges_s, running_j[0])

    @property
    def delivered(self) -> float:
        """The share of the power that the model asks of the battery."""
        return max(self._delivered_w2 / self._asked_w2, 0) if self._asked_w2 else 1.0

    def swing_j(self, smoothed_w: Envelope, gain: float) -> Estimate | None:
        """A buffer of any ω_L stores in proportion to grid power, which tells its energy from the losses."""
        energy = self._energy_j
        if len(energy.time_s) < 20:
            return None
        trend = Trend(energy.time_s, self._blocks.recording.design.omega_l)
        grid_j, grid_w = trend.without(self._grid_j.mean), trend.without(trend.at_bins(self.grid_w))
        terms = np.column_stack([grid_w, np.ones(len(grid_w))])
        both_j = np.column_stack([trend.without(energy.mean), grid_j])
        beyond_j, lever_j = (both_j - terms @ np.linalg.lstsq(terms, both_j)[0]).T
        loss = _loss_share(beyond_j, lever_j, gain)
        swing, lossier = (
            trend.swing_j(energy, smoothed_w, self, share * grid_j)
            for share in (loss.value, loss.value + loss.uncertainty)
        )
        # What the fit leaves holds the meters' own aliasing and noise, and whatever is not linear in the unit.
        rest_j = float(np.ptp(np.quantile(beyond_j - loss.value * lever_j, [0.005, 0.995])))
        converter_j = _CONVERTER_LOSS * (swing.value + float(np.ptp(trend.without(self._throughput_j.mean))))
        errors_j = swing.uncertainty, lossier.value - swing.value, gain * swing.value, converter_j, rest_j
        return Estimate(swing.value, math.hypot(*errors_j))


def _loss_share(energy_j: Floats, lever_j: Floats, gain: float) -> Estimate:
    """What is usual, corrected as far as the record can tell. One step alone tells nothing."""
    usual, usual_error = _USUAL_LOSS.value, math.hypot(_USUAL_LOSS.uncertainty, gain)
    if not (lever := float(np.mean(lever_j**2))):
        return Estimate(usual, usual_error)
    fitted = float(np.mean(energy_j * lever_j)) / lever
    # The misfit is slow and not noise, so it does not average out.
    error = float(np.std(energy_j - fitted * lever_j)) / math.sqrt(lever) + _CONVERTER_LOSS / 3
    weight = usual_error**2 / (usual_error**2 + error**2)
    share = float(np.clip(usual + weight * (fitted - usual), *LOSS_SHARE))
    return Estimate(share, usual_error * math.sqrt(1 - weight))
