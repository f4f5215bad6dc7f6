import math
from contextlib import nullcontext

from labauto import Estimate, Run, Trace, checks, measure, takes, traces


@takes(lambda minutes, offset_points: 1 + (minutes or 7 + 13 * abs(offset_points)))
def soc_recovery(
    run: Run,
    offset_points: float = -1.0,
    minutes: float | None = None,
    trace: Trace | None = None,
    controller: bool = True,
    tolerance_points: float = 0.3,
) -> None:
    """Bring the SoC from an offset back to its setpoint while a trace plays, within the ramp limit.

    offset_points is how far the SoC starts from the setpoint. Our controller places its setpoint to match.
    For a unit with its own controller, set controller=false and state the offset that you have prepared.
    By default it lasts as long as the largest trickle command needs, with some time to spare.
    """
    run.needs("bms", *["buffer"] * controller)
    if minutes is None:
        charging_s = abs(offset_points) / 100 * run.design.battery_wh * 3600 / run.max_trickle_w
        slewing_s = run.max_trickle_w / (0.008 * run.limits.grid_ramp * run.design.rated_w)
        minutes = math.ceil((1.25 * charging_s + slewing_s) / 60 + 5)  # the last of it is approached gently
    looped = traces.loop(
        traces.scale(trace or traces.training_job(), "peak", run.design.rated_w), minutes * 60
    )
    run.set_sampling(scope_hz=250)  # slowly, for a long record, but above mains hum
    with run.hold_soc(shift_points=-offset_points) if controller else nullcontext():
        recording = run.replay(looped)

    regained = measure.battery_use(recording).drift_points
    remaining = Estimate(abs(offset_points + regained.value), regained.uncertainty)
    run.check(checks.grid_ramp(recording), checks.at_most("soc_error", remaining, tolerance_points, "points"))
