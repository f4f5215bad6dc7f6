"""One plant behind a bench's instruments."""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import MappingProxyType
from typing import Any

from labauto.design import Design
from labauto.errors import InputError
from labauto.sim.faults.bad_link import BadLink
from labauto.sim.faults.catalog import Faults
from labauto.sim.faults.events import Timeline
from labauto.sim.instruments.emulator import Emulator, Imperfection
from labauto.sim.instruments.rough import Roughness
from labauto.sim.instruments.wiring import WiredMeter
from labauto.sim.physics.contacts import Contacts
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.plant import Plant

_EMULATORS = {
    "load": {"ea-elr": "ea.EaLoad", "chroma-63200a": "chroma.ChromaLoad"},
    "supply": {
        "ea-psi": "ea.EaSupply",
        "magna-dc": "magna.MagnaSupply",
        "itech-it6000c": "itech.ItechSupply",
    },
    "scope": {
        "tek-mso": "tek.TekScope",
        "keysight-infiniivision": "keysight.KeysightScope",
        "rigol-dho": "rigol.RigolScope",
    },
    "bms": {
        "sunspec-802": "sunspec.SunSpecBattery",
        "jk": "jk.JkBattery",
        "modbus-map": "mapped.MappedBattery",
    },
    "buffer": {"modbus-register": "trickle.TrickleRegister"},
    "switch": {"waveshare-relay": "waveshare.WaveshareBoard", "labjack-t7": "labjack.T7"},
    "meter": {
        "scpi-meter": "described_meters.DescribedScpiMeter",
        "modbus-meter": "described_meters.DescribedModbusMeter",
        "yokogawa-wt300e": "yokogawa.Wt300E",
        "keysight-34970a": "keysight_daq.Daq34970A",
        "labjack-t7": "labjack.T7",
    },
}
"""By role and driver name. The first of each role is its default."""
_STAND_INS = {
    "load": {"scpi-load": "stand_in.StandInLoad"},
    "supply": {"scpi-supply": "stand_in.StandInSupply"},
}
"""They are what their table's profile says, and cannot be had without one."""
_METERS = ("load", "supply", "bms")
_FURTHER = ("meter", "switch")
_HEALTHY, _TYPICAL = Faults(), Parameters()


class SimulatedBench:
    """``ideal`` takes away losses, bias, noise and gain errors; faults still apply.

    ``tables`` are a bench file's, by role and as plain data. The emulators become what they describe.
    ``further`` are its ``[instruments.NAME]`` tables, by name, and ``switches`` is its ``[switches]``.
    """

    def __init__(
        self,
        design: Design,
        now: Callable[[], float],
        seed: int = 0,
        faults: Faults = _HEALTHY,
        models: Mapping[str, str] = MappingProxyType({}),
        ideal: bool = False,
        parameters: Parameters = _TYPICAL,
        tables: Mapping[str, Mapping[str, Any]] = MappingProxyType({}),
        further: Mapping[str, Mapping[str, Any]] = MappingProxyType({}),
        switches: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        self.models = {
            role: next(iter(names)) for role, names in _EMULATORS.items() if role not in _FURTHER
        } | dict(models)
        self.plant = Plant(design, (parameters.lossless() if ideal else parameters).with_faults(faults), now)
        self.instruments: dict[str, Emulator] = {}
        for number, (role, name) in enumerate(self.models.items()):
            table = tables.get(role, {})
            accuracy = table.get("accuracy", {})
            rough = Roughness(seed, number) if faults.rough else None
            if rough and role in _METERS:
                accuracy = rough.accuracy(role, name, accuracy)
            errors = Imperfection(seed, number, ideal, rough, accuracy)
            self.instruments[role] = _emulator(role, name, "profile" in table)(self.plant, errors, faults)
            if table:
                self.instruments[role].imitate(table)
        for number, (name, table) in enumerate(further.items(), len(self.models)):
            driver = self.models[name] = table["driver"]
            role = next((role for role in _FURTHER if is_emulated(role, driver)), "meter")
            errors = Imperfection(seed, number, ideal, Roughness(seed, number) if faults.rough else None, {})
            self.instruments[name] = _emulator(role, driver)(self.plant, errors, faults)
            self.instruments[name].configure(table)
        if switches:
            with self.plant.changing():
                self.plant.contacts = Contacts(design, switches, self.instruments)
        meters = {name: each for name in further if isinstance(each := self.instruments[name], WiredMeter)}
        heaters = {name: each.wiring.overheat for name, each in meters.items() if each.wiring.thermometers}
        for fault in (each for each in faults.timed_faults if each.kind != "overheat"):
            if fault.roles[0] not in (names := list(self.models)):
                raise InputError(
                    f"Fault '{fault.kind}:{fault.roles[0]}': the role must be {' or '.join(names)}."
                )
        self.timeline = Timeline(self.plant, faults.timed_faults, heaters)
        for role, emulator in self.instruments.items():
            echoes = {**tables, **further}.get(role, {}).get("local_echo", False)
            if faults.timed_faults or echoes:
                link = BadLink(role, emulator, faults.timed_faults, self.timeline, seed, echoes)
                emulator.bad_link = link.connect

    def address(self, role: str) -> str:
        """An address of the right kind that leads nowhere, for use with an ``InProcessWire``."""
        emulator = self.instruments[role]
        return emulator.address(f"{role}.example", emulator.default_port)


def emulated(role: str) -> list[str]:
    """The names of the drivers that have an emulator."""
    return list(_EMULATORS.get(role, ()))


def is_emulated(role: str, name: str) -> bool:
    return name in emulated(role)


def _emulator(role: str, name: str, has_profile: bool = False) -> type[Emulator]:
    if role not in _EMULATORS:
        raise InputError(f"The simulated bench has no role {role!r}. Use one of: {', '.join(_EMULATORS)}.")
    known = _EMULATORS[role] | (_STAND_INS.get(role, {}) if has_profile else {})
    if name not in known:
        raise InputError(f"There is no simulated {role} {name!r}. Use one of: {', '.join(_EMULATORS[role])}.")
    module, _, class_name = known[name].partition(".")
    emulator: type[Emulator] = getattr(import_module(f"labauto.sim.instruments.{module}"), class_name)
    return emulator
