"""The parts that vary, and the sets of deviations that a sweep tries."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from labauto.errors import InputError, choices


class Part(NamedTuple):
    sets: str
    """A field of the design."""
    exponent: int
    """The field goes with the part's value to this power."""
    default_percent: float
    """Ours: the paper gives no tolerances."""


PARTS = {
    "R5": Part("omega_l", -1, 1),
    "C5": Part("omega_l", -1, 10),
    "R4": Part("omega_h", -1, 1),
    "C4": Part("omega_h", -1, 5),
    "L_F": Part("filter_l_h", 1, 10),
    "C_F": Part("filter_c_f", 1, 20),
    "L_D": Part("damping_l_h", 1, 10),
    "R_D": Part("damping_r_ohm", 1, 5),
    "capacity": Part("battery_ah", 1, 5),
}
VARIED = list(dict.fromkeys(part.sets for part in PARTS.values()))
"""The fields of the design that the parts set."""


def deviation_column(part: str) -> str:
    return f"{part}_percent"


def with_defaults(given: Mapping[str, float]) -> dict[str, float]:
    """Every part's tolerance in percent. ``all`` stands for the parts that are not named."""
    spellings = {name.lower().replace("_", ""): name for name in (*PARTS, "all")}
    named = {}
    for name, percent in given.items():
        if not (part := spellings.get(name.lower().replace("_", ""))):
            raise InputError(f"--tolerance {name}: no such part. Choose from: {', '.join(PARTS)}, all.")
        if not 0 <= percent < 100:
            raise InputError(f"--tolerance {name}={percent:g}: give a percentage from 0 to under 100.")
        named[part] = float(percent)
    return {
        name: named.get(name, named.get("all", float(part.default_percent))) for name, part in PARTS.items()
    }


def checked_grid(grid: Mapping[str, list[float]]) -> dict[str, list[float]]:
    known = [*VARIED, "battery_v", "bus_v"]
    for name, values in grid.items():
        if name not in known:
            remedy = f"Vary {PARTS[name].sets}, which it sets." if name in PARTS else choices(name, known)
            raise InputError(f"--grid {name}: not a design value that a sweep can vary. {remedy}")
        if not (values and all(1e-12 < value < 1e12 for value in values)):
            raise InputError(f"--grid {name}: give one or more positive values, between 1e-12 and 1e12.")
    return {name: sorted(set(grid[name])) for name in sorted(grid)}


def units(tolerances: Mapping[str, float], draws: int, seed: int) -> Iterator[tuple[str, list[float]]]:
    """The kind of each unit, and each part's deviation in percent."""
    widths = np.array([tolerances[name] for name in PARTS])
    for draw in range(draws):
        # A generator of its own: a unit does not depend on how many others there are.
        yield "drawn", (np.random.default_rng([seed, draw]).uniform(-1, 1, len(PARTS)) * widths).tolist()
    yield "nominal", [0.0] * len(PARTS)
    varying = [name for name in PARTS if tolerances[name]]
    for varied, sign in itertools.product(varying, (-1, 1)):
        yield "one part", [sign * tolerances[name] if name == varied else 0.0 for name in PARTS]
    # Parts that set the same value are at their worst together.
    fields = list(dict.fromkeys(PARTS[name].sets for name in varying))
    for signs in itertools.product((-1, 1), repeat=len(fields)):
        sign_of = dict(zip(fields, signs, strict=True))
        yield "corner", [sign_of.get(part.sets, 0) * tolerances[name] for name, part in PARTS.items()]
