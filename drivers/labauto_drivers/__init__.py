"""Drivers for the instruments of a power bench. Each is imported, with its libraries, on first use."""

from .catalog import driver_class, driver_names
from .connection import Clock, Connection, SystemClock, Wire
from .errors import CommandError, IdentityError, InstrumentError, LinkError, RangeError
from .roles import (
    BatteryReading,
    Bms,
    Buffer,
    EdgeTrigger,
    Identity,
    Instrument,
    Load,
    PowerInstrument,
    PowerReading,
    Protection,
    Ratings,
    Scope,
    Span,
    Supply,
    Timebase,
    Waveform,
)

__all__ = [
    "BatteryReading",
    "Bms",
    "Buffer",
    "Clock",
    "CommandError",
    "Connection",
    "EdgeTrigger",
    "Identity",
    "IdentityError",
    "Instrument",
    "InstrumentError",
    "LinkError",
    "Load",
    "PowerInstrument",
    "PowerReading",
    "Protection",
    "RangeError",
    "Ratings",
    "Scope",
    "Span",
    "Supply",
    "SystemClock",
    "Timebase",
    "Waveform",
    "Wire",
    "driver_class",
    "driver_names",
]
