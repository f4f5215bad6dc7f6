"""A load and a supply of no make, which answer in a rehearsal for those that have no emulator.

Their commands are our own. They have the ratings and the resolution of the profile in their table.
"""

import math
from collections.abc import Mapping
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.power_unit import QUANTITY_NODES, Meter, PowerUnit
from labauto.sim.instruments.scpi import Command
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import AMPS, VOLTS, WATTS, Trip

_KEYS = ("voltage_v", "current_a", "power_w")
_STEPS, _TRIP_REACH = 10_000, 1.1
_NOISE_SHARE = 4e-5
"""Of the rating: about that of the other emulators."""


class StandInSupply(PowerUnit):
    default_port = 5025
    no_error = '0,"No error"'

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        self._watchdog_s = 0
        super().__init__(plant, errors, faults, (1.0, 1.0))

    def imitate(self, table: Mapping[str, Any]) -> None:
        profile = table["profile"]
        self._ratings = [profile["ratings"][key] for key in _KEYS]
        steps = [rating / _STEPS for rating in self._ratings]
        steps = [profile.get("resolution", {}).get(key, step) for key, step in zip(_KEYS, steps, strict=True)]
        volts, amps, watts = self._ratings
        noise = (volts * _NOISE_SHARE, amps * _NOISE_SHARE)
        self._meter = Meter(self.plant, self.errors, self.is_load, steps, noise)
        self._setpoints = [0.0, amps, 0.0] if self.is_load else [0.0, 0.0, watts]
        self._levels = [rating * _TRIP_REACH for rating in self._ratings]
        self._apply()

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        replies = super().answer(message, now_s)
        self.stage.off_at_s = now_s + (self._watchdog_s or math.inf)
        return replies

    def _commands(self) -> dict[str, Command]:
        def set_watchdog(text: str) -> None:
            self._watchdog_s = scpi.whole(text, 0, 99_999)

        model = "Load" if self.is_load else "Supply"
        commands = {
            "*IDN": Command(query=lambda: f"labauto,Stand-in {model},SIM0001,1.0"),
            "*OPC": Command(query=lambda: "1"),
            "*WAI": Command(act=lambda: None),
            "OUTPut": Command(lambda text: self._switch(scpi.boolean(text)), lambda: str(int(self.stage.on))),
            "WATChdog": Command(set_watchdog, lambda: str(self._watchdog_s)),
            "FAULts": Command(
                query=lambda: str(sum(1 << QUANTITY_NODES.index(name) for name in self.stage.alarms))
            ),
            "MEASure:ALL": Command(query=lambda: ",".join(map("{:.6f}".format, self._meter.read()))),
            "CLEar": Command(act=self.stage.alarms.clear),
        }
        for i, name in enumerate(QUANTITY_NODES):
            commands[name] = self._setting(i, is_trip=False)
            commands[f"{name}:PROTection"] = self._setting(i, is_trip=True)
        return commands | self._measurements("MEASure", "{:.6f}".format, *QUANTITY_NODES)

    def _setting(self, i: int, *, is_trip: bool) -> Command:
        def values() -> list[float]:
            return self._levels if is_trip else self._setpoints

        def write(text: str) -> None:
            values()[i] = scpi.within(text, 0, self._ratings[i] * (_TRIP_REACH if is_trip else 1) + 1e-6)
            self._apply()

        return Command(write, lambda: f"{values()[i]:.6f}")

    def _apply(self) -> None:
        stage = self.stage
        with self.plant.changing():
            if not (self.is_load and self.faults.load_stuck and stage.on):
                stage.volts, stage.amps, stage.watts = (self._setpoints[i] for i in (VOLTS, AMPS, WATTS))
            stage.trips = {name: Trip(i, self._levels[i]) for i, name in enumerate(QUANTITY_NODES)}


class StandInLoad(StandInSupply):
    is_load = True
