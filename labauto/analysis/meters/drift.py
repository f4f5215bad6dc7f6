"""The SoC's drift: its change, less what the buffer moved by design."""

from typing import NamedTuple

from labauto.analysis.meters.survey import Survey
from labauto.analysis.numerics.estimate import Estimate

BMS_GAP_S = 3.0


class Drift(NamedTuple):
    """In percentage points, with their signs."""

    points: Estimate
    change: float
    moved_by_design: float
    gap: str | None
    contradiction: str | None
    """Where the reported SoC and the counted charge disagree."""


def measure_drift(found: Survey) -> Drift | None:
    reported, counted = found.battery.soc_change_reported(), found.battery.soc_change_counted()
    estimates = [estimate for estimate in (reported, counted) if estimate]
    if not estimates:
        return None
    change, moved = min(estimates, key=lambda each: each.uncertainty), found.battery.soc_moved_by_design()
    contradiction = None
    if reported and counted:
        allowed = reported.uncertainty + counted.uncertainty + 0.1 * abs(counted.value)
        if abs(reported.value - counted.value) > allowed:
            contradiction = (
                f"The BMS reports a change of {reported.value:+.2f} points, but its current adds up to "
                f"{counted.value:+.2f}. Check the sign of the current, and battery_ah in the design."
            )
    return Drift(
        Estimate(change.value - moved.value, change.uncertainty + moved.uncertainty),
        change.value,
        moved.value,
        found.gap("battery_current_a" if change is counted else "soc_percent", BMS_GAP_S),
        contradiction,
    )
