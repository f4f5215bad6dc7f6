"""The power side of an EA 10000 unit: setpoints, fences, trips and readings, and their commands."""

import math
from functools import partial

from labauto.design import Design
from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.power_unit import QUANTITY_NODES, Meter
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.stage import AMPS, VOLTS, WATTS, Trip

_SUFFIXES = [{unit: 1.0, "K": 1e3, f"K{unit}": 1e3} for unit in "VAW"]
_FORMATS = ("%.2fV", "%.3fA", "%.0fW")
_ARRAY_FORMAT = ", ".join(_FORMATS)
_STEPS = 26_214
_SETPOINT_REACH, _TRIP_REACH = 1.02, 1.10
_PROTECTIONS = ("OVP", "OCP", "OPP")
ACTIONS = ("NONE", "SIGNal", "WARNing", "ALARm")
_EVENTS = {
    "OVD": (VOLTS, True),
    "UVD": (VOLTS, False),
    "OCD": (AMPS, True),
    "UCD": (AMPS, False),
    "OPD": (WATTS, True),
}


def ratings(design: Design) -> tuple[float, float, float]:
    """500 V, 90 A and 15 kW, each multiplied until the design has the prototype's headroom."""
    return (
        500.0 * math.ceil(design.bus_v / 400),
        90.0 * math.ceil(design.rated_a / 25),
        15_000.0 * math.ceil(design.rated_w / 10_000),
    )


class EaStage:
    def __init__(self, plant: Plant, errors: Imperfection, is_load: bool, stuck: bool) -> None:
        self.stage = plant.load if is_load else plant.supply
        self.ratings = ratings(plant.design)
        self._plant, self._errors, self._is_load, self._stuck = plant, errors, is_load, stuck
        self._setpoints, self._resolved, self._low_fences = [0.0] * 3, [0.0] * 3, [0.0] * 3
        self._high_fences = [rating * _SETPOINT_REACH for rating in self.ratings]
        self._levels = {name: self.ratings[i] * _TRIP_REACH for i, name in enumerate(_PROTECTIONS)}
        self._levels |= {name: self.ratings[i] * above for name, (i, above) in _EVENTS.items()}
        self._actions = dict.fromkeys(_EVENTS, "NONE")
        self._meter = Meter(plant, errors, is_load, [rating / _STEPS for rating in self.ratings])
        self._trip_reaches = [_TRIP_REACH] * 3
        self.hot = False
        self._arm_trips()

    def limit_ovp(self, reach: float) -> None:
        self._trip_reaches[VOLTS], self._levels["OVP"] = reach, reach * self.ratings[VOLTS]
        self._arm_trips()

    def commands(self, *, events: bool, sinks: bool) -> dict[str, Command]:
        switch = Command(
            lambda text: self.switch(scpi.boolean(text)), lambda: "ON" if self.stage.on else "OFF"
        )
        commands = {
            "INPut[:STATe]" if self._is_load else "OUTPut[:STATe]": switch,
            "MEASure[:SCALar]:ARRay": Command(query=lambda: _ARRAY_FORMAT % self._meter.read()),
        }
        for quantity in (VOLTS, AMPS, WATTS):
            commands |= self._quantity_commands(quantity)
        for name in _EVENTS if events else ():
            commands |= self._event_commands(name)
        for quantity in (AMPS, WATTS) if sinks else ():
            commands[f"SINK:{QUANTITY_NODES[quantity]}"] = self._sink_setpoint(quantity)
        return commands

    def _sink_setpoint(self, i: int) -> Command:
        """Kept and reported: the plant's supply never sinks."""
        held = self.ratings[i]

        def write(text: str) -> None:
            nonlocal held
            held = _value(text, i, 0.0, self.ratings[i] * _SETPOINT_REACH)

        return Command(write, lambda: _FORMATS[i] % held)

    def switch(self, on: bool) -> None:
        stage = self.stage
        tripped = any(name in stage.trips and stage.trips[name].switches_off for name in stage.alarms)
        if on and (tripped or self.hot):
            raise RefusedError(Cause.CANNOT_EXECUTE)
        with self._plant.changing():
            self._apply_setpoints()
            stage.on = on

    def acknowledge_alarms(self) -> None:
        """Erase the alarms whose cause has gone."""
        if self.stage.alarms:
            volts, _ = self._meter.true_values(self._plant.time_s)
            causes = {"OVP": volts >= self._levels["OVP"], "OT": self.hot}
            self.stage.alarms &= {name for name, present in causes.items() if present}

    def regulation(self) -> str:
        """Which setpoint governs: CV, CC or CP. Empty while DC is off."""
        stage = self.stage
        if not stage.on:
            return ""
        volts, _ = self._meter.true_values(self._plant.time_s)
        if volts <= stage.volts if self._is_load else volts >= stage.volts:
            return "CV"
        return "CC" if stage.amps * volts <= stage.watts else "CP"

    def _quantity_commands(self, i: int) -> dict[str, Command]:
        name, show, trip = QUANTITY_NODES[i], _FORMATS[i].__mod__, _PROTECTIONS[i]
        commands = {
            f"[SOURce:]{name}": Command(partial(self._set, i), lambda: show(self._resolved[i])),
            f"[SOURce:]{name}:LIMit:HIGH": Command(
                partial(self._fence_high, i), lambda: show(self._high_fences[i])
            ),
            f"[SOURce:]{name}:PROTection[:LEVel]": Command(
                partial(self._set_level, trip, i, self._trip_reaches[i]), lambda: show(self._levels[trip])
            ),
            f"MEASure[:SCALar]:{name}[:DC]": Command(query=lambda: show(self._meter.read()[i])),
            f"SYSTem:NOMinal:{name}": Command(query=lambda: show(self.ratings[i])),
        }
        if i != WATTS:
            low_fence = Command(partial(self._fence_low, i), lambda: show(self._low_fences[i]))
            commands[f"[SOURce:]{name}:LIMit:LOW"] = low_fence
        return commands

    def _event_commands(self, name: str) -> dict[str, Command]:
        i, _ = _EVENTS[name]

        def set_action(text: str) -> None:
            self._actions[name] = scpi.keyword(text, *ACTIONS)
            self._arm_trips()

        return {
            f"SYSTem:CONFig:{name}": Command(
                partial(self._set_level, name, i, _SETPOINT_REACH),
                lambda: _FORMATS[i] % self._levels[name],
            ),
            f"SYSTem:CONFig:{name}:ACTion": Command(set_action, lambda: self._actions[name].upper()),
        }

    def _set(self, i: int, text: str) -> None:
        self._setpoints[i] = _value(text, i, self._low_fences[i], self._high_fences[i])
        self._resolved[i] = self._quantise(i, self._setpoints[i])
        self._apply_setpoints()
        self._plant.note_change()

    def _fence_high(self, i: int, text: str) -> None:
        self._high_fences[i] = _value(text, i, self._setpoints[i], self.ratings[i] * _SETPOINT_REACH)

    def _fence_low(self, i: int, text: str) -> None:
        self._low_fences[i] = _value(text, i, 0.0, self._setpoints[i])

    def _set_level(self, name: str, i: int, reach: float, text: str) -> None:
        self._levels[name] = _value(text, i, 0.0, self.ratings[i] * reach)
        self._arm_trips()

    def _quantise(self, i: int, value: float) -> float:
        return self._errors.quantise(value, self.ratings[i] / _STEPS)

    def _apply_setpoints(self) -> None:
        stage = self.stage
        if not (self._stuck and stage.on):
            stage.volts, stage.amps, stage.watts = self._resolved

    def _arm_trips(self) -> None:
        trips = {name: Trip(i, self._quantise(i, self._levels[name])) for i, name in enumerate(_PROTECTIONS)}
        for name, (i, above) in _EVENTS.items():
            if self._actions[name] != "NONE":
                trips[name] = Trip(i, self._levels[name], above, self._actions[name] == "ALARm")
        with self._plant.changing():
            self.stage.trips = trips


def _value(text: str, quantity: int, low: float, high: float) -> float:
    if text[0].isalpha():
        return low if scpi.keyword(text, "MINimum", "MAXimum") == "MINimum" else high
    value = scpi.number(text, _SUFFIXES[quantity])
    if not low - 1e-9 <= value <= high + 1e-9:
        raise RefusedError(Cause.OUT_OF_RANGE)
    return abs(value)
