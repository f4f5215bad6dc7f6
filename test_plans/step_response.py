import math

from labauto import Estimate, Run, checks, measure, takes, traces


@takes(lambda design, hold_s: 0.4 + (2 * (hold_s or 6 / design.omega_l) + 4 / design.omega_l) / 60)
def step_response(
    run: Run,
    low_w: float | None = None,
    high_w: float | None = None,
    hold_s: float | None = None,
    tolerance: float = 0.1,
    settling_ms: float = 3,
) -> None:
    """Step the rack up and down; fit ω_L and the energy moved, and capture the rack voltage's dip.

    By default from 20 % to 100 % of the rating, holding each level for six time constants, and 8 s at least.
    """
    design = run.design
    low_w = 0.2 * design.rated_w if low_w is None else low_w
    high_w = design.rated_w if high_w is None else high_w
    hold_s = max(6 / design.omega_l, 8) if hold_s is None else hold_s
    lead_s = max(2, 5 * run.limits.ramp_window_s)

    recording = run.replay(traces.step(low_w, high_w, hold_s, lead_s))
    run.check(checks.standard(recording))

    def stored_wh(time_s: float) -> float:
        """What the design has put into the battery by then."""
        up, down = (math.exp(-design.omega_l * max(time_s - at_s, 0)) for at_s in (lead_s, lead_s + hold_s))
        return (up - down) * (high_w - low_w) / design.omega_l / 3600

    clear_s = min(2, hold_s / 30)  # a BMS cannot tell when a step came, so energy is counted between them
    for name, start_s in (("up", lead_s), ("down", lead_s + hold_s)):
        omega_l = measure.omega_l(recording, start_s, start_s + hold_s)
        run.check(checks.near(f"omega_l_{name}", omega_l, design.omega_l, tolerance, "rad/s"))
        if run.has("bms"):
            from_s, to_s = start_s + clear_s, start_s + hold_s - clear_s
            energy = measure.integral(recording, "battery_power_w", from_s, to_s)
            expected_wh = stored_wh(to_s) - stored_wh(from_s)
            run.check(
                checks.near(f"energy_{name}", energy, expected_wh, tolerance + 0.05, "Wh")
            )  # and losses
        else:
            run.check(checks.not_made(f"energy_{name}", "It needs a BMS."))

    if not run.has_probes("rack_voltage_v", "rack_current_a"):
        run.check(
            checks.not_made(
                "settling_time",
                "It needs a scope on the rack's side." if run.has("scope") else "It needs a scope.",
            )
        )
        return
    midway_a = (low_w + high_w) / 2 / design.bus_v
    dip = run.capture(lambda: run.set_power(high_w), "dip", on="rack_current_a", level=midway_a)
    seconds = measure.settling_time(dip, "rack_voltage_v", band=0.005 * design.bus_v)
    settling = Estimate(1e3 * seconds.value, 1e3 * seconds.uncertainty)
    run.check(checks.rack_voltage(dip), checks.at_most("settling_time", settling, settling_ms, "ms"))
