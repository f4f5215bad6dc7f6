import numpy as np

from labauto import Run, Trace, checks, measure, takes


@takes(lambda design: 0.5 + 19 / design.omega_l / 60)
def spot_check(run: Run, least_percent: float = 93, cell_spread_mv: float = 50) -> None:
    """Judge efficiency at full and half load, the SoC's drift rate and cell spread, on two steps."""
    lead_s, hold_s = 2, max(8 / run.design.omega_l, 8)
    # A weak cell shows most when the battery gives most: just after the step to full load.
    time_s = np.array([0, lead_s, lead_s + hold_s, lead_s + 2 * hold_s])
    power_w = run.design.rated_w * np.array([0.2, 1, 0.5, 0.5])
    recording = run.replay(Trace(time_s, power_w, "light, full and half load"))

    for level_w, end_s in zip(power_w[1:3], time_s[2:], strict=True):
        settled_s = end_s - 0.15 * hold_s, end_s - 0.01 * hold_s  # by now the battery is idle
        rack, grid = (
            measure.mean(recording, column, *settled_s) for column in ("rack_power_w", "grid_power_w")
        )
        efficiency = measure.percent(rack, grid)
        run.check(checks.at_least(f"efficiency_{level_w:.0f}_w", efficiency, least_percent, "%"))
    run.check(checks.soc_drift_rate(recording), checks.cell_spread(recording, cell_spread_mv))
