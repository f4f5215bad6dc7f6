"""The power stage of a supply or a load: the part of an instrument that acts between messages."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

VOLTS, AMPS, WATTS = range(3)


class Trip(NamedTuple):
    quantity: int
    level: float
    above: bool = True
    switches_off: bool = True


@dataclass
class Stage:
    """Change it inside ``Plant.changing``. Only ``off_at_s`` and ``alarms`` may change outside."""

    on: bool = False
    volts: float = 0.0
    amps: float = 0.0
    watts: float = 0.0
    trips: dict[str, Trip] = field(default_factory=dict)
    alarms: set[str] = field(default_factory=set)
    """The names of the trips that have fired."""
    off_at_s: float = math.inf
    """When a link watchdog will switch the stage off."""
    next_step_s: float = math.inf
    """When a schedule next changes ``amps``."""
    _next_amps: float = 0.0
    _schedule: Iterator[tuple[float, float]] = field(default_factory=lambda: iter(()))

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
        if not self.on:
            return False
        values = (volts, amps, volts * amps)
        for name, (quantity, level, above, switches_off) in self.trips.items():
            # The margin lets a trip that equals its setpoint fire despite rounding.
            if values[quantity] >= level - 1e-6 if above else values[quantity] < level:
                self.alarms.add(name)
                self.on = self.on and not switches_off
        return not self.on

    def lowest_trip_a(self) -> float:
        """The least current that fires a trip at the set voltage."""
        lowest = math.inf
        for quantity, level, above, switches_off in self.trips.values():
            if above and switches_off and quantity != VOLTS:
                lowest = min(lowest, level if quantity == AMPS else level / max(self.volts, 1e-9))
        return lowest
