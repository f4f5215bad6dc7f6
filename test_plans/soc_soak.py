from contextlib import nullcontext

from labauto import Run, Trace, checks, measure, takes, traces


@takes(lambda design, hours: 0.2 + 60 * hours + 5 / design.omega_l / 60)
def soc_soak(
    run: Run,
    hours: float = 2,
    trace: Trace | None = None,
    controller: bool = True,
    cell_spread_mv: float = 50,
) -> None:
    """Loop a trace for hours; judge SoC drift and cell spread, and report what the battery went through.

    Our SoC controller runs if the bench has a buffer role. Set controller=false to see the bare drift.
    """
    run.needs("bms")
    looped = traces.loop(
        traces.scale(trace or traces.training_job(), "peak", run.design.rated_w), hours * 3600
    )
    # A supply's readings are late and hold still, so the scope records too if it can: slowly, but above mains hum.
    run.set_sampling(grid_hz=min(max(3 / run.limits.ramp_window_s, 1), 100), rack_hz=5, scope_hz=250)
    with run.hold_soc() if controller and run.has("buffer") else nullcontext():
        recording = run.replay(looped)

    run.check(
        checks.grid_ramp(recording),
        checks.soc_drift(recording),
        checks.cell_spread(recording, cell_spread_mv),
    )
    use = measure.battery_use(recording)
    run.note("drift_rate", use.drift_per_hour, "points/h")
    run.note("charge_throughput", use.throughput_ah, "Ah")
    run.note("depth_of_discharge", use.depth_points, "points")
