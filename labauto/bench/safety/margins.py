"""How near each interlock is to ending the run. For the eye: the interlocks themselves never ask here."""

import math
from collections.abc import Iterable, Iterator

from labauto.bench.safety.interlocks import MOST_POWER_SHARE
from labauto.bench.setup.config import BenchFile
from labauto.records.status import ChannelStatus, Margin
from labauto_drivers import BatteryReading, PowerReading

_ROOM_C = 20.0


def output_margins(config: BenchFile, role: str, reading: PowerReading, *, is_on: bool) -> Iterator[Margin]:
    """The rack's voltage has a floor only while the load is meant to be on."""
    floor_v = config.min_bus_v if role == "load" and is_on else None
    yield from _margin(
        f"{role} voltage", reading.voltage_v, "V", floor_v, config.max_bus_v, config.design.bus_v
    )
    yield from _margin(f"{role} current", reading.current_a, "A", None, config.max_current_a)
    if role == "load":
        yield from _margin("load power", reading.power_w, "W", None, MOST_POWER_SHARE * config.design.rated_w)


def battery_margins(config: BenchFile, reading: BatteryReading) -> Iterator[Margin]:
    safety = config.safety
    middle_v = (safety.min_cell_v + safety.max_cell_v) / 2
    coldest_c, hottest_c = safety.min_charge_temperature_c, safety.max_temperature_c
    mild_c = _ROOM_C if coldest_c < _ROOM_C < hottest_c else (coldest_c + hottest_c) / 2
    yield from _margin("battery current", abs(reading.current_a), "A", None, config.max_battery_a)
    yield from _margin("highest cell", reading.cell_max_v, "V", None, safety.max_cell_v, middle_v)
    yield from _margin("lowest cell", reading.cell_min_v, "V", safety.min_cell_v, None, middle_v)
    yield from _margin("battery temperature", reading.temperature_c, "°C", None, hottest_c, mild_c)
    yield from _margin("coldest cell, to charge", reading.coldest_c, "°C", coldest_c, None, mild_c)
    yield from _margin("SoC", reading.soc_percent, "%", safety.min_soc_percent, safety.max_soc_percent)


def channel_margins(channels: Iterable[ChannelStatus]) -> Iterator[Margin]:
    for each in channels:
        if each.value is not None:
            yield from _margin(each.name, each.value, each.unit, each.min, each.max)


def _margin(
    name: str, value: float, unit: str, low: float | None, high: float | None, rest: float | None = None
) -> Iterator[Margin]:
    """The share is 0 at ``rest`` and 1 at the limit. Nothing where there is no reading, or no limit."""
    limits = [
        (limit, way) for limit, way in ((high, 1), (low, -1)) if limit is not None and math.isfinite(limit)
    ]
    if not (limits and math.isfinite(value)):
        return
    if rest is None:
        rest = (limits[0][0] + limits[1][0]) / 2 if len(limits) == 2 else 0.0
    shares = []
    for limit, way in limits:
        # Where the rest is not within the limit, as zero is not for a floor, the limit's size is the scale.
        room = way * (limit - rest)
        shares.append((1 - way * (limit - value) / (room if room > 0 else abs(limit) or 1.0), limit))
    share, limit = max(shares)
    yield Margin(name, value, limit, unit, max(share, 0.0))
