"""Decides which channel holds which quantity, and scales it to SI units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError, choices
from labauto.importers.export import Channel
from labauto.tables import numbers

SIDES = ("grid", "rack", "battery")
QUANTITIES = (
    *(f"{side}_{kind}" for side in SIDES for kind in ("power_w", "voltage_v", "current_a")),
    *("soc_percent", "cell_min_v", "cell_max_v"),
)


def _spellings(symbol: str, *words: str) -> dict[str, float]:
    factors = {symbol: 1.0, f"k{symbol}": 1e3, f"m{symbol}": 1e-3} | dict.fromkeys(words, 1.0)
    units = factors | {
        case(unit): f for unit, f in factors.items() for case in (str.lower, str.upper, str.title)
    }
    # In another letter case, milliwatts and megawatts cannot be told apart.
    return {unit: factor for unit, factor in units.items() if unit.lower() != "mw" or unit == "mW"}


_UNITS = {
    "w": _spellings("W", "watt", "watts"),
    "v": _spellings("V", "volt", "volts"),
    "a": _spellings("A", "amp", "amps", "ampere", "amperes"),
    "percent": dict.fromkeys(("%", "percent", "Percent", "PERCENT", "pct", "Pct", "PCT"), 1.0),
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SCALED = re.compile(rf"(.+?)\s*\*\s*([-+]?{_NUMBER})\s*(?:([-+])\s*({_NUMBER}))?")
_OWNER = r"(?:battery|batt?|bms|pack|buffer|b?ess|reported|estimated|actual|\d)*"
_SOC_KIN = re.compile(rf"{_OWNER}(?:soc|stateofcharge|chargelevel|chargestate){_OWNER}(?:percent|pct)?")
_LOOKS = {
    "soc_percent": (re.compile(r"\b(soc|state of charge|charge (level|state)|batt\w* level)\b"), {}),
    "grid_power_w": (re.compile(r"power|\b(pwr|watts?|k?w)\b"), _UNITS["w"]),
    "battery_current_a": (re.compile(r"current|\b(curr?|amps?|amperes?)\b"), _UNITS["a"]),
}
"""By the quantity that the remedy gives as its example: the words and the units that suggest it."""
_FIXED = re.compile(rf"({_NUMBER})\s*V", re.IGNORECASE)


@dataclass(frozen=True)
class Probe:
    """A quantity is its channel × ``factor`` + ``offset``."""

    channel: Channel
    factor: float | None = None
    """None leaves it to the channel's unit."""
    offset: float = 0.0

    def __str__(self) -> str:
        factor = "" if self.factor is None else f"*{self.factor:g}"
        return f"{self.channel.name}{factor}{f'{self.offset:+g}' if self.offset else ''}"


@dataclass(frozen=True)
class Wiring:
    probes: dict[str, Probe]
    fixed_v: dict[str, float]
    """Voltages that were not measured, by quantity."""


def wire(channels: Sequence[Channel], given: Mapping[str, str], source: str) -> Wiring:
    """What the user maps, and for the rest, the columns that are named after a quantity."""
    probes, fixed_v = {}, {}
    for name, text in given.items():
        quantity = _quantity(name)
        if quantity.endswith("voltage_v") and (fixed := _FIXED.fullmatch(text)):
            fixed_v[quantity] = _not_zero(fixed[1], name, text)
        elif scaled := _SCALED.fullmatch(text):
            offset = float(scaled[3] + scaled[4]) if scaled[3] else 0.0
            probes[quantity] = Probe(
                _find(channels, scaled[1], source), _not_zero(scaled[2], name, text), offset
            )
        else:
            probes[quantity] = Probe(_find(channels, text, source))
    # A power column must not override the voltage and current that the user chose.
    chosen = {*probes, *fixed_v}
    chosen |= {name.replace("current_a", "power_w") for name in probes}
    free = [channel for channel in channels if all(channel is not each.channel for each in probes.values())]
    for quantity in (each for each in QUANTITIES if each not in chosen):
        named = _named_after(quantity, free)
        if len(named) > 1:
            raise InputError(
                f"{source}: {_list(named)} could each be {quantity}. Choose with --map {quantity}=COLUMN."
            )
        if named:
            probes[quantity] = Probe(named[0])
    if not probes:
        example = channels[-1].name if channels else "COLUMN"
        raise InputError(
            f"{source}: nothing says what its channels measure: {_list(channels)}. Map them, with the probe's "
            f"factor, as in --map 'grid_current_a={example}*10' --map grid_voltage_v=400V."
        )
    return Wiring(probes, fixed_v)


def _named_after(quantity: str, channels: Sequence[Channel]) -> list[Channel]:
    named = [channel for channel in channels if _stem(channel) == _squeezed(quantity.rpartition("_")[0])]
    if named or quantity != "soc_percent":
        return named
    in_percent = (channel for channel in channels if channel.unit in ("", *_UNITS["percent"]))
    return [channel for channel in in_percent if _SOC_KIN.fullmatch(_stem(channel))]


def left_out(channels: Sequence[Channel], wiring: Wiring) -> list[str]:
    """Warnings that name the unused columns. Those that may hold what a check needs are all named."""
    used = [probe.channel for probe in wiring.probes.values()]
    unused: dict[str | None, list[str]] = {}
    for channel in channels:
        if channel.name != "simulated" and all(channel is not each for each in used):
            unused.setdefault(_looks_like(channel), []).append(channel.name)
    others = unused.pop(None, [])
    kinds = {"soc_percent": "SoC", "grid_power_w": "power", "battery_current_a": "current"}
    return [
        f"Not judged, although it looks like {kinds[quantity]}: {', '.join(names)}. "
        f"Say what it measures, as in --map '{quantity}={names[0]}'."
        for quantity, names in unused.items()
        if quantity
    ] + [f"Not used: {', '.join(others[:20])}."] * bool(others)


def _looks_like(channel: Channel) -> str | None:
    words = re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", channel.name)).casefold()
    return next(
        (name for name, (pattern, units) in _LOOKS.items() if channel.unit in units or pattern.search(words)),
        None,
    )


def read(quantity: str, probe: Probe, warnings: list[str]) -> Floats:
    """The quantity in its own unit."""
    channel, units = probe.channel, _UNITS[quantity.rpartition("_")[2]]
    place, option = f"{channel.column.source}: {channel.name}", f"--map '{quantity}={channel.name}"
    if probe.factor is not None:
        as_written = {unit: 1.0 for each in _UNITS.values() for unit in each}
        values = numbers(channel.column, as_written, 1.0)[0] * probe.factor + probe.offset
    elif channel.unit and channel.unit not in units:
        raise InputError(
            f"{place} is in {channel.unit}, so {quantity} needs a factor. Give it as in {option}*10', "
            "or *1 if the values are already scaled."
        )
    else:
        values, cells_have_units = numbers(channel.column, units, units.get(channel.unit, 1.0))
        if not (channel.unit or cells_have_units):
            warnings.append(f"Took {channel.name} to be in {next(iter(units))}: it names no unit.")
    values = np.where(np.isfinite(values), values, np.nan)
    if quantity == "soc_percent" and np.isfinite(values).any():
        low, high = np.nanmin(values), np.nanmax(values)
        if low < 0 or high > 100 or (high <= 1 and probe.factor is None):
            raise InputError(
                f"{place} runs from {low:g} to {high:g}, which may not be percent. "
                f"Give its factor: {option}*100' for a share of 1, or *1 for percent."
            )
    return values


def _quantity(name: str) -> str:
    for quantity in QUANTITIES:
        if name.lower() in (quantity, quantity.rpartition("_")[0]):
            return quantity
    raise InputError(f"--map {name}: there is no such quantity. {choices(name, QUANTITIES)}")


def _not_zero(number: str, name: str, text: str) -> float:
    if not 0 < abs(float(number)) < math.inf:
        raise InputError(f"--map {name}={text}: {number} would erase the readings. Give the real figure.")
    return float(number)


def _find(channels: Sequence[Channel], name: str, source: str) -> Channel:
    """By name, where 2 and CH2 are one channel."""
    found = [channel for channel in channels if channel.name.casefold() == name.casefold()] or [
        channel
        for channel in channels
        if _stem(channel).removeprefix("ch") == _squeezed(name).removeprefix("ch")
    ]
    if not found:
        raise InputError(f"{source}: there is no channel {name!r}. Choose from: {_list(channels)}.")
    if len(found) > 1:
        raise InputError(f"{source}: {len(found)} channels are called {name!r}. Rename or remove one.")
    return found[0]


def _stem(channel: Channel) -> str:
    """The name without unit, case or punctuation."""
    name, unit = _squeezed(channel.name), _squeezed(channel.unit)
    return name.removesuffix(unit).removesuffix(unit)  # A row of units may repeat the name's own.


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _list(channels: Sequence[Channel]) -> str:
    return ", ".join(map(str, channels[:20])) + (", …" if len(channels) > 20 else "")
