"""Decides which channel holds which quantity, and scales it to SI units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labauto.arrays import Floats
from labauto.errors import InputError, choices, listed
from labauto.importers import advice
from labauto.importers.advice import MOST_NAMED
from labauto.importers.export import Channel, Probe
from labauto.importers.naming import QUANTITIES, UNITS, meaning_of, named_after, squeezed, stem, units_of
from labauto.tables import numbers

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SCALED = re.compile(rf"(.+?)\s*\*\s*([-+]?{_NUMBER})\s*(?:([-+])\s*({_NUMBER}))?")
_FIXED = re.compile(rf"({_NUMBER})\s*V", re.IGNORECASE)


@dataclass(frozen=True)
class Wiring:
    probes: dict[str, Probe]
    fixed_v: dict[str, float]
    """Voltages that were not measured, by quantity."""
    unused: list[Channel]


def wire(channels: Sequence[Channel], given: Mapping[str, str], source: str, *, from_scope: bool) -> Wiring:
    """What the user maps, and for the rest, the columns that are named after a quantity."""
    probes, fixed_v = {}, {}
    for quantity, text in {_quantity(name): text for name, text in given.items()}.items():
        if any(channel.name == text for channel in channels):  # A title may itself be V(shunt)*100.
            probes[quantity] = Probe(_find(channels, text, source))
        elif quantity.endswith("voltage_v") and (fixed := _FIXED.fullmatch(text)):
            fixed_v[quantity] = _not_zero(fixed[1], quantity, text)
        elif scaled := _SCALED.fullmatch(text):
            offset = float(scaled[3] + scaled[4]) if scaled[3] else 0.0
            probes[quantity] = Probe(
                _find(channels, scaled[1], source), _not_zero(scaled[2], quantity, text), offset
            )
        else:
            probes[quantity] = Probe(_find(channels, text, source))
    # A power column must not override the voltage and current that the user chose.
    chosen = {*probes, *fixed_v}
    chosen |= {name.replace("current_a", "power_w") for name in probes}
    free = _unused(channels, probes)
    for quantity in (each for each in QUANTITIES if each not in chosen):
        named = named_after(quantity, free)
        if any(
            (each.unit, each.column.cells) != (named[0].unit, named[0].column.cells) for each in named[1:]
        ):
            either = " or ".join(advice.option(quantity, each) for each in named)
            remedy = f"Choose with {either}" if named[0].name != named[1].name else "Rename or remove one"
            raise InputError(f"{source}: {listed(named, MOST_NAMED)} could each be {quantity}. {remedy}.")
        if named:
            probes[quantity] = Probe(named[0])
    if not probes:
        raise InputError(
            f"{source}: nothing says what its channels measure: {listed(channels, MOST_NAMED)}. "
            + advice.for_unmapped(channels, from_scope=from_scope)
        )
    return Wiring(probes, fixed_v, _unused(channels, probes))


def _unused(channels: Sequence[Channel], probes: Mapping[str, Probe]) -> list[Channel]:
    used = [probe.channel for probe in probes.values()]
    return [each for each in channels if each.name != "simulated" and each not in used]


def read(quantity: str, probe: Probe, warnings: list[str]) -> Floats:
    """The quantity in its own unit."""
    channel, units = probe.channel, units_of(quantity)
    unstated = False
    if probe.factor is not None:
        as_written = {unit: 1.0 for each in UNITS.values() for unit in each}
        values = numbers(channel.column, as_written, 1.0)[0] * probe.factor + probe.offset
    elif channel.unit and channel.unit not in units:
        remedy = (
            f"{advice.option(quantity, channel, 1e-3)} for milliwatts, "
            f"or {advice.option(quantity, channel, 1e6)} for megawatts"
            if channel.unit.lower() == "mw"
            else f"your sensor's, as in {advice.option(quantity, channel, 10)}, or *1 if the values are already scaled"
        )
        raise InputError(
            f"{channel.column.source}: {channel.name} is in {channel.unit}, so {quantity} needs a factor. "
            f"Give {remedy}."
        )
    else:
        values, cells_have_units = numbers(channel.column, units, units.get(channel.unit, 1.0))
        unstated = not (channel.unit or cells_have_units)
    values = np.where(np.isfinite(values), values, np.nan)
    if quantity == "soc_percent" and np.isfinite(values).any():
        if unstated and np.nanmin(values) >= 0 and np.nanmax(values) <= 1:
            warnings.append(
                f"Took {channel.name} to be a share of 1, since it never exceeds 1. "
                f"If it is in percent, give {advice.option(quantity, channel, 1)}."
            )
            return values * 100
        _refuse_other_scales(probe, float(np.nanmin(values)), float(np.nanmax(values)))
    if unstated:
        warnings.append(f"Took {channel.name} to be in {next(iter(units))}: it names no unit.")
    return values


def _refuse_other_scales(probe: Probe, low: float, high: float) -> None:
    if low >= 0 and high <= 100 and (high > 1 or probe.factor is not None):
        return
    applied = factor_of("soc_percent", probe)
    written = high / applied
    scales = {"a share of 1": 100.0, "percent": 1.0, "tenths of a percent": 0.1, "hundredths": 0.01}
    fitting = [
        f"{advice.option('soc_percent', probe.channel, factor)} for {scale}"
        for scale, factor in scales.items()
        if low >= 0 and (written * factor <= 100) and (written * factor > 20 or factor >= 1)
    ]
    remedy = f"Give {', or '.join(fitting)}" if fitting else "Correct or empty the cells outside 0 to 100"
    raise InputError(
        f"{probe.channel.column.source}: {probe.channel.name} gives {low:g} to {high:g}, "
        f"which may not be percent. {remedy}."
    )


def factor_of(quantity: str, probe: Probe) -> float:
    """What the numbers as written are multiplied by."""
    return probe.factor or units_of(quantity).get(meaning_of(probe.channel).unit, 1.0)


def taken(wiring: Wiring) -> list[str]:
    """Each quantity with the column that it came from."""
    return [
        f"{name} from {probe.channel if probe.factor is None else probe}"
        for name, probe in wiring.probes.items()
    ]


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
    found = (
        [each for each in channels if each.name == name]
        or [
            each
            for each in channels
            if name.casefold()
            in (each.name.casefold(), str(each).casefold(), each.column.heading.title.casefold())
        ]
        or [each for each in channels if stem(each).removeprefix("ch") == squeezed(name).removeprefix("ch")]
    )
    if not found:
        raise InputError(
            f"{source}: there is no channel {name!r}. Choose from: {listed(channels, MOST_NAMED)}."
        )
    if len(found) > 1:
        remedy = (
            "Rename or remove one"
            if found[0].name == found[1].name
            else f"Write one of {listed(found, MOST_NAMED)}"
        )
        raise InputError(f"{source}: {len(found)} channels are called {name!r}. {remedy}.")
    return found[0]
