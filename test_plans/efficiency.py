import numpy as np

from labauto import Run, Trace, checks, measure, takes, traces


@takes(lambda design, load_shares: 0.5 + (8 * len(load_shares) + 16) / design.omega_l / 60)
def efficiency(
    run: Run,
    load_shares: tuple[float, ...] = (0.25, 0.5, 0.75, 1.0),
    least_percent: float = 93,
    least_round_trip_percent: float = 85,
) -> None:
    """Measure steady efficiency across the load range, and the battery's round trip."""
    rated_w, tau_s = run.design.rated_w, 1 / run.design.omega_l
    hold_s = max(8 * tau_s, 8)
    levels_w = [share * rated_w for share in load_shares]
    stairs = traces.stairs(levels_w, hold_s)
    # A BMS may measure once a second: it would miss part of a step's charge, so the rack ramps.
    lead_s, ramp_s = 2, max(tau_s / 2, 2)
    counted_s, turn_s = lead_s + ramp_s + 3 * tau_s, lead_s + ramp_s + 7 * tau_s
    cycle = _there_and_back(rated_w, 0.2 * rated_w, lead_s, ramp_s, turn_s, turn_s + counted_s + lead_s)
    run.validate(stairs, cycle)

    recording, points = run.replay(stairs, "levels", figures=False), []
    for number, level_w in enumerate(levels_w, start=1):
        settled_s = (number - 0.15) * hold_s, (number - 0.01) * hold_s  # by now the battery is idle
        rack, grid = (
            measure.mean(recording, column, *settled_s) for column in ("rack_power_w", "grid_power_w")
        )
        points.append(measure.percent(rack, grid))
        run.check(checks.at_least(f"efficiency_{level_w:.0f}_w", points[-1], least_percent, "%"))

    (axes,) = run.figure("Steady efficiency from grid to rack.")
    percents, errors = np.transpose(points)
    axes.errorbar(np.divide(levels_w, 1e3), percents, errors, fmt="o-", capsize=3, label="Measured ± U")
    axes.axhline(least_percent, color="tab:green", label="Limit")
    axes.set(xlabel="Rack power (kW)", ylabel="Efficiency (%)", xmargin=0.05)

    if not run.has("bms"):
        run.check(checks.not_made("round_trip", "It needs a BMS."))
        return
    # In equal times after each ramp, the bus gives the battery as much as it gets from it.
    # So the charge that arrives, over the charge that leaves, is the round trip from bus to bus.
    # The faint tails are left out, since there the BMS's offset and dead band would be all that counts.
    recording = run.replay(cycle, "cycle")
    returned, taken = (
        measure.integral(recording, "battery_current_a", at_s, at_s + counted_s) for at_s in (0, turn_s)
    )
    run.check(checks.at_least("round_trip", measure.percent(returned, taken), least_round_trip_percent, "%"))


def _there_and_back(
    from_w: float, to_w: float, lead_s: float, ramp_s: float, turn_s: float, end_s: float
) -> Trace:
    ramp = np.linspace(0, 1, 41)
    time_s = np.r_[0, lead_s + ramp_s * ramp, turn_s + lead_s + ramp_s * ramp, end_s]
    power_w = from_w + (to_w - from_w) * np.r_[0, ramp, 1 - ramp, 0]
    return Trace(time_s, power_w, f"ramps from {from_w:g} to {to_w:g} W and back")
