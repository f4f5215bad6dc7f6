"""Levels in a bench file that look like slips of the pen or of the unit.

A level is refused if no bench of this design could mean it, and questioned if few would. The bands are ours.
One that is merely tight can only end a run early, so it is questioned at most.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from labauto.bench.setup.config import BenchFile, MeterTable
from labauto.design import Design

Band = tuple[float, float]
_ANY: Band = (0, math.inf)
_SCALES = {
    "V": {1e-3: "it is in mV", 1e3: "it is in kV"},
    "A": {1e-3: "it is in mA", 1e3: "it is in kA"},
    "W": {1e3: "it is in kW"},
    "s": {1e-3: "it is in ms"},
    "%": {1e2: "it is a share"},
}


class _Chemistry(NamedTuple):
    name: str
    nominal_v: Band
    highest_v: Band
    lowest_v: Band
    coldest_charge_c: float


_LIFEPO4 = _Chemistry("LiFePO4", (3.0, 3.45), (3.4, 3.8), (2.0, 3.1), 0)
_CHEMISTRIES = (
    _LIFEPO4,
    _Chemistry("NMC or NCA", (3.45, 3.9), (3.9, 4.35), (2.5, 3.5), 0),
    _Chemistry("lithium titanate", (2.2, 2.5), (2.5, 2.9), (1.5, 2.1), -30),
    _Chemistry("lead-acid", (1.9, 2.2), (2.25, 2.5), (1.6, 1.95), -20),
    _Chemistry("12 V block", (11.4, 13.2), (13.5, 15.0), (9.6, 12.0), -20),
)


class _Level(NamedTuple):
    key: str
    value: float | None
    unit: str
    typical: float
    usual: Band
    possible: Band
    basis: str
    """What the bands follow from."""
    otherwise: str = ""
    """A remedy that leaves the level alone."""


def refusals(config: BenchFile) -> list[str]:
    """What must be corrected before anything is energised."""
    refused = [level for level in _levels(config) if _outside(level.value, level.possible)]
    lines = [_complaint(level, "cannot be right") for level in refused]
    named = {level.key.removeprefix("safety.") for level in refused}
    for low, high in (
        ("min_cell_v", "max_cell_v"),
        ("min_soc_percent", "max_soc_percent"),
        ("min_charge_temperature_c", "max_temperature_c"),
    ):
        least, most = getattr(config.safety, low), getattr(config.safety, high)
        if least >= most and not named & {low, high}:
            lines.append(
                f"safety.{low} = {least:g} is not below safety.{high} = {most:g}, "
                "so no reading could satisfy both. Swap them, or correct one."
            )
    return lines


def doubts(config: BenchFile) -> list[str]:
    """What is allowed, but should be read by whoever energises the bench."""
    unusual = [
        _complaint(level, "is unusual")
        for level in _levels(config)
        if _outside(level.value, level.usual) and not _outside(level.value, level.possible)
    ]
    return [*unusual, *_other_slips(config)]


def _outside(value: float | None, band: Band) -> bool:
    return value is not None and not band[0] <= value <= band[1]


def _levels(config: BenchFile) -> Iterator[_Level]:
    yield from _power_levels(config)
    yield from _pack_levels(config)
    safety = config.safety
    for key, typical, usual, basis in (
        ("settle_s", 50, (0, max(600, 20 / config.design.omega_l)), "this battery loop"),
        ("stale_s", 3, (0, 15), "a live bench that nothing watches"),
        ("bms_stale_s", 10, (0, 60), "a pack that nothing watches"),
        ("watchdog_s", 6, (0, 60), "a live bench whose PC has died"),
        ("max_idle_s", 600, (1, 4 * 3600), "a live bench that no plan drives"),
    ):
        yield _Level(f"safety.{key}", getattr(safety, key), "s", typical, usual, _ANY, basis)


def _power_levels(config: BenchFile) -> Iterator[_Level]:
    design, safety = config.design, config.safety

    def level(
        key: str, value: float | None, unit: str, rating: float, typical: float, usual: Band, most: float
    ) -> _Level:
        """Bands are multiples of the rating."""
        basis = f"a {'bus' if unit == 'V' else 'rating'} of {rating:g} {unit}"
        band = usual[0] * rating, usual[1] * rating
        return _Level(key, value, unit, typical * rating, band, (0, most * rating), basis)

    pack_a = design.battery_rated_w / design.battery_v
    yield level("safety.max_bus_v", safety.max_bus_v, "V", design.bus_v, 1.15, (1.01, 1.3), 2)
    yield level("safety.min_bus_v", safety.min_bus_v, "V", design.bus_v, 0.75, (0.5, 0.99), 1)
    yield level("safety.max_current_a", safety.max_current_a, "A", design.rated_a, 1.8, (0.05, 3), 8)
    yield level("safety.max_battery_a", safety.max_battery_a, "A", pack_a, 1.25, (0.05, 2.5), 8)
    trickle_w = config.buffer.max_trickle_w if config.buffer else None
    yield level("buffer.max_trickle_w", trickle_w, "W", design.rated_w, 0.04, (0.001, 0.2), 1)


def _pack_levels(config: BenchFile) -> Iterator[_Level]:
    design, safety = config.design, config.safety
    cell = _chemistry(design) or _LIFEPO4
    each_v = design.battery_v / design.battery_cells
    basis = f"{cell.name} cells"
    otherwise = (
        f"For other cells, correct design.battery_v and battery_cells, which give {each_v:.3g} V a cell."
    )
    # No cell reaches 5 V, but a BMS may watch 12 V blocks.
    most_v = max(5, 1.5 * each_v) if _counts_its_cells(design) else 16
    for key, usual, typical, possible in (
        ("max_cell_v", cell.highest_v, 0.6, (1, most_v)),
        ("min_cell_v", cell.lowest_v, 0.45, (0.5, most_v)),
    ):
        typical_v = usual[0] + typical * (usual[1] - usual[0])
        yield _Level(f"safety.{key}", getattr(safety, key), "V", typical_v, usual, possible, basis, otherwise)
    for key, unit, typical, usual, possible, why in (
        ("max_temperature_c", "°C", 55, (30, 65), (-40, 100), "a battery"),
        ("min_charge_temperature_c", "°C", 0, (cell.coldest_charge_c, 20), (-60, 100), f"charging {basis}"),
        ("max_soc_percent", "%", 95, (30, 99.9), (1.001, 100), "an interlock on the SoC"),
        ("min_soc_percent", "%", 10, (1, 70), (0, 100), "an interlock on the SoC"),
    ):
        yield _Level(f"safety.{key}", getattr(safety, key), unit, typical, usual, possible, why)


def _counts_its_cells(design: Design) -> bool:
    return "battery_cells" in design.model_fields_set


def _chemistry(design: Design) -> _Chemistry | None:
    """The prototype's count of cells says nothing about another pack."""
    if not _counts_its_cells(design):
        return _LIFEPO4
    each_v = design.battery_v / design.battery_cells
    return next((each for each in _CHEMISTRIES if not _outside(each_v, each.nominal_v)), None)


def _complaint(level: _Level, verdict: str) -> str:
    assert level.value is not None
    low, high = (float(f"{end:.3g}") for end in level.usual)
    guarded = level.key.startswith(("safety.max_", "safety.min_"))
    too_wide = level.value > high if ".max_" in level.key else level.value < low
    effect = ", and would act late or never" if guarded and too_wide else ""
    remedy = _likely_slip(level) or "Correct it, or leave it out for the default."
    return (
        f"{level.key} = {level.value:g} {verdict} for {level.basis}{effect}: "
        f"{low:g} to {high:g} {level.unit} is usual. {remedy} {level.otherwise}"
    ).rstrip()


def _likely_slip(level: _Level) -> str | None:
    """Of the slips that would give a usual level, the one that comes nearest to the typical one."""
    value = level.value or 0.0
    scales = dict.fromkeys((0.1, 0.01, 10, 100), "the decimal point slipped") | _SCALES.get(level.unit, {})
    meant = [(value * scale, slip) for scale, slip in scales.items() if value]
    if level.unit == "°C":
        meant += [(round((value - 32) / 1.8), "it is in °F"), (round(value - 273.15), "it is in kelvin")]
    if fitting := [each for each in meant if not _outside(each[0], level.usual)]:
        number, slip = min(fitting, key=lambda each: abs(each[0] - level.typical))
        return f"If {slip}, write {number:g}."
    if level.key.endswith("_cell_v"):
        for cell in _CHEMISTRIES:
            if not _outside(value, cell.highest_v if ".max_" in level.key else cell.lowest_v):
                return f"It suits {cell.name} cells: take the level from your cells' data sheet."
    return None


def _other_slips(config: BenchFile) -> Iterator[str]:
    design = config.design
    if _chemistry(design) is None:
        yield (
            f"design.battery_v over design.battery_cells is {design.battery_v / design.battery_cells:.3g} V, "
            "which is no cell that labauto knows. Count only the cells in series."
        )
    if config.limits.grid_ramp > 5:
        yield (
            f"limits.grid_ramp is {config.limits.grid_ramp:g} times the rating a second. "
            "If W/s was meant, divide it by rated_w."
        )
    if design.rated_w < 200 and design.rated_a < 1:  # a desk bench has few watts, but on a low bus
        yield f"design.rated_w is only {design.rated_w:g} W. If kW was meant, write watts."
    meters = {role: table.accuracy for role, table in config if isinstance(table, MeterTable)}
    gains = {role: max(stated.voltage_gain, stated.current_gain) for role, stated in meters.items()}
    gains["scope"] = max(probe.gain_accuracy for probe in config.scope.probes.values()) if config.scope else 0
    for role, gain in gains.items():
        if gain >= 0.1:
            yield f"The {role} has a gain accuracy of {gain:.0%}. It is a share: for 0.5 %, write 0.005."
