"""Charge, energy and power of the battery."""

import math

import numpy as np

from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal
from labauto.records.manifest import Accuracy

_BINS = 30_000
_TREND_TIME_CONSTANTS = 60
"""Changes slower than this many times 1/ω_L count as drift."""
_DESIGN_TOLERANCE = 0.05
"""On the energy that the buffer moves by design, for parts and losses."""


class BatteryMeter:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._design = blocks, blocks.recording.design
        self._energy_j = Envelope(blocks.start_s, blocks.end_s, _BINS)
        self._smoothed_w = Envelope(blocks.start_s, blocks.end_s, _BINS)
        self.charge_c = Envelope(blocks.start_s, blocks.end_s)
        self.points_per_c = 100 / (self._design.battery_ah * 3600)
        self._total_j = self._total_c = self.throughput_c = 0.0
        self._step_variance_j2 = self._aliased_j = self._worst_aliased_j = self._volt_seconds = 0.0
        self._counted_s = self._bus_peak_w = 0.0
        self._soc_ends: list[float] = []
        self._seen_soc_step = math.inf
        self.peak_w, self.peak_at_s = math.nan, 0.0

    def _accuracy(self, column: str) -> Accuracy:
        source = self._blocks.recording.source(column)
        return source.accuracy if source else Accuracy()

    def feed(self, block: Block, model: Signal | None) -> None:
        grid_w, rack_w = block.cell_means("grid_power_w"), block.cell_means("rack_power_w")
        if model is not None:
            self._smoothed_w.add(model)
        elif grid_w is not None:
            self._smoothed_w.add(Signal(block.cell_times_s, grid_w))
        if len(soc := block.own_samples("soc_percent")):
            self._soc_ends = [*(self._soc_ends[:1] or [float(soc.values[0])]), float(soc.values[-1])]
            self._seen_soc_step = min(self._seen_soc_step, _step_of(soc))
        if len(block.signal("battery_current_a")) > 1:
            self._count_charge(block)
        if len(block.signal("battery_power_w")) > 1:
            self._count_energy(block)
            if grid_w is not None and rack_w is not None:
                self._compare_with_bus(block, Signal(block.cell_times_s, grid_w - rack_w))

    @staticmethod
    def _running(block: Block, column: str, before: float) -> Signal:
        time_s = np.concatenate([[block.start_s], block.own_samples(column).time_s, [block.end_s]])
        integral = block.signal(column).integral_at(time_s)
        return Signal(time_s, before + integral - integral[0])

    def _count_charge(self, block: Block) -> None:
        charge = self._running(block, "battery_current_a", self._total_c)
        self.charge_c.add(charge)
        self._total_c = float(charge.values[-1])
        current = block.own_samples("battery_current_a")
        self.throughput_c += float(np.trapezoid(np.abs(current.values), current.time_s))
        volts = block.own_samples("battery_voltage_v").values
        self._volt_seconds += (
            volts.mean() if len(volts) else self._design.battery_v
        ) * charge.intervals_s.sum()
        self._counted_s += float(charge.intervals_s.sum())

    def _count_energy(self, block: Block) -> None:
        energy = self._running(block, "battery_power_w", self._total_j)
        self._energy_j.add(energy)
        self._total_j = float(energy.values[-1])
        power = block.own_samples("battery_power_w")
        if len(power):
            # A jump may have come at any moment between two readings.
            self._step_variance_j2 += float(np.sum((np.diff(power.values) * power.intervals_s) ** 2)) / 12
            index = np.abs(power.values).argmax()
            if not abs(power.values[index]) <= self.peak_w:
                self.peak_w, self.peak_at_s = float(abs(power.values[index])), float(power.time_s[index])

    def _compare_with_bus(self, block: Block, bus: Signal) -> None:
        """Grid less rack power is sampled faster than the BMS, so it shows what the BMS's rate misses."""
        self._bus_peak_w = max(self._bus_peak_w, float(np.abs(bus.values).max()))
        instants_s = block.signal("battery_power_w").time_s
        as_sampled_w = np.interp(bus.time_s, instants_s, np.interp(instants_s, bus.time_s, bus.values))
        aliased_j = self._aliased_j + np.cumsum(as_sampled_w - bus.values) * self._blocks.cell_s
        self._aliased_j = float(aliased_j[-1])
        self._worst_aliased_j = max(self._worst_aliased_j, float(np.abs(aliased_j).max()))

    @property
    def _sampling_error_j(self) -> float:
        return max(2 * math.sqrt(self._step_variance_j2), self._worst_aliased_j)

    @property
    def _points_per_j(self) -> float:
        volts = self._volt_seconds / self._counted_s if self._volt_seconds > 0 else self._design.battery_v
        return self.points_per_c / volts

    def soc_change_reported(self) -> Estimate | None:
        if not self._soc_ends:
            return None
        change, accuracy = self._soc_ends[1] - self._soc_ends[0], self._accuracy("soc_percent")
        return Estimate(change, (accuracy.resolution or self._seen_soc_step) + accuracy.gain * abs(change))

    def soc_change_counted(self) -> Estimate | None:
        if not self._counted_s:
            return None
        error_c = self._accuracy("battery_current_a").of(self._total_c / self._counted_s) * self._counted_s
        uncertainty = error_c * self.points_per_c + self._sampling_error_j * self._points_per_j
        return Estimate(self._total_c * self.points_per_c, uncertainty)

    def soc_moved_by_design(self) -> Estimate:
        """(P1 − P2)/ω_L, with the powers as the buffer has smoothed them so far."""
        if not self._smoothed_w:
            return Estimate(0.0, self._design.rated_w / self._design.omega_l * self._points_per_j)
        ends_w = self._smoothed_w.mean[[0, -1]]
        moved = float(ends_w[0] - ends_w[1]) / self._design.omega_l * self._points_per_j
        return Estimate(moved, _DESIGN_TOLERANCE * abs(moved))

    def energy_swing_wh(self) -> Estimate:
        energy = self._energy_j
        if not energy or len(energy.time_s) < 3:
            return Estimate(math.nan, math.nan)
        time_s, unexplained_j = energy.time_s, energy.mean
        if self._smoothed_w:
            # Set the designed movement aside first, or ending at another power would look like drift.
            smoothed_w = np.interp(time_s, self._smoothed_w.time_s, self._smoothed_w.mean)
            designed_j = -smoothed_w / self._design.omega_l
            terms = np.column_stack([np.diff(designed_j), np.diff(time_s)])
            share = np.linalg.lstsq(terms, np.diff(energy.mean))[0][0]
            unexplained_j = energy.mean - np.clip(share, 0, 10) * designed_j
        stretches = max(int(np.ptp(time_s) * self._design.omega_l / _TREND_TIME_CONSTANTS), 1)
        knots_s = np.linspace(time_s[0], time_s[-1], stretches + 1)
        drift_j = np.interp(time_s, knots_s, np.interp(knots_s, time_s, unexplained_j))
        swing_j = float((energy.high - drift_j).max() - (energy.low - drift_j).min())
        sampling_j = 2 * math.sqrt(self._step_variance_j2 / stretches) + self._worst_aliased_j / stretches
        unsettled_j = 0.005 * self._design.rated_w / self._design.omega_l
        error_j = math.hypot(self._accuracy("battery_power_w").gain * swing_j, sampling_j) + unsettled_j
        return Estimate(swing_j / 3600, error_j / 3600)

    def peak_power_w(self) -> Estimate:
        missed_w = max(self._bus_peak_w - self.peak_w, 0)
        return Estimate(self.peak_w, self._accuracy("battery_power_w").of(self.peak_w) + missed_w)


def _step_of(soc: Signal) -> float:
    """The coarsest decimal step that fits every reading."""
    steps = (1, 0.5, 0.1, 0.01, 0.001)
    return next((s for s in steps if np.allclose(soc.values / s, np.round(soc.values / s), 0, 1e-3)), 0.0)
