import numpy as np

from labauto import Run, checks, measure, takes, traces


@takes(lambda design, frequencies_hz: None if frequencies_hz else 2.5 + 40 / design.omega_l / 60)
def frequency_response(
    run: Run,
    frequencies_hz: tuple[float, ...] | None = None,
    mean_share: float = 0.45,
    swing_share: float = 0.25,
    tolerance_db: float = 2.0,
) -> None:
    """Measure gain and phase from rack to grid with sines, and judge the gain against the full model.

    By default from half of ω_L to twice the filter's resonance.
    """
    design = run.design
    if frequencies_hz is None:
        lowest_hz, highest_hz = design.omega_l / (4 * np.pi), 2 * design.resonance_hz
        round_hz = (digit * 10.0**power for power in range(-4, 2) for digit in (1, 3))
        between_hz = [f for f in round_hz if 2 * lowest_hz < f < highest_hz / 2]
        frequencies_hz = (lowest_hz, *between_hz, design.resonance_hz, 0.7 * highest_hz, highest_hz)
    mean_w, swing_w = mean_share * design.rated_w, swing_share * design.rated_w

    def cycles(f: float) -> float:
        """Enough to average noise, and to tell the sine from the start's decay."""
        return float(np.ceil(max(20 * f, min(6 * f / design.omega_l, 2))))

    sines = {
        f: traces.sine(mean_w, swing_w, f, duration_s=cycles(f) / f, rate_hz=min(50 * f, 100))
        for f in sorted({float(f"{each:.3g}") for each in frequencies_hz})
    }
    run.validate(*sines.values())

    points = []
    for frequency_hz, sine in sines.items():
        name = f"{frequency_hz:g}_hz"
        recording = run.replay(sine, name, figures=False)
        point = measure.lock_in(recording, frequency_hz)
        points.append(point)
        model_db = 20 * np.log10(abs(design.response(frequency_hz)))
        if point.under_floor and model_db < point.floor_db:
            run.check(checks.not_made(f"gain_{name}", "It is under the noise floor, as the model expects."))
        else:
            run.check(
                checks.between(
                    f"gain_{name}", point.gain_db, model_db - tolerance_db, model_db + tolerance_db, "dB"
                )
            )
            run.note(f"phase_{name}", point.phase_deg, "°")
    run.check(checks.model_match(recording))  # a unit that oscillates must not pass for a noisy bench
    _draw_bode(run, points)


def _draw_bode(run: Run, points: list[measure.Response]) -> None:
    gain, phase = run.figure("Gain and phase from rack to grid.", rows=2)
    sweep_hz = np.geomspace(points[0].frequency_hz / 1.5, points[-1].frequency_hz * 1.5, 400)
    models = (("Full model", run.design.response, "-"), ("Simple model", run.design.simple_response, ":"))
    for label, model, line in models:
        gain.semilogx(sweep_hz, 20 * np.log10(abs(model(sweep_hz))), line, color="0.3", label=label)
        phase.semilogx(sweep_hz, np.degrees(np.angle(model(sweep_hz) * 1j)) - 90, line, color="0.3")

    if clear := [point for point in points if not point.under_floor]:
        at_hz = [point.frequency_hz for point in clear]
        decibels, errors = np.transpose([point.gain_db for point in clear])
        gain.errorbar(at_hz, decibels, errors, fmt="o", label="Measured")
        degrees, errors = np.transpose([point.phase_deg for point in clear])
        phase.errorbar(at_hz, (degrees + 270) % 360 - 270, errors, fmt="o")
    if buried := [(point.frequency_hz, point.floor_db) for point in points if point.under_floor]:
        gain.plot(
            *np.transpose(buried), "v", color="tab:red", fillstyle="none", label="Under the noise floor"
        )
    gain.set_ylabel("Gain (dB)")
    phase.set(xlabel="Frequency (Hz)", ylabel="Phase (°)")
