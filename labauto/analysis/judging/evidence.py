"""A test that could not have failed does not pass."""

from collections.abc import Iterable
from typing import NamedTuple

from labauto.analysis.judging.verdict import Check

_HARDLY_MOVES_PERCENT = 2.0


class Evidence(NamedTuple):
    problem: str | None = None
    """Why no recording tested the ramp, and what would."""
    warning: str | None = None


def is_ramp(check: Check) -> bool:
    return bool(check.recipe and check.recipe["function"] == "grid_ramp")


def ramp_evidence(checks: Iterable[Check]) -> Evidence:
    """One recording that tested the ramp is enough. It needs no samples, only the checks' details."""
    ramps = list(filter(is_ramp, checks))
    made = [check for check in ramps if not check.not_made]
    if not ramps or any(check.verdict == "fail" or _least_rack_ramp(check) > check.limit for check in made):
        return Evidence()
    if not made:
        return Evidence(
            f"The ramp was not judged, so a dead unit would look the same. {ramps[0].not_made} "
            "Record grid power, or name its column with --map."
        )
    for check in made:
        if check.details.get("grid_swing_percent", 0) > _HARDLY_MOVES_PERCENT:
            return Evidence(
                warning=f"{check.name}: rack power was not recorded, so nothing shows that the rack was harsh "
                "enough to need a buffer. Record rack or battery power too."
            )
    check = max(made, key=_least_rack_ramp)
    if "rack_ramp" in check.details:
        noise = " once its meter's uncertainty is allowed for" * (check.details["rack_ramp"] > check.limit)
        cause = (
            f"The rack itself ramps at only {check.details['rack_ramp']:.3f} p.u./s, within the limit{noise}"
        )
    elif "grid_swing_percent" in check.details:
        cause = "Grid power hardly moves and rack power was not recorded"
    else:
        return Evidence()  # stored before these details were, or without a value
    step_percent = 200 * check.limit * check.details["window_s"]
    return Evidence(
        f"{cause}, so this test would have passed with no buffer at all. To decide it, use a harsher or longer "
        f"trace: record the rack's power through a step of {step_percent:.2g} % of the rating or more."
    )


def _least_rack_ramp(check: Check) -> float:
    return check.details.get("rack_ramp_at_least", check.details.get("rack_ramp", 0.0))
