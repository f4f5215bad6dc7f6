import numpy as np
import pytest
from scipy import signal

from labauto import Design
from labauto.design.model import GridModel
from labauto.design.response import battery_loop_ratio, filter_ratio


def test_the_full_response_has_the_figures_of_the_prototypes_parts():
    gain_db = 20 * np.log10(abs(Design().response([0.1, 1, 3, 10, 100])))
    assert gain_db == pytest.approx([-16.07, -35.51, -43.66, -68.09, -74.59], abs=0.006)
    assert abs(Design().response(3.09) / Design().simple_response(3.09)) == pytest.approx(1.237, abs=1e-3)


def test_without_damping_the_resonance_is_the_lc_corner():
    assert Design(damping_r_ohm=1e3).resonance_hz == pytest.approx(3.954, abs=0.005)


def test_the_time_domain_model_follows_ngspice_in_pieces(shared):
    time_s, _, grid_w, *_ = np.loadtxt(shared / "reference/step_response.csv", delimiter=",", skiprows=1).T
    cells_s = time_s[:-1] + 0.0025
    rack_w = np.where((cells_s > 1) & (cells_s < 41), 10_000.0, 1000.0)
    model = GridModel(Design(), 0.005, 1000)
    modelled_w = np.concatenate([model.follow(piece) for piece in np.array_split(rack_w, 7)])
    assert np.abs(modelled_w - np.interp(cells_s, time_s, grid_w)).max() < 5


@pytest.mark.parametrize("step_s", [2e-4, 5e-3, 2])
def test_the_model_is_scipys_bilinear_filter_however_it_is_cut(step_s):
    rack_w = np.random.default_rng(0).uniform(0, 10_000, 5000)
    expected_w = rack_w
    for ratio in (battery_loop_ratio(Design()), filter_ratio(Design())):
        expected_w = signal.lfilter(*signal.bilinear(*ratio, fs=1 / step_s), expected_w)
    model = GridModel(Design(), step_s, 0)
    pieces = np.split(rack_w, [1, 3, 3, 2000])
    assert np.concatenate([model.follow(piece) for piece in pieces]) == pytest.approx(expected_w, abs=1e-4)
