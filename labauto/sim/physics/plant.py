"""The whole unit. Time is cut into segments, each solved in closed form, and only when someone looks."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from labauto.design import Design
from labauto.sim.physics.contacts import Contacts
from labauto.sim.physics.filter import InputFilter, Source, Stretch
from labauto.sim.physics.pack import Pack, within_charge
from labauto.sim.physics.parameters import Parameters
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


@dataclass(slots=True)
class Segment:
    """Its methods take the clock's time, and give the first values for any that is earlier."""

    start_s: float
    end_s: float
    filter: Stretch
    rack_v: float
    rack_a: float
    dip_v: float
    """What the rack's voltage still lacks after a load step. It fades at ``dip_rate``."""
    dip_rate: float
    battery_a: float
    battery_slope: float
    open_circuit_v: float
    soc_percent: float

    def grid(self, time_s: float) -> tuple[float, float]:
        return self.filter.grid(time_s - self.start_s if time_s > self.start_s else 0.0)

    def rack(self, time_s: float) -> tuple[float, float]:
        if not (dip_v := self.dip_v):
            return self.rack_v, self.rack_a
        if time_s > self.start_s:
            dip_v *= math.exp(self.dip_rate * (time_s - self.start_s))
        return self.rack_v - dip_v, self.rack_a + dip_v * self.rack_a / self.rack_v


class PackSample(NamedTuple):
    battery_v: float
    battery_a: float
    soc_percent: float
    cell_min_v: float
    cell_max_v: float
    temperature_c: float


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
        self._bus_v, self._rated_w, self._omega_h = design.bus_v, design.rated_w, design.omega_h
        self._base_ohm = design.bus_v / design.rated_a
        self._straight_s = min(_LONGEST_SEGMENT_S, _STRAIGHT_SHARE / self._omega_l)
        self._regulating = False
        self._trickle_w = self._rack_w = self._smoothed_w = self._dip_v = 0.0
        self.time_s = now()
        """Of the last ``advance``."""
        self._segment = self._solve(self.time_s)
        self._history = deque([self._segment])

    def sample(self) -> Sample:
        with self.lock:
            return self.sample_at(self.advance())

    def sample_at(self, time_s: float) -> Sample:
        """The values at a moment up to ``history_s`` before the last ``advance``."""
        segment, pack = self.segment_at(time_s), self.pack_at(time_s)
        filter_v = segment.filter.state(max(time_s - segment.start_s, 0.0))[2]
        return Sample(*segment.grid(time_s), *segment.rack(time_s), *pack[:3], filter_v, *pack[3:])

    def pack_at(self, time_s: float) -> PackSample:
        segment, pack, parameters = self.segment_at(time_s), self.pack, self.parameters
        t = time_s - segment.start_s if time_s > segment.start_s else 0.0
        amps = segment.battery_a + segment.battery_slope * t
        volts = segment.open_circuit_v + amps * pack.ohm
        soc_percent = segment.soc_percent + (segment.battery_a + amps) / 2.0 * t * pack.percent_per_coulomb
        cell_v, half_spread_v = volts / pack.cells, parameters.cell_spread_v / 2.0
        # A weak cell is the lowest while discharging and the highest while charging.
        weak_v = amps * pack.ohm / pack.cells * parameters.weak_cell_share
        lowest_v = cell_v - half_spread_v + (weak_v if weak_v < 0.0 else 0.0)
        highest_v = cell_v + half_spread_v + (weak_v if weak_v > 0.0 else 0.0)
        return PackSample(volts, amps, within_charge(soc_percent), lowest_v, highest_v, pack.temperature_c)

    def segment_at(self, time_s: float) -> Segment:
        if (segment := self._segment).start_s > time_s:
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
                now = self.sample_at(self.time_s)
                self.contacts.drive(board, line, on, now.grid_v - now.filter_v, now.grid_a)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Inputs changed in this block take effect now."""
        with self.lock:
            self.advance()
            yield
            self.note_change()

    def note_change(self) -> None:
        """For one who holds the lock: what has changed since the last ``advance`` takes effect from then."""
        self._begin_segment(self.time_s)

    def advance(self) -> float:
        """Catch up with the clock, and return its time."""
        if (time_s := self.now()) > self.time_s:
            self.time_s = time_s
        else:
            time_s = self.time_s
        supply, load = self.supply, self.load
        while (
            self._segment.end_s <= time_s
            or supply.off_at_s <= time_s
            or load.off_at_s <= time_s
            or load.next_step_s <= time_s
        ):
            event_s = min(self._segment.end_s, supply.off_at_s, load.off_at_s, load.next_step_s)
            supply.catch_up(event_s)
            load.catch_up(event_s)
            self._begin_segment(max(event_s, self._segment.start_s))
        return time_s

    def _begin_segment(self, time_s: float) -> None:
        self._finish_segment(time_s - self._segment.start_s)
        segment = self._solve(time_s)
        while self.supply.trips_at(*segment.filter.grid(0.0)) or self.load.trips_at(*segment.rack(time_s)):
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

    def _finish_segment(self, t: float) -> None:
        segment = self._segment
        self._filter.move(segment.filter, t)
        self.pack.carry(segment.battery_a + segment.battery_slope * t / 2.0, t)
        self._smoothed_w += (self._smoothed_w - self._rack_w) * math.expm1(-self._omega_l * t)
        self._dip_v *= math.exp(segment.dip_rate * t)

    def _solve(self, time_s: float) -> Segment:
        parameters, pack = self.parameters, self.pack
        threshold_pu = parameters.lockout_pu if self._regulating else parameters.restart_pu
        self._regulating = self._filter.capacitor_v > threshold_pu * self._bus_v
        if self._regulating:
            rack_v, rack_a = self._step_rack()
            gap_w = self._smoothed_w - self._rack_w
            length_s = self._straight_s if abs(gap_w) > 1e-5 * self._rated_w else _LONGEST_SEGMENT_S
            first_w, first_a = self._share(gap_w)
            last_w, last_a = self._share(gap_w * math.exp(-self._omega_l * length_s))
        else:
            self._rack_w = self._smoothed_w = self._dip_v = first_w = last_w = 0.0
            rack_v, rack_a = self._through_diode()
            length_s, first_a, last_a = _LONGEST_SEGMENT_S, -rack_a, -rack_a
        feed_ohm = 0.0
        if contacts := self.contacts:
            contacts.note_supply(self.supply.on)
            self._filter.shunt(contacts.discharge_s)
            feed_ohm = contacts.feed_ohm
        if feed_ohm:
            stretch = self._filter.solve_behind(feed_ohm, self._source(), first_w, length_s)
        else:
            stretch = self._filter.solve(self._source(), first_w, (last_w - first_w) / length_s, length_s)
        end_s = time_s + stretch.length_s
        return Segment(
            time_s,
            end_s if end_s > time_s else math.nextafter(time_s, math.inf),
            stretch,
            rack_v,
            rack_a,
            self._dip_v,
            -1.0 / parameters.dip_tau_s,
            first_a,
            (last_a - first_a) / length_s,
            pack.open_circuit_v,
            pack.soc_percent,
        )

    def _source(self) -> Source:
        supply = self.supply
        if not supply.on:
            return Source(0.0, 0.0, math.inf)
        volts = supply.volts if supply.volts < self._filter.capacitor_v else self._filter.capacitor_v
        by_power_a = supply.watts / (volts if volts > 1e-3 else 1e-3)
        return Source(
            supply.volts, by_power_a if by_power_a < supply.amps else supply.amps, supply.lowest_trip_a()
        )

    def _step_rack(self) -> tuple[float, float]:
        """Let the load take what its setpoints ask for; return the rack's settled voltage and current."""
        parameters = self.parameters
        volts, amps = self._load_on(self._bus_v, parameters.droop_pu * self._base_ohm)
        step_w = volts * amps - self._rack_w
        self._rack_w = volts * amps
        self._dip_v += parameters.dip_pu * self._base_ohm * step_w / self._bus_v
        if step_w and parameters.converter_works:
            # Until the battery loop catches up, C_F feeds the step.
            self._filter.draw(step_w / self._omega_h)
        return volts, amps

    def _load_on(self, source_v: float, source_ohm: float) -> tuple[float, float]:
        """The load's voltage and current on this source."""
        load, amps = self.load, 0.0
        if load.on and load.volts < source_v:
            square = source_v * source_v - 4.0 * source_ohm * load.watts
            # A source that cannot give the power gives its most, at half its voltage.
            amps = (
                2.0 * load.watts / (source_v + math.sqrt(square))
                if square > 0.0
                else source_v / 2 / source_ohm
            )
            if amps > load.amps:
                amps = load.amps
        return source_v - source_ohm * amps, amps

    def _through_diode(self) -> tuple[float, float]:
        """Without the regulator, the converter's diode feeds the rack from the pack, past every limit."""
        if not (self.battery_connected and self.pack.soc_percent > 0):
            return 0.0, 0.0
        return self._load_on(self.pack.open_circuit_v, self.pack.ohm)

    def _share(self, gap_w: float) -> tuple[float, float]:
        """The regulator's input power and the pack's current, when the battery loop asks for ``gap_w``."""
        parameters = self.parameters
        bus_w = battery_a = 0.0
        if parameters.converter_works and self.battery_connected:
            loss = parameters.converter_loss
            lowest_w, highest_w = self.pack.power_range_w()
            lowest_w, highest_w = lowest_w / (1.0 + loss), highest_w / (1.0 - loss)
            bus_w = gap_w + parameters.bias_a * self._bus_v + self._trickle_w
            # The regulator cannot send power back, so the battery gives at most what the rack takes.
            if not (lowest_w <= bus_w <= highest_w and -self._rack_w <= bus_w):
                bus_w = min(max(bus_w, lowest_w, -self._rack_w), highest_w)
            battery_a = self.pack.current_a(bus_w - loss * abs(bus_w))
        output_pu = (self._rack_w + bus_w) / self._rated_w
        loss_pu = parameters.idle_loss_pu + output_pu * (
            parameters.proportional_loss + output_pu * parameters.quadratic_loss_pu
        )
        return (output_pu + loss_pu) * self._rated_w, battery_a
