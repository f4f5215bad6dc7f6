"""Things that happen to the bench at a set time, and that an interlock should notice."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from labauto.errors import InputError
from labauto.sim.faults.timed import KINDS, TimedFault
from labauto.sim.physics.plant import Plant

_RUNAWAY = 1.22
_TOO_COLD_C = -35.0


class Timeline:
    """Starts at the first connection. An event acts at the first message after its time."""

    def __init__(
        self, plant: Plant, timed_faults: Iterable[TimedFault], heaters: Mapping[str, Callable[[float], None]]
    ) -> None:
        """``heaters`` overheat the further instruments that have a thermometer, by name."""
        self.struck: list[tuple[float, str, str]] = []
        """When which kind of fault struck which role. For a lasting fault, only the first time."""
        self._plant, self._heaters = plant, heaters
        self._origin_s: float | None = None
        self._pending = [fault for fault in timed_faults if KINDS[fault.kind].nature == "event"]
        for kind, (name, *_), *_ in self._pending:
            if kind == "overheat" and name != "bms" and name not in heaters:
                raise InputError(
                    f"Fault 'overheat:{name}': the bench has no instrument of that name with a channel in °C. "
                    f"The role after ':' must be {' or '.join(['bms', *heaters])}."
                )

    def elapsed_s(self) -> float:
        now_s = self._plant.now()
        if self._origin_s is None:
            self._origin_s = now_s
        return now_s - self._origin_s

    def note(self, kind: str, role: str) -> None:
        self.struck.append((self.elapsed_s(), kind, role))

    def run_due_events(self) -> None:
        for event in [each for each in self._pending if each.at_s <= self.elapsed_s()]:
            role = event.roles[0]
            # During the supply's ramp, its next setpoint would undo an over-voltage.
            needs_load = role == "load" or event.kind == "bus-overvoltage"
            if (self._plant.load if needs_load else self._plant.supply).on:
                with self._plant.changing():
                    if event.kind == "overheat" and role != "bms":
                        self._heaters[role](event.value)
                    else:
                        _happen(self._plant, event.kind, role, event.value)
                self._pending.remove(event)
                self.note(event.kind, role)


def _happen(plant: Plant, kind: str, role: str, value: float) -> None:
    stage = plant.load if role == "load" else plant.supply
    match kind:
        case "trip":
            stage.alarms.update([name for name, trip in stage.trips.items() if trip.switches_off][:1])
            stage.on = False
        case "switched-off":
            stage.on = False
        case "bus-overvoltage":
            stage.volts = _RUNAWAY * plant.design.bus_v
        case "bms-alarm":
            plant.pack.temperature_c = _TOO_COLD_C
        case "overheat" | "cold":
            plant.pack.temperature_c = value
        case "cell-overvoltage":
            above_mean_v = value - plant.pack.open_circuit_v / plant.pack.cells
            plant.parameters = replace(plant.parameters, cell_spread_v=2 * max(above_mean_v, 0.0))
        case "soc":
            plant.pack.soc_percent = value
