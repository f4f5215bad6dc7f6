"""The records here come from the circuit's state equations: neither the simulator's nor the fit's."""

import numpy as np
import pytest
from scipy.signal import lsim

from labauto import Design
from labauto.analysis.identification.dynamics import fit_limited, fit_linear
from labauto.analysis.identification.misfit import misfit_of
from labauto.analysis.identification.observation import STEP_S, Observation

NOMINAL, HELD_OUT_S = Design(omega_l=0.5), 22.0
OMEGA, L_F, C_F, L_D, R_D = 0.3, 0.08, 0.045, 0.004, 1.6
TIME_S = np.arange(0, 30, STEP_S)


@pytest.fixture(scope="module")
def rack_w():
    swept = np.sin(2 * np.pi * 2 * np.expm1((TIME_S - 14) / 3)) > 0
    high = np.select([TIME_S < 1, TIME_S < 8, TIME_S < 14, TIME_S < 22], [0, 1, 0, swept], TIME_S % 3 < 1)
    return 1000 + 9000.0 * high


def grid_w(rack_w, limit_w=np.inf):
    change_w = rack_w - rack_w[0]
    smooth_w = lsim(([OMEGA], [1, OMEGA]), change_w, TIME_S)[1]
    drawn_w = change_w + np.clip(smooth_w - change_w, -limit_w, limit_w)
    states = [[0, 0, -1 / L_F], [0, -R_D / L_D, -1 / L_D], [1 / C_F, 1 / C_F, rack_w.mean() / 400**2 / C_F]]
    return rack_w[0] + lsim((states, [[0], [0], [-1 / C_F]], [[1, 1, 0]], [[0]]), drawn_w, TIME_S)[1]


@pytest.fixture(scope="module")
def linear_w(rack_w):
    return grid_w(rack_w)


def fitted(rack_w, true_w):
    read_w = 1.03 * true_w + 80 + 0.4 * TIME_S + np.random.default_rng(0).normal(0, 2, len(TIME_S))
    return fit_linear(Observation(TIME_S, rack_w, TIME_S[::5], read_w[::5], 2e-4, True), NOMINAL, HELD_OUT_S)


def test_a_unit_far_from_its_design_is_found_through_gain_offset_and_drift(rack_w, linear_w):
    fit = fitted(rack_w, linear_w)
    built = Design(filter_l_h=L_F, filter_c_f=C_F, damping_l_h=L_D, damping_r_ohm=R_D)
    assert abs(np.log(fit.design.omega_l / OMEGA)) < 2 * fit.log_covariance()[0, 0] ** 0.5 < 0.01
    assert fit.design.resonance_hz == pytest.approx(built.resonance_hz, rel=0.02)
    assert misfit_of(fit).held_out_w < 3


def test_the_held_out_part_is_tested_and_not_fitted(rack_w, linear_w):
    fit = fitted(rack_w, linear_w + (TIME_S > HELD_OUT_S) * 100 * np.sin(2 * np.pi * 2 * TIME_S))
    misfit = misfit_of(fit)
    assert fit.design.omega_l == pytest.approx(OMEGA, rel=0.005)
    assert misfit.held_out_w == pytest.approx(103 / 2**0.5, rel=0.05)
    assert misfit.ring_hz == pytest.approx(2, rel=0.05)
    assert misfit.worst_s > HELD_OUT_S


def test_a_limit_spoils_the_linear_model_and_is_measured(rack_w):
    linear = fitted(rack_w, grid_w(rack_w, limit_w=6500))
    limited = fit_limited(linear)
    assert misfit_of(linear).worst_w > 500
    assert limited.limits_w == pytest.approx([6500, 6500], rel=0.01)
    assert limited.design.omega_l == pytest.approx(OMEGA, rel=0.01)


def test_a_brief_record_is_its_own_worst_stretch():
    time_s = np.arange(0, 0.2, STEP_S)
    read_w = 1000 + 50 * np.sin(2 * np.pi * 20 * time_s)
    seen = Observation(time_s, np.full(len(time_s), 1000.0), time_s, read_w, 2e-4, True)
    misfit = misfit_of(fit_linear(seen, NOMINAL, 0.185))
    assert 0 < misfit.worst_s < 0.2
    assert misfit.worst_w == pytest.approx(50 / 2**0.5, rel=0.25)
