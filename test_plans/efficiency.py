import numpy as np

from labauto import Run, checks, measure, traces


def efficiency(
    run: Run,
    load_shares: tuple[float, ...] = (0.25, 0.5, 0.75, 1.0),
    least_percent: float = 93,
    least_round_trip_percent: float = 85,
) -> None:
    """Measure steady efficiency across the load range, and the battery's round trip."""
    rated_w, hold_s = run.design.rated_w, 8 / run.design.omega_l
    levels_w = [share * rated_w for share in load_shares]
    stairs, cycle = traces.stairs(levels_w, hold_s), traces.step(0.2 * rated_w, rated_w, hold_s, lead_s=2)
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
    # The bus gets from the battery on the way up what it gives back on the way down.
    # So the charge that returns, over the charge that left, is the round trip from bus to bus.
    recording = run.replay(cycle, "cycle")
    taken, returned = (
        measure.integral(recording, "battery_current_a", at_s, at_s + hold_s) for at_s in (2, 2 + hold_s)
    )
    run.check(checks.at_least("round_trip", measure.percent(returned, taken), least_round_trip_percent, "%"))
