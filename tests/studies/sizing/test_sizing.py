import numpy as np
import pytest

from labauto.design import Design
from labauto.design.model import GridModel
from labauto.design.ramp import step_ramp, worst_ramp
from labauto.studies.sizing.corner import rc_pair
from labauto.studies.sizing.study import size_buffer


@pytest.fixture(scope="module")
def prototype():
    return size_buffer(parts={"r5_ohm": 100e3, "c5_f": 100e-6, "r4_ohm": 1.6e3, "c4_f": 10e-9})


def test_the_prototypes_figures(prototype):
    design, paper = prototype.design, prototype.paper
    assert (design.omega_l, design.omega_h) == pytest.approx((0.1, 62_500))
    gain_db = 20 * np.log10(np.abs(design.response([0.1, 1, 3, 10, 100])))
    assert gain_db == pytest.approx([-16.07, -35.51, -43.66, -68.09, -74.59], abs=0.006)
    assert (paper.swing_wh, paper.min_energy_wh, paper.min_power_w) == pytest.approx((25, 125, 9000))
    assert (paper.r5_ohm, paper.c5_f) == (100e3, 100e-6)
    resonance, leak = prototype.excesses
    assert (resonance.ratio, resonance.at_hz) == pytest.approx((1.237, 3.09), rel=0.002)
    assert resonance.to_hz < 10 < leak.from_hz < 100 < leak.to_hz


def test_the_prototypes_regulator(prototype):
    buck, boost = prototype.regulator.values()
    assert (buck.q, buck.pole_hz, buck.crossover_hz) == pytest.approx((46.8, 4950, 20e3), rel=0.005)
    assert (buck.phase_margin_deg, boost.phase_margin_deg) == pytest.approx((69, 64), abs=0.6)


def test_step_ramps_match_a_nonlinear_transient_in_ngspice(prototype):
    """It steps up from 1 kW, and down again after 40 s, when the grid has followed all but e⁻⁴."""
    ramps = [
        max(step_ramp(prototype.design, 0.9, s, load_pu=0.1), prototype.ramp(s).step * (1 - np.exp(-4)))
        for s in (0.01, 0.05, 0.1, 0.2, 0.5, 1, 5)
    ]
    assert ramps == pytest.approx([0.111, 0.108, 0.100, 0.092, 0.086, 0.082, 0.060], abs=0.001)


def test_a_rack_that_switches_with_the_resonance_reaches_the_worst_ramp():
    design, step_s, count = Design(omega_l=2, damping_r_ohm=8), 1e-4, 500
    kernel = np.repeat([1, -1], count) / (count**2 * step_s)

    def ramp(rack):
        return np.convolve(GridModel(design, step_s, 0).follow(rack), kernel)[: len(rack)]

    impulse = ramp(np.eye(1, 80_000)[0])
    reached = ramp((impulse[::-1] > 0).astype(float))[-1]
    assert worst_ramp(design, 1, 0.05) == pytest.approx(reached, rel=0.005)
    assert step_ramp(design, 1, 0.05) == pytest.approx(impulse.cumsum().max(), rel=0.005)
    assert reached > 1.5 * impulse.cumsum().max()


def test_converter_duty_follows_the_papers_currents(prototype):
    charging, discharging = prototype.converter.duty([10, -10])
    per_volt = 4 / (2 * 25e-6 * 50e3)
    assert per_volt * charging**2 * 300 == pytest.approx(10)
    assert per_volt * discharging**2 * 100**2 / 300 == pytest.approx(10)
    assert prototype.converter.duty([30, 50, -30]) == pytest.approx([0.25, 0.25, 0.75])


def test_rc_pairs_err_on_the_slow_side_and_not_by_much():
    for omega_l in np.geomspace(1e-4, 100, 61):
        assert 1 - 1e-9 < np.prod(rc_pair(omega_l)) * omega_l < 1.07


@pytest.mark.parametrize(("rated_w", "bus_v", "limit"), [(3e3, 48, 0.3), (1e5, 800, 0.002)])
def test_a_scaled_design_keeps_its_margins_and_meets_its_limit(prototype, rated_w, bus_v, limit):
    sizing = size_buffer(rated_w=rated_w, idle_w=rated_w / 10, bus_v=bus_v, ramp_limit=limit)
    assert sizing.paper.omega_l == pytest.approx(limit / 0.9)
    assert sizing.meets_limit.worst_ramp == pytest.approx(limit, rel=1e-4)
    assert 0.8 * limit < worst_ramp(sizing.proposal, 0.9, 0.2, load_pu=1) <= 0.9 * limit
    assert sizing.proposal.battery_wh >= 0.9 * rated_w / sizing.proposal.omega_l / 3600 / 0.2 * 0.999999
    assert sizing.input_filter.margin_db == pytest.approx(prototype.input_filter.margin_db)
    assert sizing.regulator["boost"] == pytest.approx(prototype.regulator["boost"], rel=1e-3)
    assert sizing.converter.boundary_w == pytest.approx(1.2 * rated_w)


@pytest.mark.parametrize(
    ("options", "finding"),
    [
        ({"parts": {"damping_r_ohm": 30}}, "filter oscillates"),
        ({"parts": {"modulator_gain": 0.1}}, "unstable in boost"),
        ({"parts": {"modulator_gain": 2e-4}}, "3 crossovers"),
        ({"parts": {"converter_l_h": 50e-6}}, "discontinuous conduction at 6000 W"),
        ({"parts": {"battery_ah": 1}}, "too small"),
        ({"window_s": 60}, "even an unbuffered rack"),
        ({"omega_l": 0.2}, "above the limit"),
    ],
)
def test_poor_choices_are_named_and_the_proposal_is_still_sound(prototype, options, finding):
    sizing = size_buffer(**options)
    assert finding in " ".join(sizing.findings)
    assert finding not in " ".join(prototype.findings)
    assert worst_ramp(sizing.proposal, 0.9, sizing.needs.window_s, load_pu=1) <= 0.09
