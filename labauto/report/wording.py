"""Sentences that the page and the terminal share."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from labauto.design.limits import SAFE_TO_TOUCH_V

if TYPE_CHECKING:
    from labauto.analysis.judging.result import Result
    from labauto.analysis.judging.verdict import Check


# Details carry no uncertainty of their own, so they get few digits. The JSON has them all.
_DETAILS = {
    "window_s": "window {:g} s",
    "rack_ramp": "the rack's ramp {:.2g} p.u./s",
    "rack_ramp_at_least": "at least {:.2g}",
    "grid_swing_percent": "grid power moves by {:.2g} %",
    "rate_per_hour": "{:+z.1f} points an hour",
    "signed_rate": "{:+z.1f} points an hour",
    "commanded_per_hour": "beside {:+z.1f} commanded",
    "soc_change": "SoC change {:+z.2f}",
    "moved_by_design": "{:+z.2f} by design",
    "sample_rate_hz": "{:,.1f} S/s",
    "loss_w": "fitted loss {:z.0f} W",
    "loss_share": "plus {:z.1%} of the load",
    "low_hz": "from {:g} Hz",
    "high_hz": "up to {:g} Hz",
    "at_hz": "highest at {:.3g} Hz",
    "bms_refresh_s": "the BMS measures every {:.2g} s",
    "idle_w": "for a rack from {:.0f} W",
    "rated_w": "to {:.0f} W",
}
_CHOICES = {"from_bus": ("from the BMS", "from grid and rack power")}


def check_notes(check: "Check") -> str:
    """When the worst value came, and the check's details with their units."""
    notes = [check.not_made] if check.not_made else []
    if (at_s := check.at_s) is not None:
        notes.append(f"worst at {at_s * 1e3:.3g} ms" if 0 < abs(at_s) < 0.1 else f"worst at {at_s:.2f} s")
    for name, value in check.details.items():
        if name in _CHOICES:
            notes.append(_CHOICES[name][bool(value)])
        elif math.isfinite(value):
            notes.append(_DETAILS[name].format(value) if name in _DETAILS else f"{name} {value:.3g}")
    return ", ".join(notes).replace(".0 S/s", " S/s")


def headlines(result: "Result") -> list[str]:
    """What a reader of the verdict alone must know: what failed, why it is undecided, what it leaves out."""
    checks = result.checks.values()
    failed = [check.name for check in checks if check.verdict == "fail"]
    not_made = sum(bool(check.not_made) for check in checks)
    lines = [f"Failed: {', '.join(failed)}."] if failed else []
    lines += result.reasons
    return [*lines, f"{not_made} of {len(checks)} checks could not be made."] if not_made else lines


def bus_state(not_confirmed_off: Sequence[str], remaining_bus_v: float | None) -> str | None:
    """What is known of the bench after the run."""
    if not_confirmed_off:
        names = " and the ".join(not_confirmed_off)
        return f"DANGER: the {names} MAY STILL BE ON. Switch off by hand."
    if remaining_bus_v is None:
        return None
    state = f"Load and supply are off. {remaining_bus_v:.0f} V remain on the bus"
    return state + (
        ": do not touch it until it has discharged." if remaining_bus_v > SAFE_TO_TOUCH_V else "."
    )
