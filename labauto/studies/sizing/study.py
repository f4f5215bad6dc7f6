"""Sizes a buffer, and reviews its parts."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeVar

from pydantic import PositiveFloat, ValidationError

from labauto.bench.setup.bench_file import read_design
from labauto.design import Design
from labauto.errors import InputError, choices
from labauto.settings import Settings, explain
from labauto.studies.sizing.circuit import Circuit
from labauto.studies.sizing.corner import Needs, scaled
from labauto.studies.sizing.review import Sizing

Table = TypeVar("Table", bound=Settings)
_SMALLEST, _LARGEST = 1e-15, 1e12


class _Timing(Settings):
    """The parts behind the battery loop's corners. Defaults are the prototype's."""

    r4_ohm: PositiveFloat = 1.6e3
    c4_f: PositiveFloat = 10e-9
    r5_ohm: PositiveFloat = 100e3
    c5_f: PositiveFloat = 100e-6


_CORNERS = {"omega_h": ("r4_ohm", "c4_f"), "omega_l": ("r5_ohm", "c5_f")}


def size_buffer(
    *,
    rated_w: float | None = None,
    idle_w: float = 1000.0,
    ramp_limit: float | None = None,
    usable_share: float = 0.2,
    window_s: float | None = None,
    bus_v: float | None = None,
    battery_v: float | None = None,
    omega_l: float | None = None,
    margin: float = 0.1,
    bench: str | PathLike[str] | None = None,
    parts: Mapping[str, float] | None = None,
) -> Sizing:
    """Size a buffer for a ramp limit in p.u./s, and review its parts.

    What is left out comes from the bench file, or else from the prototype, and is scaled to the rating
    and the bus voltage. ``parts`` then replaces single values. ω_L is the limit over α, unless the bench
    file, ``omega_l`` or the parts R5 and C5 give it.
    """
    given = _gather(parts or {}, rated_w=rated_w, bus_v=bus_v, battery_v=battery_v, omega_l=omega_l)
    base, limits = read_design(None if bench is None else Path(bench))
    needs = _validated(
        Needs,
        rated_w=given.get("rated_w", base.rated_w),
        idle_w=idle_w,
        ramp_limit=limits.grid_ramp if ramp_limit is None else ramp_limit,
        window_s=limits.ramp_window_s if window_s is None else window_s,
        usable_share=usable_share,
        margin=margin,
    )
    base = scaled(base, needs.rated_w, given.get("bus_v", base.bus_v), given.get("battery_v"))
    is_given = bench is not None or "omega_l" in given
    if not is_given:
        given["omega_l"] = needs.ramp_limit / needs.alpha
    design = _changed(base, given)
    _check(design)
    limits = limits.model_copy(update={"grid_ramp": needs.ramp_limit, "ramp_window_s": needs.window_s})
    return Sizing(needs, design, _changed(Circuit.scaled_to(design), given), limits, is_given)


def _gather(parts: Mapping[str, float], **options: float | None) -> dict[str, float]:
    """All given values by name, with RC pairs turned into their corners."""
    given = {name: value for name, value in options.items() if value is not None}
    known = [*Design.model_fields, *Circuit.model_fields, *_Timing.model_fields]
    for name in parts:
        if name not in known:
            raise InputError(f"{name}: there is no such part. {choices(name, known)}")
        if name in given:
            raise InputError(f"{name}: given both as an option and as a part. Drop one.")
    given |= parts
    for name, value in given.items():
        if not (isinstance(value, int | float) and _SMALLEST <= value <= _LARGEST):
            raise InputError(f"{name}: {value!r} is out of range. Give a positive number in SI units.")
    timing = _changed(_Timing(), given).model_dump()
    for name, (resistor, capacitor) in _CORNERS.items():
        if resistor in given or capacitor in given:
            if name in given:
                raise InputError(f"{name}: {resistor} and {capacitor} set it too. Give one or the other.")
            given[name] = 1 / (timing[resistor] * timing[capacitor])
    return given


def _check(design: Design) -> None:
    if design.battery_v >= design.bus_v:
        raise InputError(
            f"battery_v: the converter needs {design.battery_v:g} V to be below the bus's "
            f"{design.bus_v:g} V. Lower it."
        )
    if design.omega_l >= design.omega_h:
        raise InputError(
            f"omega_l: {design.omega_l:g} rad/s is not below omega_h, {design.omega_h:g} rad/s. Lower it."
        )


def _changed(table: Table, given: Mapping[str, float]) -> Table:
    return _validated(type(table), **{name: given.get(name, value) for name, value in table})


def _validated(model: type[Table], **values: float) -> Table:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError("\n".join(explain(error, model))) from None
