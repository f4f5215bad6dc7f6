"""A Magna-Power MagnaDC TS supply.

Documented, and shown here: replies end in CR LF, the output has START and STOP but no ON, and there is no
power setpoint, power reading or watchdog. With ``rough`` the maker's name has a comma, as on some units.
Assumed: the model TSD500-40; setpoints are kept but act only with ``CONF:SETPT 3``; trips reach 110 %;
START is refused until a trip is cleared. The output stage's first-order lag is left out.
"""

import math

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.power_unit import PowerUnit
from labauto.sim.instruments.scpi import Command
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import Trip

_NAMES = ("VOLTage", "CURRent")
_TRIP_REACH = 1.1
_KNOBS, _REMOTE = 0, 3


class MagnaSupply(PowerUnit):
    default_port = 50505
    no_error = '0,"NO ERROR"'
    number_format = "%.3f"
    terminator = b"\r\n"

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        design = plant.design
        self._ratings = (500 * math.ceil(design.bus_v / 400), 40 * math.ceil(design.rated_a / 25))
        self._source = _KNOBS
        super().__init__(plant, errors, faults, [rating / 10_000 for rating in self._ratings])
        self._apply()

    def _commands(self) -> dict[str, Command]:
        def set_source(text: str) -> None:
            self._source = scpi.whole(text, _KNOBS, _REMOTE)
            self._apply()

        volts, amps = self._ratings
        identity = f"Magna-Power Electronics Inc., TSD{volts}-{amps}, S/N:SIM0-0001, F/W:8.7"
        if self.faults.rough:
            identity = f"Magna-Power Electronics, Inc., TSD{volts}-{amps}, S/N:SIM0-0001"
        commands = {
            "*IDN": Command(query=lambda: identity),
            "CONFigure:SETPT": Command(set_source),
            "OUTPut[:STATe]": Command(query=lambda: str(int(self.stage.on))),
            "OUTPut:START": Command(act=lambda: self._switch(True)),
            "OUTPut:STOP": Command(act=lambda: self._switch(False)),
            "OUTPut:PROTection:CLEar": Command(act=self.stage.alarms.clear),
            "STATus:QUEStionable:CONDition": self._alarm_register(),
        }
        for name, rating in zip(_NAMES, self._ratings, strict=True):
            commands |= self._settings(name, rating)
        return commands | self._measurements("MEASure", _NAMES)

    def _settings(self, name: str, rating: float) -> dict[str, Command]:
        trip, most = f"{name}:PROTection", rating * _TRIP_REACH
        return {
            f"[SOURce:]{name}": self._number(name, 0.0, lambda: (0, rating)),
            f"[SOURce:]{trip}": self._number(trip, most, lambda: (0, most)),
        }

    def _apply(self) -> None:
        stage, numbers = self.stage, self._numbers
        with self.plant.changing():
            stage.volts, stage.amps = (numbers[name] if self._source == _REMOTE else 0.0 for name in _NAMES)
            stage.watts = math.prod(self._ratings)
            stage.trips = {name: Trip(i, numbers[f"{name}:PROTection"]) for i, name in enumerate(_NAMES)}
