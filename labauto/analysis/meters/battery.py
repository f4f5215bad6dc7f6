"""Charge, energy and power of the battery, by each meter that the record has."""

import math
from typing import NamedTuple

import numpy as np

from labauto.analysis.meters.aliasing import AliasMeter
from labauto.analysis.meters.current_sensor import CurrentSensor
from labauto.analysis.meters.stored_energy import BusBalance, Trend, fine_envelope
from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal

_UNSETTLED_SHARE = 0.005
"""Of the rating: what may be left of the switch-on step."""
_LOSSES = 0.05
"""Of the rating: how far the bus's peak may be from the pack's."""
_WITNESS_SHARE = 0.1
"""A BMS whose timing alone can cost this share of the swing cannot contradict the bus's meters."""


class Swing(NamedTuple):
    wh: Estimate
    from_bus: bool = False
    contradiction: str | None = None


class BatteryMeter:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._design, self._accuracy = blocks, blocks.recording.design, blocks.accuracy
        self._energy_j = fine_envelope(blocks)
        self._smoothed_w = fine_envelope(blocks)
        self.charge_c = Envelope(blocks.start_s, blocks.end_s)
        self.points_per_c = 100 / (self._design.battery_ah * 3600)
        self.sensor = CurrentSensor(self._design, self._accuracy("battery_current_a"))
        source = blocks.recording.source("battery_current_a") or blocks.recording.source("battery_power_w")
        self.aliasing = AliasMeter(source.refresh_s, source.timing_s) if source else AliasMeter(0, 0)
        self._bus = BusBalance(blocks)
        self._total_j = self._total_c = self.throughput_c = self._volt_seconds = self._counted_s = 0.0
        self._soc_ends: list[float] = []
        self._smoothed_ends_w: list[float] = []
        self._end_currents_a: list[float] = []
        self._seen_soc_step, self._soc_interval_s = math.inf, 0.0
        self.peak_w, self.peak_at_s = math.nan, 0.0

    def feed(self, block: Block, model: Signal | None) -> None:
        if len(soc := block.own_samples("soc_percent")):
            _keep_ends(self._soc_ends, soc.values[0], soc.values[-1])
            self._seen_soc_step = min(self._seen_soc_step, _step_of(soc))
            self._soc_interval_s = soc.step_s if len(soc) > 1 else self._soc_interval_s
        current, power = block.signal("battery_current_a"), block.signal("battery_power_w")
        if len(current) > 1:
            self._count_charge(block)
        elif len(power) > 1:
            self.sensor.feed(_scaled(block.own_samples("battery_power_w"), 1 / self._design.battery_v))
        if len(power) > 1:
            self._count_energy(block)
        self._follow_smoothed(block, model)
        # The voltage may be fresh or noisy where the current is held.
        read = _scaled(current, self._design.battery_v) if len(current) > 1 else power
        if len(read) > 1:
            self.aliasing.feed(read, block.start_s, block.end_s, self._bus.feed(block, model))

    def _follow_smoothed(self, block: Block, model: Signal | None) -> None:
        if model is None and (grid_w := block.cell_means("grid_power_w")) is not None:
            model = Signal(block.cell_times_s, grid_w)
        if model is not None:
            self._smoothed_w.add(model)
            _keep_ends(self._smoothed_ends_w, model.values[:20].mean(), model.values[-20:].mean())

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
        self.sensor.feed(current)
        if len(size_a := np.abs(current.values)):
            _keep_ends(self._end_currents_a, size_a[:2].max(), size_a[-2:].max())
        self.throughput_c += float(np.trapezoid(size_a, current.time_s))
        volts = block.own_samples("battery_voltage_v").values
        seconds = block.end_s - block.start_s
        self._volt_seconds += float(volts.mean() if len(volts) else self._design.battery_v) * seconds
        self._counted_s += seconds

    def _count_energy(self, block: Block) -> None:
        energy = self._running(block, "battery_power_w", self._total_j)
        self._energy_j.add(energy)
        self._total_j = float(energy.values[-1])
        if len(power := block.own_samples("battery_power_w")):
            index = np.abs(power.values).argmax()
            if not abs(power.values[index]) <= self.peak_w:
                self.peak_w, self.peak_at_s = float(abs(power.values[index])), float(power.time_s[index])

    @property
    def _volts(self) -> float:
        return self._volt_seconds / self._counted_s if self._volt_seconds > 0 else self._design.battery_v

    @property
    def points_per_j(self) -> float:
        return self.points_per_c / self._volts

    @property
    def _ends_points(self) -> float:
        """The first and the last reading are older than the record's ends."""
        return math.hypot(*self._end_currents_a) * self.aliasing.age_s * self.points_per_c

    def soc_change_reported(self) -> Estimate | None:
        if not self._soc_ends:
            return None
        change, accuracy = self._soc_ends[1] - self._soc_ends[0], self._accuracy("soc_percent")
        error = (accuracy.resolution or self._seen_soc_step) + accuracy.gain * abs(change)
        if not self._counted_s:
            return Estimate(
                change, error + self._design.rated_w * self._soc_interval_s / 2 * self.points_per_j
            )
        error += self._ends_points
        # A SoC that only repeats the count may come from the same sensor, and be blind to the same current.
        if abs(change - self._total_c * self.points_per_c) <= error + self._sampling_points:
            error += self.sensor.unseen_c(self.sensor.seen) * self.points_per_c
        return Estimate(change, error)

    @property
    def _sampling_points(self) -> float:
        return self.aliasing.error_j / self._design.battery_v * self.points_per_c

    def soc_change_counted(self) -> Estimate | None:
        if not self._counted_s:
            return None
        sensor = self.sensor
        error_c = sensor.gain * abs(self._total_c) + sensor.offset_a * self._counted_s
        error_c += sensor.unseen_c(sensor.coarseness)
        timing = math.hypot(self._sampling_points, self._ends_points)
        return Estimate(self._total_c * self.points_per_c, error_c * self.points_per_c + timing)

    @property
    def smoothed_fall_w(self) -> float | None:
        """P1 − P2, with the powers as the buffer has smoothed them so far."""
        return self._smoothed_ends_w[0] - self._smoothed_ends_w[1] if self._smoothed_ends_w else None

    def energy_swing(self, *, bus_is_sound: bool, bms_is_sound: bool) -> Swing:
        """By the BMS or by the bus's meters, whichever is less uncertain."""
        if not self._energy_j or len(self._energy_j.time_s) < 3:
            return Swing(Estimate(math.nan, math.nan))
        bms, timing_j = self._bms_swing_j()
        gain = math.hypot(self._accuracy("grid_power_w").gain, self._accuracy("rack_power_w").gain)
        bus = self._bus.swing_j(self._smoothed_w, gain) if bus_is_sound else None
        if bus is None:
            return Swing(self._in_wh(bms))
        by_bms, by_bus = self._in_wh(bms), self._in_wh(bus)
        contradiction = None
        apart = (
            abs(by_bms.value - by_bus.value) > by_bms.uncertainty + by_bus.uncertainty + 0.1 * by_bus.value
        )
        if apart and bms_is_sound and timing_j < _WITNESS_SHARE * bus.value:
            contradiction = (
                f"The meters disagree: the BMS shows a swing of {by_bms.value:.3g} Wh, and grid less rack power "
                f"{by_bus.value:.3g} Wh. Check the scale of the BMS's current, and the two power meters."
            )
        from_bus = bus.uncertainty < bms.uncertainty or not bms_is_sound
        return Swing(by_bus if from_bus else by_bms, from_bus, contradiction)

    def _bms_swing_j(self) -> tuple[Estimate, float]:
        """With the part of its uncertainty that comes from the BMS's timing."""
        omega_l, sensor = self._design.omega_l, self.sensor
        trend = Trend(self._energy_j.time_s, omega_l)
        swing_j, trend_j = trend.swing_j(self._energy_j, self._smoothed_w, self._bus)
        timing_j = math.hypot(self.aliasing.random_j / math.sqrt(trend.stretches), self.aliasing.beat_j)
        # A steady error leaves with the drift. One that comes and goes with the dead band does not.
        step_a, dead_band_a = sensor.coarseness
        blind_s = min(sensor.zero_s, self._blocks.recording.duration_s - sensor.zero_s) / trend.stretches
        coarse_j = self._volts * (step_a / 2 / omega_l + dead_band_a * min(blind_s, 4 / omega_l) / 2)
        error_j = math.hypot(self._accuracy("battery_power_w").gain * swing_j, timing_j, coarse_j) + trend_j
        return Estimate(swing_j, error_j), timing_j

    def _in_wh(self, swing_j: Estimate) -> Estimate:
        unsettled_j = _UNSETTLED_SHARE * self._design.rated_w / self._design.omega_l
        return Estimate(swing_j.value / 3600, (swing_j.uncertainty + unsettled_j) / 3600)

    def peak_power_w(self, *, bus_is_sound: bool) -> tuple[Estimate, float]:
        """And its time. By the bus's meters where the BMS has missed more than the losses can explain."""
        bus_w, rated_w = self._bus.peak_w, self._design.rated_w
        error_w = self._accuracy("battery_power_w").of(self.peak_w)
        missed_w = max(bus_w - self.peak_w, 0)
        meters_w = math.hypot(*(self._accuracy(f"{side}_power_w").of(rated_w) for side in ("grid", "rack")))
        bus_error_w = meters_w + _LOSSES * rated_w
        if bus_is_sound and bus_error_w < missed_w:
            return Estimate(bus_w, bus_error_w), self._bus.peak_at_s
        return Estimate(self.peak_w, error_w + missed_w), self.peak_at_s


def _keep_ends(ends: list[float], first: float, last: float) -> None:
    ends[:] = ends[0] if ends else float(first), float(last)


def _scaled(signal: Signal, factor: float) -> Signal:
    return Signal(signal.time_s, signal.values * factor)


def _step_of(soc: Signal) -> float:
    """The coarsest decimal step that fits every reading."""
    steps = (1, 0.5, 0.1, 0.01, 0.001)
    levels = np.unique(soc.values)
    return next((s for s in steps if np.allclose(levels / s, np.round(levels / s), 0, 1e-3)), 0.0)
