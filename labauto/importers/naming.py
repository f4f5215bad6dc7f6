"""Turns what a column is into the quantity of a run that it holds, where its title leaves no doubt."""

import re
import unicodedata
from collections.abc import Sequence

from labauto.importers.export import Channel
from labauto.tables import Heading
from labauto.tables.meaning import Kind, Meaning, meaning
from labauto.tables.units import CURRENT_UNITS, POWER_UNITS, VOLTAGE_UNITS

SIDES = ("grid", "rack", "battery")
ENDINGS = {Kind.POWER: "power_w", Kind.VOLTAGE: "voltage_v", Kind.CURRENT: "current_a"}
QUANTITIES = (
    *(f"{side}_{ending}" for side in SIDES for ending in ENDINGS.values()),
    *("soc_percent", "cell_min_v", "cell_max_v"),
)
UNITS = {
    "w": POWER_UNITS,
    "v": VOLTAGE_UNITS,
    "a": CURRENT_UNITS,
    "percent": dict.fromkeys(("%", "percent", "Percent", "PERCENT", "pct", "Pct", "PCT", "0-100"), 1.0)
    | dict.fromkeys(("pu", "p.u.", "PU", "fraction", "frac", "ratio", "1", "-", "0-1", "0..1"), 100.0),
}
"""By the last word of a quantity."""

_BARE_UNIT = re.compile(r"(?i)(.+?)(?:[\s_/-]([mk]?[VA]|pu|frac|fraction|ratio)|[\s_/-]?(percent|pct|%))")
_NODE = r"(V|I[a-z]?)\(([^()]+)\)"
_SPICE = re.compile(rf"-?{_NODE}(?:\s*\*\s*-?{_NODE})?", re.IGNORECASE)
_PLAIN_WORD = re.compile(
    r"power|pwr|voltage|volts?|current|curr|amps?|[puvi]|dc|side|active|real|measured|meas|actual"
)
_PLAIN_SOC = re.compile(
    r"(battery|batt?|bms|pack|buffer|b?ess|reported|estimated|est|actual|relative|of|the|\d"
    r"|soc|stateofcharge|charge|level|state)+"
)


def is_spice(title: str) -> bool:
    """As ``V(out)``, ``I(R1)`` and ``V(a)*I(b)``, but not ``V(mV)`` or ``I(A)``."""
    found = _SPICE.fullmatch(title)
    return bool(found and (found[3] or found[2] not in UNITS["v" if found[1] in "Vv" else "a"]))


def name_and_unit(title: str) -> tuple[str, str]:
    title = unicodedata.normalize("NFKC", title)
    if is_spice(title) and (found := _SPICE.fullmatch(title)):
        letters = "".join(sorted(each[0].upper() for each in (found[1], found[3]) if each))
        return title if found[3] else found[2], {"V": "V", "I": "A", "IV": "W"}.get(letters, letters)
    heading = Heading(0, title, "")
    bare = _BARE_UNIT.fullmatch(re.sub(r"\s*[\[(].*[\])]$", "", title))
    if bare and not heading.unit:
        return bare[1], bare[2] or bare[3]
    if bare and (bare[2] or bare[3]) in _units_like(heading.unit):  # As in soc_percent (%).
        return bare[1], heading.unit
    return heading.name, heading.unit


def _units_like(unit: str) -> dict[str, float]:
    return next((units for units in UNITS.values() if unit in units), {})


def units_of(quantity: str) -> dict[str, float]:
    return UNITS[quantity.rpartition("_")[2]]


def squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def stem(channel: Channel) -> str:
    """The name without unit, case or punctuation."""
    return squeezed(name_and_unit(channel.name)[0])


def _heading(channel: Channel) -> Heading:
    return Heading(0, f"{name_and_unit(channel.name)[0]} [{channel.unit}]", channel.column.heading.example)


def meaning_of(channel: Channel) -> Meaning:
    return meaning(_heading(channel))


def named_after(quantity: str, channels: Sequence[Channel]) -> list[Channel]:
    """Those with the quantity's own name, or else those whose title says the same and nothing more."""
    exact = [each for each in channels if stem(each) == squeezed(quantity.rpartition("_")[0])]
    return [each for each in exact if each.unit not in ("Ah", "Wh", "kWh")] or [
        each for each in channels if _plainly(each) == quantity
    ]


def _plainly(channel: Channel) -> str | None:
    """``Grid power setpoint`` and ``Grid L1 (W)`` are not the grid's power."""
    found = meaning_of(channel)
    if channel.unit in ("", *UNITS["percent"]) and _PLAIN_SOC.fullmatch(stem(channel)):
        return (
            "soc_percent" if found.kind is Kind.SOC or re.search("soc|stateofcharge", stem(channel)) else None
        )
    if found.kind not in ENDINGS or found.side is None:
        return None
    # A part's current flows whichever way the part was drawn.
    if is_spice(channel.name) and found.kind is not Kind.VOLTAGE:
        return None
    quantity = f"{found.side}_{ENDINGS[found.kind]}"
    others = [word for word in _heading(channel).name.split() if not _PLAIN_WORD.fullmatch(word)]
    return quantity if len(others) == 1 and channel.unit in ("", *units_of(quantity)) else None
