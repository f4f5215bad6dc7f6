"""The drivers, by the names that bench files use."""

from importlib import import_module
from typing import NamedTuple

from .roles import Instrument


class _Entry(NamedTuple):
    role: str
    module: str
    class_name: str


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
}


def driver_class(name: str) -> type[Instrument]:
    """Raises ``KeyError`` for an unknown name."""
    entry = _DRIVERS[name]
    driver: type[Instrument] = getattr(import_module(f".{entry.module}", __package__), entry.class_name)
    return driver


def driver_names(role: str) -> list[str]:
    """The drivers for ``"load"``, ``"supply"``, ``"scope"``, ``"bms"`` or ``"buffer"``."""
    return [name for name, entry in _DRIVERS.items() if entry.role == role]
