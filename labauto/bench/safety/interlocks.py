"""Readings that end a run."""

import math
from collections.abc import Callable

from labauto.bench.setup.config import BenchFile
from labauto.errors import AbortError
from labauto_drivers import BatteryReading, PowerReading

_FROZEN_S = {"load": 3.0, "supply": 5.0, "bms": 10.0}
_MUST_SHOW_SHARE = 0.1
"""A change of this share of the rating must show in every instrument's readings."""
_FOLLOWS_S = {"load": 0.0, "supply": 1.0, "bms": 1.0}
"""A swing that is over sooner need not show."""
MOST_POWER_SHARE = 1.2
"""The gate lets no more than the rating through, so this is a command that went round it, or a broken load."""
_CHARGING_SHARE = 0.01
"""Of ``max_battery_a``. Less may be the sensor's offset."""


class Interlocks:
    """Each guard raises ``AbortError``. ``asked_w`` gives the load's setpoint, as a mean over so many seconds."""

    def __init__(
        self, config: BenchFile, now: Callable[[], float], asked_w: Callable[[float], float] = lambda _: 0.0
    ) -> None:
        self._config, self._now, self._asked_w = config, now, asked_w
        self._max_v, self._max_a, self._min_v = config.max_bus_v, config.max_current_a, config.min_bus_v
        self._must_show_w = _MUST_SHOW_SHARE * config.design.rated_w
        self._max_battery_a = config.max_battery_a
        self._max_w = MOST_POWER_SHARE * config.design.rated_w
        self.expected_on: set[str] = set()
        self._bus_is_dying = self._stood_down = False
        self._unchanged: dict[str, tuple[object, float, float]] = {}
        """By role: the last reading, the setpoint when it came, and since when it should have moved."""

    def expect_a_dying_bus(self) -> None:
        """With the supply off, a sagging rack and a load that drops out are no faults."""
        self._bus_is_dying = True
        self.expected_on.clear()

    def stand_down(self) -> None:
        """Once the power is being cut, what the instruments show follows from that."""
        self._stood_down = True

    def guard_output(self, role: str, reading: PowerReading) -> None:
        if self._stood_down:
            return
        if reading.trips and not self._bus_is_dying:
            raise AbortError(f"the {role} tripped: {', '.join(reading.trips)}")
        if reading.voltage_v > self._max_v:
            raise _beyond(f"the {role}'s voltage", reading.voltage_v, "V", "max_bus_v", self._max_v)
        if reading.current_a > self._max_a:
            raise _beyond(f"the {role}'s current", reading.current_a, "A", "max_current_a", self._max_a)
        if role == "load" and reading.power_w > self._max_w:
            raise AbortError(
                f"interlock: the load takes {reading.power_w:.0f} W, over {MOST_POWER_SHARE:g} times design.rated_w"
            )
        if role in self.expected_on:
            if not reading.on:
                raise AbortError(f"the {role} switched itself off")
            if role == "load" and reading.voltage_v < self._min_v:
                raise _beyond("the rack's voltage", reading.voltage_v, "V", "min_bus_v", self._min_v)
        self._guard_freshness(role, reading, must_move=False)

    def guard_battery(self, reading: BatteryReading, *, will_charge: bool = False) -> None:
        if self._stood_down:
            return
        if reading.alarms:
            raise AbortError(f"the BMS raised an alarm: {', '.join(reading.alarms)}")
        safety = self._config.safety
        # What the BMS does not report is NaN, and passes every comparison.
        if abs(reading.current_a) > self._max_battery_a:
            raise _beyond(
                "the battery's current", reading.current_a, "A", "max_battery_a", self._max_battery_a
            )
        if reading.cell_max_v > safety.max_cell_v:
            raise _beyond("the highest cell", reading.cell_max_v, "V", "max_cell_v", safety.max_cell_v)
        if reading.cell_min_v < safety.min_cell_v:
            raise _beyond("the lowest cell", reading.cell_min_v, "V", "min_cell_v", safety.min_cell_v)
        if reading.temperature_c > safety.max_temperature_c:
            raise _beyond(
                "the battery", reading.temperature_c, "°C", "max_temperature_c", safety.max_temperature_c
            )
        coldest_c = reading.coldest_c
        if coldest_c < (least_c := safety.min_charge_temperature_c) and (
            will_charge or reading.current_a > _CHARGING_SHARE * self._max_battery_a
        ):
            what = "the battery is too cold to charge: its coldest cell"
            raise _beyond(what, coldest_c, "°C", "min_charge_temperature_c", least_c)
        if reading.soc_percent > safety.max_soc_percent:
            raise _beyond("the SoC", reading.soc_percent, "%", "max_soc_percent", safety.max_soc_percent)
        if reading.soc_percent < safety.min_soc_percent:
            raise _beyond("the SoC", reading.soc_percent, "%", "min_soc_percent", safety.min_soc_percent)
        beats = not math.isnan(reading.heartbeat)
        self._guard_freshness("bms", reading.heartbeat if beats else reading[:2], must_move=beats)

    def suspects_a_freeze(self, by: float) -> bool:
        """Whether a reading that should have moved by this time still has not."""
        return any(since <= by for _, _, since in list(self._unchanged.values()))

    def _guard_freshness(self, role: str, reading: object, *, must_move: bool) -> None:
        """A steady bench may well read the same for ever, so only a heartbeat or a new setpoint proves a freeze."""
        before = self._unchanged.get(role)
        if before is None or before[0] != reading:
            self._unchanged[role] = reading, self._asked_w(_FOLLOWS_S[role]), math.inf
        elif before[2] == math.inf:
            if must_move or abs(self._asked_w(_FOLLOWS_S[role]) - before[1]) > self._must_show_w:
                self._unchanged[role] = reading, before[1], self._now()
        elif self._now() - before[2] > _FROZEN_S[role]:
            raise AbortError(f"the {role}'s readings have been frozen for {_FROZEN_S[role]:g} s")


def _beyond(what: str, value: float, unit: str, key: str, limit: float) -> AbortError:
    return AbortError(f"interlock: {what} is at {value:.4g} {unit}, beyond safety.{key} = {limit:.4g}")


def blind_spots(reading: BatteryReading | None) -> str | None:
    """A warning about the battery interlocks that cannot act."""
    if reading is None:
        return "There is no BMS, so no interlock watches the battery."
    values = {"cell voltages": reading.cell_max_v + reading.cell_min_v, "temperature": reading.temperature_c}
    unseen = " or ".join(name for name, value in values.items() if math.isnan(value))
    return f"The BMS reports no {unseen}, so no interlock watches that." if unseen else None
