from labauto import Run, Trace, checks, takes, traces


@takes(lambda design, trace: 0.2 + ((trace or traces.training_job()).duration_s + 5 / design.omega_l) / 60)
def trace_replay(run: Run, trace: Trace | None = None, scale: str = "peak") -> None:
    """Play a power log, or a generated training job, and make the standard checks."""
    scaled = traces.scale(trace or traces.training_job(), scale, run.design.rated_w)
    run.check(checks.standard(run.replay(scaled)))
