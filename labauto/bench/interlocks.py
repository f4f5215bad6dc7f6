"""Readings that end a run."""

from labauto.errors import AbortError
from labauto_drivers import BatteryReading, PowerReading


class Interlocks:
    def __init__(self) -> None:
        self.expected_on: set[str] = set()

    def guard_output(self, role: str, reading: PowerReading) -> None:
        if reading.trips:
            raise AbortError(f"the {role} tripped: {', '.join(reading.trips)}")
        if not reading.on and role in self.expected_on:
            raise AbortError(f"the {role} switched itself off")

    def guard_battery(self, reading: BatteryReading) -> None:
        if reading.alarms:
            raise AbortError(f"the BMS raised an alarm: {', '.join(reading.alarms)}")
