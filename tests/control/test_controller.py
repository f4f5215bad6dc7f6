"""The controller against an ideal buffer and battery, integrated here."""

import numpy as np
import pytest

from labauto import Design, Limits
from labauto.control.controller import SocController
from labauto.control.estimator import SocEstimator

POINTS_PER_J = 100 / (7400 * 3600)


def simulate(hours, leak_w=0, soc_step=0.1, start=50.3, current_error_a=0.0, silent_from_s=np.inf, **goal):
    """The true SoC without the designed swing, and the command, every half second."""
    estimator = SocEstimator(Design(), soc_step)
    controller = SocController(Design(), Limits(), estimator, 400, **goal)
    soc, smoothed_w, command_w, rows = start, 5000.0, 0.0, []
    for time_s in np.arange(0, hours * 3600, 0.5).tolist():
        rack_w = 5000 + 4000 * np.sin(time_s / 23)
        battery_w = smoothed_w - rack_w + leak_w + command_w
        if time_s < silent_from_s:
            estimator.hear_battery(
                time_s, 100, battery_w / 100 + current_error_a, round(soc / soc_step) * soc_step
            )
            estimator.hear_rack(time_s, rack_w)
        command_w = controller.step(time_s)
        soc += battery_w * 0.5 * POINTS_PER_J
        smoothed_w += (rack_w - smoothed_w) * 0.1 * 0.5
        rows.append((soc + (smoothed_w - 5000) / 0.1 * POINTS_PER_J, command_w))
    return np.transpose(rows)


@pytest.mark.parametrize(("soc_step", "start"), [(0.1, 50.3), (1, 50.0), (1, 50.45), (1, 49.55)])
def test_a_leak_of_two_points_an_hour_is_held(soc_step, start):
    soc, command_w = simulate(2, leak_w=-150, soc_step=soc_step, start=start)
    assert np.abs(soc - start).max() < 0.1
    assert command_w[-1000:].mean() == pytest.approx(150, abs=5)


def test_the_designed_swing_is_left_alone():
    assert np.abs(simulate(1)[1]).max() < 15


def test_the_reported_soc_bounds_an_error_of_the_count():
    soc, _ = simulate(4, current_error_a=0.5)  # uncorrected, 2.7 points
    assert np.abs(soc - 50.3).max() < 0.15


def test_a_setpoint_is_reached_within_the_bounds_on_size_and_slew():
    soc, command_w = simulate(1, setpoint_percent=52)
    assert soc[-1] == pytest.approx(52, abs=0.05)
    assert soc.max() < 52.1
    assert command_w.max() == pytest.approx(400)
    assert np.abs(np.diff(command_w)).max() / 0.2 / 10_000 <= 0.002 + 1e-12


def test_stale_data_brings_the_command_to_zero_without_a_step():
    _, command_w = simulate(0.1, shift_points=2, silent_from_s=200)
    assert command_w[399] == pytest.approx(400)
    assert not command_w[2 * 255 :].any()
    assert np.abs(np.diff(command_w)).max() <= 4 + 1e-9
