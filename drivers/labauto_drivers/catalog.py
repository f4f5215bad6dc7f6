"""The drivers, by the names that bench files use: the built-in ones, and those that other packages add."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from .errors import InstrumentError
from .roles import Bms, Buffer, Instrument, Load, Meter, Scope, Supply, Switch

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_ROLES = {
    "load": Load,
    "supply": Supply,
    "scope": Scope,
    "bms": Bms,
    "buffer": Buffer,
    "meter": Meter,
    "switch": Switch,
}
_GROUP = "labauto."


class _Entry(NamedTuple):
    role: str
    module: str
    class_name: str
    second_role: str | None = None

    def plays(self, role: str) -> bool:
        return role in (self.role, self.second_role)


_DRIVERS = {
    "ea-elr": _Entry("load", "ea", "EaElr"),
    "ea-psi": _Entry("supply", "ea", "EaPsi"),
    "tek-mso": _Entry("scope", "tektronix", "TekMso"),
    "sunspec-802": _Entry("bms", "sunspec", "SunSpec802"),
    "chroma-63200a": _Entry("load", "chroma", "Chroma63200A"),
    "magna-dc": _Entry("supply", "magna", "MagnaDc"),
    "itech-it6000c": _Entry("supply", "itech", "ItechIt6000C"),
    "keysight-infiniivision": _Entry("scope", "keysight", "InfiniiVision"),
    "rigol-dho": _Entry("scope", "rigol", "RigolDho"),
    "jk": _Entry("bms", "jk", "JkBms"),
    "modbus-map": _Entry("bms", "modbus_map", "ModbusMap"),
    "modbus-register": _Entry("buffer", "modbus_register", "ModbusRegister"),
    "scpi-load": _Entry("load", "scpi_profile", "ScpiLoad"),
    "scpi-supply": _Entry("supply", "scpi_profile", "ScpiSupply"),
    "scpi-meter": _Entry("meter", "scpi_meter", "ScpiMeter"),
    "modbus-meter": _Entry("meter", "modbus_meter", "ModbusMeter"),
    "yokogawa-wt300e": _Entry("meter", "yokogawa", "Wt300E"),
    "keysight-34970a": _Entry("meter", "keysight_daq", "Keysight34970A"),
    "waveshare-relay": _Entry("switch", "waveshare", "WaveshareRelay"),
    "labjack-t7": _Entry("meter", "labjack", "LabJackT7", second_role="switch"),
}


def driver_class(name: str, role: str | None = None) -> type[Instrument]:
    """Raises ``KeyError`` for a name that the role lacks, and ``InstrumentError`` for an unusable plug-in."""
    if (entry := _DRIVERS.get(name)) and (role is None or entry.plays(role)):
        driver: type[Instrument] = getattr(
            import_module(f".families.{entry.module}", __package__), entry.class_name
        )
        return driver
    points = [point for point in _plug_ins() if point.name == name]
    if not any(role in (None, _role(point)) for point in points):
        raise KeyError(name)
    plays_both = sorted(map(_role, points)) == ["meter", "switch"] and len(set(map(_origin, points))) == 1
    if len(points) > 1 and not plays_both:
        rivals = " and by ".join(sorted(map(_origin, points)))
        raise InstrumentError(f"the name {name!r} is claimed by {rivals}. Rename or uninstall one.")
    return _load(next(point for point in points if role in (None, _role(point))))


def driver_names(role: str) -> list[str]:
    """The drivers for a role, such as ``"load"`` or ``"meter"``, built-in ones first."""
    added = {point.name for point in _plug_ins() if _role(point) == role}
    return [name for name, entry in _DRIVERS.items() if entry.plays(role)] + sorted(added)


def _plug_ins() -> list[EntryPoint]:
    from importlib.metadata import entry_points  # slow, and a bench of built-in drivers never needs it

    found = entry_points()
    return [p for role in _ROLES for p in found.select(group=_GROUP + role) if p.name not in _DRIVERS]


def _role(point: EntryPoint) -> str:
    return point.group.removeprefix(_GROUP)


def _origin(point: EntryPoint) -> str:
    return f"{point.value} of the package {point.dist.name}" if point.dist else point.value


def _load(point: EntryPoint) -> type[Instrument]:
    try:
        driver: type[Instrument] = point.load()
    except Exception as error:
        raise InstrumentError(
            f"{_origin(point)} cannot be loaded ({type(error).__name__}: {error}). Repair or reinstall it."
        ) from error
    base = _ROLES[_role(point)]
    if not (isinstance(driver, type) and issubclass(driver, base)):
        raise InstrumentError(
            f"{_origin(point)} is listed under {point.group}, but is no subclass of {base.__name__}. "
            "Correct the class or its entry point."
        )
    if lacking := sorted(driver.__abstractmethods__):
        raise InstrumentError(f"{_origin(point)} is incomplete. Give it: {', '.join(lacking)}.")
    return driver
