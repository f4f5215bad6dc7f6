"""Plays a measured unit's worst workload, and judges its bound."""

from labauto.analysis.judging.any_workload import any_workload_ramp, unbounded, worst_workload
from labauto.design.unit import MeasuredUnit
from labauto.plans.run import Run

_IDLE_SHARE = 0.1


def confirm_any_workload(run: Run, unit: MeasuredUnit, idle_w: float | None = None) -> None:
    """Add the check ``any_workload_ramp``, for a rack between ``idle_w`` (a tenth of the rating) and the rating."""
    idle_w = _IDLE_SHARE * unit.design.rated_w if idle_w is None else idle_w
    trace = worst_workload(unit, run.design, idle_w, run.limits.ramp_window_s)
    run.note("any_workload_from", idle_w, "W")
    run.note("any_workload_to", unit.design.rated_w, "W")
    if trace is None:
        run.check(unbounded(unit, run.limits.grid_ramp))
        return
    run.set_sampling(scope_hz=4000)  # a full step comes within 7 % of the limit, so noise must average well
    run.check(any_workload_ramp(run.replay(trace, "any_workload"), unit, idle_w))
