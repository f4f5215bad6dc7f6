"""An ITECH IT6000C supply.

Documented, and shown here: writes need ``SYST:REM``; ``CURR`` and ``CURR:LIM`` share a register, as do ``VOLT``
and ``VOLT:LIM``; each limit is writable in one priority only; a change of priority overwrites them; the output
can switch off late.
Assumed: it starts in current priority; that change zeroes both registers; any message feeds the watchdog,
whose expiry switches off and sets the protection bit; the error replies. Sinking, slews, the rise delay and
the trips' delays are kept as settings but have no effect.
"""

import math

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.power_unit import QUANTITY_NODES, PowerUnit
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import AMPS, VOLTS, WATTS, Trip

_REACHES = (1.01, 1.01, 1.02)
_TRIPS = {
    "VOLTage:PROTection": (VOLTS, True, 0),
    "CURRent:PROTection": (AMPS, True, 1),
    "POWer:PROTection": (WATTS, True, 3),
    "VOLTage:UNDer:PROTection": (VOLTS, False, 5),
}
"""Quantity, whether it fires above its level, and questionable bit."""
_WATCHDOG = "OUTPut:PROTection:WDOG"
_ALARM_BITS = {name: bit for name, (_, _, bit) in _TRIPS.items()} | {_WATCHDOG: 13}
_ALLOWED_IN_LOCAL = ("SYSTem:REMote", "SYSTem:LOCal", "*CLS")


class ItechSupply(PowerUnit):
    default_port = 30000
    no_error = '0,"No error"'
    number_format = "%.6g"

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        design = plant.design
        self._ratings = (
            800 * math.ceil(design.bus_v / 640),
            225 * math.ceil(design.rated_a / 100),
            54_000 * math.ceil(design.rated_w / 36_000),
        )
        self.remote = False
        self.function_mode = "FIXED"
        self._priority = "CURRent"
        self._switches: dict[str, bool] = {}
        self._falls_at_s = self._expires_s = math.inf
        super().__init__(plant, errors, faults, (0.01, 0.01))
        self._apply()

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if now_s >= self._expires_s:
            self.stage.alarms.add(_WATCHDOG)
        if now_s >= self._falls_at_s:
            self._falls_at_s = math.inf
        replies = super().answer(message, now_s)
        armed = self._switches[f"{_WATCHDOG}:STATe"]
        self._expires_s = now_s + self._numbers[f"{_WATCHDOG}:DELay"] if armed else math.inf
        self.stage.off_at_s = min(self._expires_s, self._falls_at_s)
        return replies

    def _run(self, unit: scpi.Unit) -> str | bytes | None:
        pattern, command = self._table.find(unit.header.removeprefix(":"))
        if not (unit.is_query or self.remote or pattern in _ALLOWED_IN_LOCAL):
            raise RefusedError(Cause.CONFLICT)
        return scpi.execute(command, unit)

    def _commands(self) -> dict[str, Command]:
        volts, amps, watts = self._ratings
        identity = (
            f"ITECH Electronics,IT6{watts // 1000:03d}C-{volts}-{amps},SIM60000001,000.006.101,640.R,132.R"
        )
        return {
            "*IDN": Command(query=lambda: identity),
            "SYSTem:REMote": Command(act=lambda: setattr(self, "remote", True)),
            "SYSTem:LOCal": Command(act=lambda: setattr(self, "remote", False)),
            "FUNCtion": Command(self._set_priority, lambda: self._priority),
            "FUNCtion:MODE": Command(query=lambda: self.function_mode),
            "OUTPut": Command(self._set_output, lambda: str(int(self.stage.on))),
            "OUTPut:PROTection:CLEar": Command(act=self.stage.alarms.clear),
            "STATus:QUEStionable:CONDition": self._alarm_register(_ALARM_BITS),
            **self._settings(),
            **self._measurements("MEASure"),
        }

    def _settings(self) -> dict[str, Command]:
        most = [rating * reach for rating, reach in zip(self._ratings, _REACHES, strict=True)]
        numbers = {  # lowest, highest, initial
            "VOLTage": (0, most[VOLTS], 0),
            "CURRent": (-most[AMPS], most[AMPS], 0),
            "CURRent:LIMit:NEGative": (-most[AMPS], 0, -most[AMPS]),
            "POWer:LIMit": (0, most[WATTS], most[WATTS]),
            "POWer:LIMit:NEGative": (-most[WATTS], 0, -most[WATTS]),
            "OUTPut:DELay:RISE": (0, 60, 0),
            "OUTPut:DELay:FALL": (0, 60, 0),
            f"{_WATCHDOG}:DELay": (1, 6000, 30),
            **{
                f"{n}:SLEW:{way}": (0.001, 2000, 0.1)
                for n in QUANTITY_NODES[:2]
                for way in ("POSitive", "NEGative")
            },
            **{name: (0, most[i], most[i] * above) for name, (i, above, _) in _TRIPS.items()},
            **{f"{name}:DELay": (0, 60, 60) for name in _TRIPS},
        }
        commands = {header: self._ranged(header, *limits) for header, limits in numbers.items()}
        commands |= {f"{name}:STATe": self._flag(f"{name}:STATe") for name in _ALARM_BITS}
        return commands | {f"{name}:LIMit": self._limit(name, commands[name]) for name in QUANTITY_NODES[:2]}

    def _ranged(self, header: str, low: float, high: float, initial: float) -> Command:
        return self._number(header, initial, lambda: (low, high))

    def _flag(self, header: str) -> Command:
        def write(text: str) -> None:
            self._switches[header] = scpi.boolean(text)
            self._apply()

        self._switches[header] = False
        return Command(write, lambda: str(int(self._switches[header])))

    def _limit(self, name: str, register: Command) -> Command:
        def write(text: str) -> None:
            if self._priority == name:
                raise RefusedError(Cause.CONFLICT)
            scpi.execute(register, scpi.Unit(name, False, text))

        return Command(write, register.query)

    def _set_priority(self, text: str) -> None:
        if (priority := scpi.keyword(text, *QUANTITY_NODES[:2])) != self._priority:
            self._priority = priority
            self._numbers |= dict.fromkeys(QUANTITY_NODES[:2], 0.0)
            self._apply()

    def _set_output(self, text: str) -> None:
        on, delay_s = scpi.boolean(text), self._numbers["OUTPut:DELay:FALL"]
        if on or not delay_s:
            self._switch(on)
            self._falls_at_s = math.inf
        else:
            self._falls_at_s = min(self._falls_at_s, self.plant.now() + delay_s)

    def _apply(self) -> None:
        stage, numbers = self.stage, self._numbers
        with self.plant.changing():
            stage.volts, stage.amps = numbers["VOLTage"], max(numbers["CURRent"], 0.0)
            stage.watts = numbers["POWer:LIMit"]
            stage.trips = {
                name: Trip(i, numbers[name], above)
                for name, (i, above, _) in _TRIPS.items()
                if self._switches[f"{name}:STATe"]
            }
