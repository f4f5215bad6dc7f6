import math

from labauto import Estimate, Run, checks, measure, traces


def step_response(
    run: Run,
    low_w: float | None = None,
    high_w: float | None = None,
    hold_s: float | None = None,
    tolerance: float = 0.1,
    settling_ms: float = 3,
) -> None:
    """Step the rack up and down; fit ω_L and the energy moved, and capture the rack voltage's dip.

    By default from 20 % to 100 % of the rating, holding each level for six time constants.
    """
    design = run.design
    low_w = 0.2 * design.rated_w if low_w is None else low_w
    high_w = design.rated_w if high_w is None else high_w
    hold_s = 6 / design.omega_l if hold_s is None else hold_s

    recording = run.replay(traces.step(low_w, high_w, hold_s, lead_s=2))
    run.check(checks.standard(recording))

    reached = 1 - math.exp(-design.omega_l * hold_s)  # the share of a step that the grid follows in one hold
    moved_wh = reached * (high_w - low_w) / design.omega_l / 3600
    for name, start_s, expected_wh in (("up", 2, -moved_wh), ("down", 2 + hold_s, reached * moved_wh)):
        omega_l = measure.omega_l(recording, start_s, start_s + hold_s)
        run.check(checks.near(f"omega_l_{name}", omega_l, design.omega_l, tolerance, "rad/s"))
        if run.has("bms"):
            energy = measure.integral(recording, "battery_power_w", start_s, start_s + hold_s)
            run.check(
                checks.near(f"energy_{name}", energy, expected_wh, tolerance + 0.05, "Wh")
            )  # and losses
        else:
            run.check(checks.not_made(f"energy_{name}", "It needs a BMS."))

    if not run.has("scope"):
        run.check(checks.not_made("settling_time", "It needs a scope."))
        return
    midway_a = (low_w + high_w) / 2 / design.bus_v
    dip = run.capture(lambda: run.set_power(high_w), "dip", on="rack_current_a", level=midway_a)
    seconds = measure.settling_time(dip, "rack_voltage_v", band=0.005 * design.bus_v)
    settling = Estimate(1e3 * seconds.value, 1e3 * seconds.uncertainty)
    run.check(checks.rack_voltage(dip), checks.at_most("settling_time", settling, settling_ms, "ms"))
