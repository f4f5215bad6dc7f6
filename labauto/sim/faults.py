"""Faults that can be put into the simulated bench."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from labauto.errors import InputError


@dataclass(frozen=True)
class Faults:
    """The default is a healthy bench."""

    bypass: bool = False
    omega_l: float | None = None
    bias_a: float | None = None
    load_stuck: bool = False
    current_limit_a: float | None = None
    undamped: bool = False
    sag: bool = False
    lossy: bool = False
    weak_cell: bool = False
    probe_ratio: float = 1.0
    coarse_soc: bool = False


class _Kind(NamedTuple):
    field: str
    meaning: str
    value_name: str = ""
    """Empty for a fault that takes no value."""
    low: float = 0.0
    high: float = 0.0


_KINDS = {
    "bypass": _Kind("bypass", "battery converter dead"),
    "omega": _Kind("omega_l", "wrong ω_L in rad/s", "X", 1e-6, 1e3),
    "bias": _Kind("bias_a", "bus amperes into the battery", "A", -1e4, 1e4),
    "load-stuck": _Kind("load_stuck", "the load ignores setpoints"),
    "current-limit": _Kind("current_limit_a", "the battery current's limit", "A", 1e-3, 1e6),
    "undamped": _Kind("undamped", "damping leg open"),
    "sag": _Kind("sag", "weak regulator"),
    "lossy": _Kind("lossy", "high losses"),
    "weak-cell": _Kind("weak_cell", "one cell of high resistance"),
    "probe-ratio": _Kind("probe_ratio", "the grid current probe reads X times too high", "X", -1e3, 1e3),
    "coarse-soc": _Kind("coarse_soc", "the BMS reports whole percents"),
}


def parse_faults(specs: Sequence[str]) -> Faults:
    """Read ``NAME`` and ``NAME=VALUE`` texts, as given to ``--fault``."""
    fields: dict[str, Any] = {}
    for spec in specs:
        name, equals, text = (part.strip() for part in spec.partition("="))
        kind = _KINDS.get(name)
        if kind is None:
            raise _refusal(spec, "there is no such fault")
        if kind.field in fields:
            raise _refusal(spec, f"{name} is given twice")
        if equals and not kind.value_name:
            raise _refusal(spec, f"{name} takes no value")
        fields[kind.field] = _value(spec, text, kind) if kind.value_name else True
    return replace(Faults(), **fields)


def _value(spec: str, text: str, kind: _Kind) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not kind.low <= value <= kind.high:
        raise _refusal(spec, f"it needs a number from {kind.low:g} to {kind.high:g} after '='")
    return value


def _refusal(spec: str, cause: str) -> InputError:
    valid = ", ".join(
        f"{name}{'=' if kind.value_name else ''}{kind.value_name} ({kind.meaning})"
        for name, kind in _KINDS.items()
    )
    return InputError(f"Fault {spec!r}: {cause}. Valid faults: {valid}.")
