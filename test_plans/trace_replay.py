from labauto import Run, Trace, checks, traces


def trace_replay(run: Run, trace: Trace | None = None, scale: str = "peak") -> None:
    """Play a power log, or a generated training job, and make the standard checks."""
    scaled = traces.scale(trace or traces.training_job(), scale, run.design.rated_w)
    run.check(checks.standard(run.replay(scaled)))
