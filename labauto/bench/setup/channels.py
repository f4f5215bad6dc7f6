"""A further instrument's channels in a bench file, and the names that they may have."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Self

from pydantic import ConfigDict, Field, NonNegativeFloat, field_validator, model_validator

from labauto.records.manifest import REPLACEABLE
from labauto.settings import Settings

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,47}")
_SIDES = ("grid", "rack", "battery")
OWN_COLUMNS = frozenset(
    {f"{side}_{quantity}" for side in _SIDES for quantity in ("voltage_v", "current_a", "power_w")}
    | {"time_s", "latency_s", "late_s", "command_power_w", "trickle_w", "simulated", "soc_percent"}
    | {"cell_min_v", "cell_max_v", "cell_spread_v", "temperature_c", "coldest_c"}
)
_UNITS = {"c": "°C", "v": "V", "a": "A", "w": "W", "hz": "Hz", "ohm": "Ω", "s": "s", "percent": "%"}


class ChannelAccuracy(Settings):
    """From the data sheet: a share of the reading, and an offset in the channel's unit."""

    gain: Annotated[float, Field(ge=0, lt=1)] = 0.0
    offset: NonNegativeFloat = 0.0


class Channel(Settings):
    """Keys that are not named here are the driver's."""

    model_config = ConfigDict(extra="allow")

    min: float | None = None
    max: float | None = None
    unit: Annotated[str, Field(max_length=16)] | None = None
    """By default after the name's ending."""
    accuracy: ChannelAccuracy | None = None
    """By default the driver's."""

    @field_validator("unit")
    @classmethod
    def _one_line(cls, unit: str | None) -> str | None:
        if unit and not unit.isprintable():
            raise ValueError(f"{unit!r} holds a control character. Remove it.")
        return unit

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"min = {self.min:g} is not below max = {self.max:g}. Correct one of them.")
        return self

    @property
    def is_interlock(self) -> bool:
        return self.min is not None or self.max is not None

    def breach(self, value: float) -> str | None:
        """The limit that this value is beyond, in words."""
        if self.max is not None and value > self.max:
            return f"above its max = {self.max:g}"
        if self.min is not None and value < self.min:
            return f"below its min = {self.min:g}"
        return None

    def unit_as(self, name: str) -> str:
        if self.unit is not None:
            return self.unit
        return _UNITS.get(name.rpartition("_")[2].lower(), "") * ("_" in name)


def check_channels(channels: Sequence[tuple[str, str, Channel]]) -> None:
    """Each comes with its table and its name."""
    named = {name for _, name, _ in channels}
    reserved = OWN_COLUMNS - (named & REPLACEABLE.keys())
    require_free_names((each[:2] for each in channels), reserved, "a column of every run")
    for table, name, channel in channels:
        if name in REPLACEABLE and channel.unit_as(name) != "W":
            raise ValueError(f"{table}.{name}: it must be in W. Remove its unit, and use scale if need be.")


def require_free_names(places: Iterable[tuple[str, str]], reserved: Iterable[str], reserved_as: str) -> None:
    """Each name comes with its table. Case makes no difference, as in Windows' files and in spreadsheets."""
    taken, problems = dict.fromkeys(reserved, reserved_as), []
    for table, name in places:
        if not _NAME.fullmatch(name):
            problems.append(
                f"{table}: {name!r} is no name. Begin with a letter, and use up to 48 letters, digits, _ and -."
            )
        elif holder := taken.get(name.lower()):
            problems.append(f"{table}.{name}: the name is taken by {holder}. Choose another.")
        taken.setdefault(name.lower(), f"{table}.{name}")
    if problems:
        raise ValueError(" ".join(problems))
