"""The whole unit. Time is cut into segments, each solved in closed form, and only when someone looks."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from labauto.design import Design
from labauto.sim.physics.contacts import Contacts
from labauto.sim.physics.filter import InputFilter, Source, Stretch
from labauto.sim.physics.pack import Pack
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.signal import Signal
from labauto.sim.physics.stage import Stage

_LONGEST_SEGMENT_S = 1.0
_STRAIGHT_SHARE = 0.0125
"""Over this share of its time constant, the slope of the battery loop's decay is within 0.7 % of a line's."""


class Sample(NamedTuple):
    """True values. Battery current is positive when charging."""

    grid_v: float
    grid_a: float
    rack_v: float
    rack_a: float
    battery_v: float
    battery_a: float
    soc_percent: float
    filter_v: float
    cell_min_v: float
    cell_max_v: float
    temperature_c: float


class Segment(NamedTuple):
    start_s: float
    end_s: float
    filter: Stretch
    rack_v: Signal
    rack_a: Signal
    battery_a: Signal
    open_circuit_v: float
    soc_percent: float

    def grid(self, time_s: float) -> tuple[float, float]:
        t, stretch = time_s - self.start_s, self.filter
        return stretch.grid_v.at(t), min(max(stretch.grid_a.at(t), 0.0), stretch.limit_a)

    def rack(self, time_s: float) -> tuple[float, float]:
        t = time_s - self.start_s
        return self.rack_v.at(t), self.rack_a.at(t)


class Plant:
    def __init__(self, design: Design, parameters: Parameters, now: Callable[[], float]) -> None:
        self.design, self.parameters, self.now = design, parameters, now
        self.lock = threading.RLock()
        self.supply, self.load = Stage(), Stage()
        self.pack = Pack(design, parameters)
        self.battery_connected = True
        self.contacts: Contacts | None = None
        self.history_s = 0.1
        """How far back an instrument's last internal sample may lie."""
        self.on_segment: Callable[[Segment], None] | None = None
        self._filter = InputFilter(design, parameters)
        self._omega_l = parameters.omega_l or design.omega_l
        self._base_ohm = design.bus_v / design.rated_a
        self._regulating = False
        self._trickle_w = self._rack_w = self._smoothed_w = self._dip_v = 0.0
        self._time_s = now()
        self._segment = self._solve(self._time_s)
        self._history = deque([self._segment])

    def sample(self) -> Sample:
        with self.lock:
            return self.sample_at(self.advance())

    def sample_at(self, time_s: float) -> Sample:
        """The values at a moment up to ``history_s`` before the last ``advance``."""
        segment, pack = self.segment_at(time_s), self.pack
        time_s = max(time_s, segment.start_s)
        t = time_s - segment.start_s
        battery_a = segment.battery_a.at(t)
        battery_v = segment.open_circuit_v + battery_a * pack.ohm
        soc_percent = segment.soc_percent + segment.battery_a.at(t / 2) * t * pack.percent_per_coulomb
        cell_v, half_spread_v = battery_v / pack.cells, self.parameters.cell_spread_v / 2
        # A weak cell is the lowest while discharging and the highest while charging.
        weak_v = battery_a * pack.ohm / pack.cells * self.parameters.weak_cell_share
        return Sample(
            *segment.grid(time_s),
            *segment.rack(time_s),
            battery_v,
            battery_a,
            min(max(soc_percent, 0.0), 100.0),
            segment.filter.capacitor_v.at(t),
            cell_v - half_spread_v + min(weak_v, 0.0),
            cell_v + half_spread_v + max(weak_v, 0.0),
            pack.temperature_c,
        )

    def segment_at(self, time_s: float) -> Segment:
        for segment in reversed(self._history):
            if segment.start_s <= time_s:
                break
        return segment

    def set_trickle(self, bus_w: float) -> None:
        """Command this much more power into the battery, measured on the bus side."""
        with self.changing():
            self._trickle_w = bus_w

    def drive_line(self, board: object, line: int, on: bool) -> None:
        """A switch's emulator tells of a line, which may be wired to a relay."""
        if self.contacts:
            with self.changing():
                now = self.sample_at(self._time_s)
                self.contacts.drive(board, line, on, now.grid_v - now.filter_v, now.grid_a)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Inputs changed in this block take effect now."""
        with self.lock:
            time_s = self.advance()
            yield
            self._begin_segment(time_s)

    def advance(self) -> float:
        """Catch up with the clock, and return its time."""
        self._time_s = time_s = max(self.now(), self._time_s)
        supply, load = self.supply, self.load
        while (
            event_s := min(self._segment.end_s, supply.off_at_s, load.off_at_s, load.next_step_s)
        ) <= time_s:
            supply.catch_up(event_s)
            load.catch_up(event_s)
            self._begin_segment(max(event_s, self._segment.start_s))
        return time_s

    def _begin_segment(self, time_s: float) -> None:
        self._finish_segment(time_s - self._segment.start_s)
        segment = self._solve(time_s)
        while self._trips(segment):
            segment = self._solve(time_s)
        self._segment = segment
        history = self._history
        if history[-1].start_s == time_s and len(history) > 1:
            history.pop()
        history.append(segment)
        while len(history) > 2 and history[1].start_s < time_s - self.history_s:
            history.popleft()
        if self.on_segment:
            self.on_segment(segment)

    def _trips(self, segment: Segment) -> bool:
        time_s = segment.start_s
        return self.supply.trips_at(*segment.grid(time_s)) or self.load.trips_at(*segment.rack(time_s))

    def _finish_segment(self, t: float) -> None:
        self._filter.move(self._segment.filter, t)
        self.pack.carry(self._segment.battery_a.at(t / 2), t)
        self._smoothed_w += (self._smoothed_w - self._rack_w) * math.expm1(-self._omega_l * t)
        self._dip_v *= math.exp(-t / self.parameters.dip_tau_s)

    def _solve(self, time_s: float) -> Segment:
        threshold_pu = self.parameters.lockout_pu if self._regulating else self.parameters.restart_pu
        self._regulating = self._filter.capacitor_v > threshold_pu * self.design.bus_v
        rack_v, rack_a = self._step_rack()
        gap_w = self._smoothed_w - self._rack_w
        length_s = _LONGEST_SEGMENT_S
        if abs(gap_w) > 1e-5 * self.design.rated_w:
            length_s = min(length_s, _STRAIGHT_SHARE / self._omega_l)
        first_w, first_a = self._share(gap_w)
        last_w, last_a = self._share(gap_w * math.exp(-self._omega_l * length_s))
        power_w, feed_ohm = Signal(first_w, (last_w - first_w) / length_s), 0.0
        if contacts := self.contacts:
            contacts.note_supply(self.supply.on)
            self._filter.shunt(contacts.discharge_s)
            feed_ohm = contacts.feed_ohm
        if feed_ohm:
            stretch = self._filter.solve_behind(feed_ohm, self._source(), power_w, length_s)
        else:
            stretch = self._filter.solve(self._source(), power_w, length_s)
        battery_a = Signal(first_a, (last_a - first_a) / length_s)
        end_s = max(time_s + stretch.length_s, math.nextafter(time_s, math.inf))
        pack = self.pack
        return Segment(
            time_s, end_s, stretch, rack_v, rack_a, battery_a, pack.open_circuit_v, pack.soc_percent
        )

    def _source(self) -> Source:
        supply = self.supply
        if not supply.on:
            return Source(0.0, 0.0, math.inf)
        volts = max(min(supply.volts, self._filter.capacitor_v), 1e-3)
        return Source(supply.volts, min(supply.amps, supply.watts / volts), supply.lowest_trip_a())

    def _step_rack(self) -> tuple[Signal, Signal]:
        """Let the load take what its setpoints ask for; return the rack's voltage and current."""
        if not self._regulating:
            self._rack_w = self._smoothed_w = self._dip_v = 0.0
            volts, amps = self._through_diode()
            return Signal(volts), Signal(amps)
        bus_v, parameters = self.design.bus_v, self.parameters
        volts, amps = self._load_on(bus_v, parameters.droop_pu * self._base_ohm)
        step_w = volts * amps - self._rack_w
        self._rack_w = volts * amps
        self._dip_v += parameters.dip_pu * self._base_ohm * step_w / bus_v
        if step_w and parameters.converter_works:
            # Until the battery loop catches up, C_F feeds the step.
            self._filter.draw(step_w / self.design.omega_h)
        rate = -1 / parameters.dip_tau_s
        return (
            Signal(volts, 0.0, ((-self._dip_v, rate),)),
            Signal(amps, 0.0, ((self._dip_v * amps / volts, rate),)),
        )

    def _load_on(self, source_v: float, source_ohm: float) -> tuple[float, float]:
        """The load's voltage and current on this source."""
        load, amps = self.load, 0.0
        if load.on and load.volts < source_v:
            watts = min(load.watts, source_v**2 / (4 * source_ohm)) if source_ohm else load.watts
            root = math.sqrt(max(source_v**2 - 4 * source_ohm * watts, 0.0))
            amps = min(load.amps, 2 * watts / (source_v + root))
        return source_v - source_ohm * amps, amps

    def _through_diode(self) -> tuple[float, float]:
        """Without the regulator, the converter's diode feeds the rack from the pack, past every limit."""
        if not (self.battery_connected and self.pack.soc_percent > 0):
            return 0.0, 0.0
        return self._load_on(self.pack.open_circuit_v, self.pack.ohm)

    def _share(self, gap_w: float) -> tuple[float, float]:
        """The regulator's input power and the pack's current, when the battery loop asks for ``gap_w``."""
        if not self._regulating:
            return 0.0, -self._through_diode()[1]
        parameters, rated_w = self.parameters, self.design.rated_w
        bus_w = battery_a = 0.0
        if parameters.converter_works and self.battery_connected:
            loss = parameters.converter_loss
            lowest_w, highest_w = self.pack.power_range_w()
            wanted_w = gap_w + parameters.bias_a * self.design.bus_v + self._trickle_w
            # The regulator cannot send power back, so the battery gives at most what the rack takes.
            bus_w = min(max(wanted_w, lowest_w / (1 + loss), -self._rack_w), highest_w / (1 - loss))
            battery_a = self.pack.current_a(bus_w - loss * abs(bus_w))
        output_pu = (self._rack_w + bus_w) / rated_w
        loss_pu = parameters.idle_loss_pu + output_pu * (
            parameters.proportional_loss + output_pu * parameters.quadratic_loss_pu
        )
        return (output_pu + loss_pu) * rated_w, battery_a
