"""Faults that can be put into the simulated bench."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from labauto.errors import InputError
from labauto.sim.faults.timed import KINDS, TimedFault, kind_of, number, read_timed_fault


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
    rough: bool = False
    timed_faults: tuple[TimedFault, ...] = ()
    """Faults of the links, and timed events."""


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
    "rough": _Kind("rough", "every instrument as bad as its sheets allow"),
}


def parse_faults(specs: Sequence[str]) -> Faults:
    """Read the texts that are given to ``--fault``."""
    fields: dict[str, Any] = {}
    timed_faults = []
    for spec in specs:
        try:
            if kind_of(spec) in KINDS:
                timed_faults.append(read_timed_fault(spec))
            else:
                _read_into(fields, spec)
        except ValueError as error:
            raise _refusal(spec, str(error)) from None
    return Faults(**fields, timed_faults=tuple(timed_faults))


def _read_into(fields: dict[str, Any], spec: str) -> None:
    name, equals, text = (part.strip() for part in spec.partition("="))
    kind = _KINDS.get(name)
    if kind is None:
        known = kind_of(spec) in _KINDS
        raise ValueError("it takes no role and no time" if known else "there is no such fault")
    if kind.field in fields:
        raise ValueError(f"{name} is given twice")
    if equals and not kind.value_name:
        raise ValueError(f"{name} takes no value")
    fields[kind.field] = number(text, kind.low, kind.high, "=") if kind.value_name else True


def _refusal(spec: str, cause: str) -> InputError:
    valid = ", ".join(
        f"{name}{'=' if kind.value_name else ''}{kind.value_name} ({kind.meaning})"
        for name, kind in _KINDS.items()
    )
    return InputError(
        f"Fault {spec!r}: {cause}. Valid faults: {valid}. Bad links and events are written "
        f"KIND[:ROLE][=VALUE][@SECONDS or @RATE%], such as late:load@2% or overheat@40: {', '.join(KINDS)}."
    )
