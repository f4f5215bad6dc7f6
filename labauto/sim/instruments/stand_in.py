"""A load and a supply of no make, which answer in a rehearsal for those that have no emulator.

Their commands are our own. They have the ratings and the resolution of the profile in their table.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.power_unit import QUANTITY_NODES, Meter, PowerUnit
from labauto.sim.instruments.scpi import Command
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import Trip

_KEYS = ("voltage_v", "current_a", "power_w")
_STEPS, _TRIP_REACH = 10_000, 1.1
_NOISE_SHARE = 4e-5
"""Of the rating: about that of the other emulators."""


class StandInSupply(PowerUnit):
    default_port = 5025
    no_error = '0,"No error"'
    number_format = "%.6f"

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
        self._numbers |= {"CURRent": amps} if self.is_load else {"POWer": watts}
        for name, rating in zip(QUANTITY_NODES, self._ratings, strict=True):
            self._numbers[f"{name}:PROTection"] = rating * _TRIP_REACH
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
            "FAULts": self._alarm_register(),
            "MEASure:ALL": Command(query=lambda: ",".join(map("{:.6f}".format, self._meter.read()))),
            "CLEar": Command(act=self.stage.alarms.clear),
        }
        for i, name in enumerate(QUANTITY_NODES):
            for header, reach in ((name, 1.0), (f"{name}:PROTection", _TRIP_REACH)):
                commands[header] = self._number(header, 0.0, partial(self._limits, i, reach))
        return commands | self._measurements("MEASure")

    def _limits(self, i: int, reach: float) -> tuple[float, float]:
        return 0, self._ratings[i] * reach + 1e-6

    def _apply(self) -> None:
        stage, numbers = self.stage, self._numbers
        with self.plant.changing():
            if not (self.is_load and self.faults.load_stuck and stage.on):
                stage.volts, stage.amps, stage.watts = (numbers[name] for name in QUANTITY_NODES)
            stage.trips = {
                name: Trip(i, numbers[f"{name}:PROTection"]) for i, name in enumerate(QUANTITY_NODES)
            }


class StandInLoad(StandInSupply):
    is_load = True
