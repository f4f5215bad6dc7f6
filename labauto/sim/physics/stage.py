"""The power stage of a supply or a load: the part of an instrument that acts between messages."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

VOLTS, AMPS, WATTS = range(3)
_ROUNDING = 1e-6
"""Lets a trip that equals its setpoint fire."""


class Trip(NamedTuple):
    quantity: int
    level: float
    above: bool = True
    switches_off: bool = True


class Stage:
    """Change it inside ``Plant.changing``. Only ``off_at_s`` and ``alarms`` may change outside."""

    def __init__(self) -> None:
        self.on = False
        self.volts = self.amps = self.watts = 0.0
        self.trips = {}
        self.alarms: set[str] = set()
        """The names of the trips that have fired."""
        self.off_at_s = math.inf
        """When a link watchdog will switch the stage off."""
        self.next_step_s = math.inf
        """When a schedule next changes ``amps``."""
        self.follow(())

    @property
    def trips(self) -> Mapping[str, Trip]:
        return self._trips

    @trips.setter
    def trips(self, trips: Mapping[str, Trip]) -> None:
        def lowest(quantity: int, only_off: bool) -> float:
            chosen = (t for t in trips.values() if t.above and t.switches_off >= only_off)
            return min((t.level for t in chosen if t.quantity == quantity), default=math.inf)

        self._trips = dict(trips)
        self._off_a, self._off_w = lowest(AMPS, True), lowest(WATTS, True)
        self._quiet_below = [lowest(quantity, False) - _ROUNDING for quantity in (VOLTS, AMPS, WATTS)]
        self._has_floor = not all(trip.above for trip in trips.values())

    def follow(self, schedule: Iterable[tuple[float, float]]) -> None:
        """Replace the schedule with these times and amperes."""
        self._schedule = iter(schedule)
        self.next_step_s, self._next_amps = next(self._schedule, (math.inf, 0.0))

    def catch_up(self, time_s: float) -> None:
        """Do what the watchdog and the schedule have due."""
        if self.off_at_s <= time_s:
            self.on, self.off_at_s = False, math.inf
        while self.next_step_s <= time_s:
            self.amps = self._next_amps
            self.follow(self._schedule)

    def trips_at(self, volts: float, amps: float) -> bool:
        """Latch each alarm that these values cause; true if one switches the stage off."""
        most_v, most_a, most_w = self._quiet_below
        quiet = volts < most_v and amps < most_a and volts * amps < most_w and not self._has_floor
        if quiet or not self.on:
            return False
        values = (volts, amps, volts * amps)
        for name, (quantity, level, above, switches_off) in self._trips.items():
            if values[quantity] >= level - _ROUNDING if above else values[quantity] < level:
                self.alarms.add(name)
                self.on = self.on and not switches_off
        return not self.on

    def lowest_trip_a(self) -> float:
        """The least current that fires a trip at the set voltage."""
        by_power_a = self._off_w / (self.volts or 1e-9)
        return by_power_a if by_power_a < self._off_a else self._off_a
