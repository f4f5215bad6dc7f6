"""Figures of a record so long that whole swings fit into one pixel."""

import numpy as np
import pytest

from labauto.design import Design
from labauto.report.figures import pictures
from support.recordings import store

PERIOD_S, SWING_W, SWING_A = 20.0, 3000.0, 10.0
SPIKE_W = 9990.0


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    time_s = np.arange(0, 48_000, 0.1)
    wave = np.sin(2 * np.pi * time_s / PERIOD_S)
    rack_w = 5000 + SWING_W * wave
    rack_w[len(rack_w) // 3] = SPIKE_W
    recording = store(
        tmp_path_factory.mktemp("long"),
        rack={"time_s": time_s, "rack_power_w": rack_w},
        grid={"time_s": time_s, "grid_power_w": 5000 + SWING_W * response(time_s)},
        battery={
            "time_s": time_s,
            "battery_voltage_v": np.full_like(time_s, 400),
            "battery_current_a": SWING_A * wave,
            "soc_percent": 50 - soc_swing() * np.cos(2 * np.pi * time_s / PERIOD_S),
        },
    )
    return {picture.name: picture.figure.draw() for picture in pictures(recording, None)}


def response(time_s):
    """Of a first-order buffer, per unit of swing."""
    gain = 1 / (1 + 2j * np.pi / PERIOD_S / Design().omega_l)
    return (gain * np.exp(2j * np.pi * time_s / PERIOD_S)).imag


def soc_swing():
    return SWING_A * PERIOD_S / (2 * np.pi) / (36 * Design().battery_ah)


def levels(lines):
    return [float(np.median(line.get_ydata())) for line in lines]


def test_a_spike_of_one_sample_is_drawn(figures):
    assert figures["power"].axes[0].lines[0].get_ydata().max() == pytest.approx(SPIKE_W / 1000)


def test_the_model_is_drawn_at_its_extremes_and_not_at_its_mean(figures):
    swing_kw = SWING_W / 1000 * response(np.linspace(0, PERIOD_S, 999)).max()
    assert levels(figures["power"].axes[0].lines[2:]) == pytest.approx([5 - swing_kw, 5 + swing_kw], abs=0.03)


def test_counted_charge_lies_over_the_reported_soc(figures):
    expected = [50 - soc_swing(), 50 + soc_swing()]
    assert levels(figures["battery"].axes[0].lines[1:]) == pytest.approx(expected, abs=0.05 * soc_swing())
