"""Faults that strike one instrument, or at one moment, and their spelling: ``KIND[:ROLE][=VALUE][@WHEN]``."""

import math
import re
from typing import Literal, NamedTuple

_SPELLING = re.compile(r"([^:=@]*)(?::([^=@]*))?(?:=([^@]*))?(?:@(.*))?", re.DOTALL)
_ALL = ("load", "supply", "scope", "bms", "buffer")
_MODBUS, _OUTPUTS, _SCOPE = ("bms", "buffer"), ("load", "supply"), ("scope",)
_SCPI = (*_OUTPUTS, *_SCOPE)
_USUAL_SHARE = 0.01


class Kind(NamedTuple):
    nature: Literal["passing", "lasting", "quirk", "event"]
    """A quirk lasts too, but is how a healthy instrument behaves."""
    roles: tuple[str, ...] = _ALL
    value: float | None = None
    """The default, if it takes one."""
    highest: float = 3600.0
    lowest: float = 0.0


KINDS = {
    "late": Kind("passing", value=1.5),
    "partial": Kind("passing", value=1.5),
    "drip": Kind("passing", value=1.5),
    "missing": Kind("passing"),
    "stale": Kind("passing"),
    "garbage": Kind("passing"),
    "drop": Kind("passing"),
    "reset": Kind("passing"),
    "short-reply": Kind("passing", _MODBUS),
    "wrong-function": Kind("passing", _MODBUS),
    "bad-crc": Kind("passing", _MODBUS),
    "cut-block": Kind("passing", _SCOPE),
    "short-block": Kind("passing", _SCOPE),
    "empty-block": Kind("passing", _SCOPE),
    "indefinite-block": Kind("passing", _SCOPE),
    "unterminated-block": Kind("passing", _SCOPE),
    "empty-preamble": Kind("passing", _SCOPE),
    "slow": Kind("lasting", value=0.5),
    "idle": Kind("lasting", value=2.0),
    "one-connection": Kind("lasting", value=0.2),
    "outage": Kind("lasting", value=15.0),
    "dead": Kind("lasting"),
    "mute": Kind("lasting"),
    "frozen": Kind("lasting", (*_OUTPUTS, "bms")),
    "end-only": Kind("quirk", _SCPI),
    "early-read": Kind("quirk", _SCPI, 0.01),
    "needs-gap": Kind("quirk", value=0.02),
    "busy": Kind("quirk", _OUTPUTS, 0.25),
    "slow-preamble": Kind("quirk", _SCOPE, 4.0),
    "echo": Kind("quirk", _MODBUS),
    "stray-bytes": Kind("quirk", _MODBUS),
    "trip": Kind("event", _OUTPUTS),
    "switched-off": Kind("event", _OUTPUTS),
    "bus-overvoltage": Kind("event", ("supply",)),
    "bms-alarm": Kind("event", ("bms",)),
    "overheat": Kind("event", ("bms",), 75.0, 200.0),
    "cold": Kind("event", ("bms",), -5.0, 25.0, lowest=-40.0),
    "cell-overvoltage": Kind("event", ("bms",), 3.8, 5.0),
    "soc": Kind("event", ("bms",), 100.0, 100.0),
}
VXI11_ONLY = ("end-only", "early-read")
"""No other link has an END flag, or lets the instrument see a read."""
RTU_ONLY = ("bad-crc", "echo", "stray-bytes")
"""An instrument with one of these speaks RTU frames."""


class TimedFault(NamedTuple):
    kind: str
    roles: tuple[str, ...]
    value: float
    at_s: float = 0.0
    """Counted from the first connection to any instrument."""
    share: float | None = None
    """Of the messages that a passing fault can strike. Without it, it strikes once."""


def kind_of(spec: str) -> str:
    return re.split("[:=@]", spec)[0].strip()


def read_timed_fault(spec: str) -> TimedFault:
    """Raises ``ValueError`` with the cause."""
    found = _SPELLING.fullmatch(spec)
    assert found
    name, role, value, when = (part and part.strip() for part in found.groups())
    kind = KINDS[name]
    if name == "overheat" and role and role not in _ALL:
        # A further instrument. Without a value it goes past whatever limits its channels have.
        kind = kind._replace(roles=(role,), value=math.inf, highest=2000.0)
    if kind.nature == "lasting" and kind.roles == _ALL and role:
        kind = kind._replace(roles=(role,))  # perhaps a further instrument, which only the bench knows
    if role is not None and role not in kind.roles:
        raise ValueError(f"the role after ':' must be {' or '.join(kind.roles)}")
    if value is not None and kind.value is None:
        raise ValueError(f"{name} takes no value; a time or a rate follows '@'")
    amount = kind.value or 0.0 if value is None else number(value, kind.lowest, kind.highest, "=")
    fault = TimedFault(name, (role,) if role else kind.roles, amount)
    if when is None:
        return fault._replace(share=_USUAL_SHARE if kind.nature == "passing" else None)
    if not when.endswith("%"):
        return fault._replace(at_s=number(when.removesuffix("s"), 0, 1e7, "@"))
    if kind.nature != "passing":
        raise ValueError(f"{name} takes a time in seconds after '@', not a rate")
    return fault._replace(share=number(when[:-1], 0, 100, "@") / 100)


def number(text: str, low: float, high: float, after: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"it needs a number from {low:g} to {high:g} after {after!r}")
    return value
