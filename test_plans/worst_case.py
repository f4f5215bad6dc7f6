import math

import numpy as np

from labauto import Run, Trace, checks, takes, traces


@takes(lambda design: 1.7 + 20 / design.omega_l / 60)
def worst_case(run: Run, idle_share: float = 0.1, ripple_percent: float | None = None) -> None:
    """A full-span step up, a job that fails at full power, and square waves, one at the filter's resonance.

    ripple_percent limits what reaches the grid around the resonance, as an amplitude: by default
    twice what the design lets through.
    """
    design = run.design
    idle_w, full_w, window_s = idle_share * design.rated_w, design.rated_w, run.limits.ramp_window_s
    # Records are short, since a scope spreads its memory over them. A replay settles before it records.
    lead_s, hold_s = max(2, 5 * window_s), max(3 / design.omega_l, 10 * window_s)
    waves_s = max(100 / design.resonance_hz, 10, 10 * window_s)
    cases = {
        # From a settled level, an edge is the largest step that there can be.
        "slow": _edge(idle_w, full_w, lead_s, hold_s),
        "job_failure": _edge(full_w, idle_w, lead_s, hold_s),
        "iterations": traces.square(idle_w, full_w, 0.5, waves_s),
        "resonance": traces.square(idle_w, full_w, design.resonance_hz, waves_s),
    }
    if ripple_percent is None:
        fundamental_percent = 100 * (1 - idle_share) * 2 / math.pi
        ripple_percent = 2 * fundamental_percent * float(abs(design.response(design.resonance_hz)))
    run.validate(*cases.values())
    run.set_sampling(scope_hz=4000)  # a full step comes within 7 % of the limit, so noise must average well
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


def _edge(from_w: float, to_w: float, lead_s: float, hold_s: float) -> Trace:
    time_s, power_w = np.array([0, lead_s, lead_s + hold_s]), np.array([from_w, to_w, to_w])
    return Trace(time_s, power_w, f"step {from_w:g} to {to_w:g} W")
