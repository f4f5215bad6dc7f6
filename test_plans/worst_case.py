import math

from labauto import Run, checks, traces


def worst_case(run: Run, idle_share: float = 0.1, ripple_percent: float | None = None) -> None:
    """Full-span square waves, one at the filter's resonance, and a job that fails at full power.

    ripple_percent limits what reaches the grid around the resonance, as an amplitude: by default
    twice what the design lets through.
    """
    design = run.design
    idle_w, full_w, settle_s = idle_share * design.rated_w, design.rated_w, 6 / design.omega_l
    cases = {
        # Each half settles, so each edge is the largest step that there can be.
        "slow": traces.square(idle_w, full_w, 0.5 / settle_s, 3 * settle_s),
        "iterations": traces.square(idle_w, full_w, 0.5, settle_s / 2),
        "resonance": traces.square(idle_w, full_w, design.resonance_hz, settle_s / 2),
        "job_failure": traces.stairs([full_w, idle_w], settle_s / 2),
    }
    if ripple_percent is None:
        fundamental_percent = 100 * (1 - idle_share) * 2 / math.pi
        ripple_percent = 2 * fundamental_percent * float(abs(design.response(design.resonance_hz)))
    run.validate(*cases.values())
    for name, trace in cases.items():
        recording = run.replay(trace, name)
        run.check(
            checks.grid_ramp(recording),
            checks.battery_power(recording),
            checks.rack_voltage(recording),
            checks.model_match(recording),
        )
        if name == "resonance":
            run.check(
                checks.spectrum(recording, ripple_percent, design.resonance_hz / 2, 2 * design.resonance_hz)
            )
