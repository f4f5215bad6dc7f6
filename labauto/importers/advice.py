"""Says which columns were left out, and the ``--map`` that would put each to use."""

from collections.abc import Collection, Sequence

from labauto.importers.export import Channel, Probe
from labauto.importers.naming import ENDINGS, SIDES, meaning_of, units_of
from labauto.system import command_line
from labauto.tables.meaning import Kind

MOST_NAMED = 20


def option(quantity: str, channel: Channel, factor: float | None = None, offset: float = 0.0) -> str:
    return command_line(["--map", f"{quantity}={Probe(channel, factor, offset)}"])


def of_kind(kind: Kind, channels: Sequence[Channel], side: str | None = None) -> list[Channel]:
    """Without those whose title names another side."""
    found = ((channel, meaning_of(channel)) for channel in channels)
    return [each for each, its in found if its.kind is kind and (side is None or its.side in (side, None))]


def for_unmapped(channels: Sequence[Channel], *, from_scope: bool) -> str:
    """What to do when no title names a quantity."""
    powers, volts, amps = (of_kind(kind, channels, "grid") for kind in ENDINGS)
    sides = "on the grid side of the buffer. On the rack side, write rack_ for grid_."
    if powers:
        return f"Give {' or '.join(option('grid_power_w', each) for each in powers[:4])} if it was measured {sides}"
    if amps:
        voltage = option("grid_voltage_v", volts[0]) if volts else "--map grid_voltage_v=400V"
        return (
            f"Give {option('grid_current_a', amps[0])} {voltage} if that is the current and voltage {sides}"
        )
    if from_scope and channels:
        return (
            "Map them, with your probe's factor and your voltage, as in "
            f"{option('grid_current_a', channels[-1], 10)} --map grid_voltage_v=400V."
        )
    if unitless := [each for each in of_kind(Kind.OTHER, channels) if not each.unit and _is_number(each)]:
        return f"If {unitless[-1].name} is the grid's power in watts, give {option('grid_power_w', unitless[-1])}."
    return "None holds a power or a current. Record one, or map a sensor's output with --map and its factor."


def _is_number(channel: Channel) -> bool:
    return channel.column.heading.example.lstrip("-+.")[:1].isdecimal()


def left_out(unused: Sequence[Channel], taken: Collection[str]) -> list[str]:
    """Warnings that name the unused columns. Those that may hold what a check needs are all named."""
    warnings, others = [], list(unused)
    for kind, word in ((Kind.SOC, "SoC"), (Kind.POWER, "power"), (Kind.CURRENT, "current")):
        if alike := of_kind(kind, unused):
            others = [each for each in others if each not in alike]
            quantity = _likeliest(kind, alike[0], taken)
            fits = alike[0].unit in ("", *units_of(quantity))
            remedy = f" If {alike[0].name} is {quantity}, give {option(quantity, alike[0])}." * fits
            names = ", ".join(each.name for each in alike)
            warnings.append(f"Not judged, although it looks like {word}: {names}.{remedy}")
    names = ", ".join(each.name for each in others[:MOST_NAMED])
    more = f" and {len(others) - MOST_NAMED} more" * (len(others) > MOST_NAMED)
    return warnings + [f"Not used: {names}{more}."] * bool(others)


def _likeliest(kind: Kind, channel: Channel, taken: Collection[str]) -> str:
    if kind is Kind.SOC:
        return "soc_percent"
    free = (side for side in SIDES if not {f"{side}_power_w", f"{side}_current_a"} & set(taken))
    return f"{meaning_of(channel).side or next(free, 'grid')}_{ENDINGS[kind]}"
