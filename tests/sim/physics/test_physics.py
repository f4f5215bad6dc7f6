import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from labauto.design import Design
from labauto.sim import Faults, Parameters
from sim.rig import Rig

STEP_S = 0.005
PACK_V = 32 * 3.3


def grid_w(seen):
    return seen.grid_v * seen.grid_a


@pytest.fixture(scope="module")
def step_response():
    """Grid and battery power every 5 ms for 1 kW, 10 kW from 1.0005 s, and 1 kW from 41.0005 s."""
    rig = Rig(ideal=True).power_up(1000)
    parts = [rig.watch(1, STEP_S)]
    for watts in (10_000, 1000):
        rig.sleep(0.0005)
        rig.send("load", f"POW {watts}")
        rig.sleep(STEP_S - 0.0005)
        parts.append(rig.watch(40 - STEP_S, STEP_S))
    battery_w = [part.battery_v * part.battery_a for part in parts]
    return np.concatenate([grid_w(part) for part in parts]), np.concatenate(battery_w)


def test_step_response_agrees_with_ngspice(step_response, shared):
    reference = np.loadtxt(shared / "reference" / "step_response.csv", delimiter=",", skiprows=1)
    assert np.abs(step_response[0] - reference[:, 2]).max() < 10
    assert np.abs(step_response[1] - reference[:, 3]).max() < 10


@pytest.mark.parametrize(
    ("window_s", "ngspice"),
    [(0.01, 0.111), (0.05, 0.108), (0.1, 0.100), (0.2, 0.092), (0.5, 0.086), (1, 0.082), (5, 0.060)],
)
def test_ramps_agree_with_ngspice(step_response, window_s, ngspice):
    n = round(window_s / STEP_S)
    total = np.cumsum(step_response[0])
    ramps = (total[2 * n :] - 2 * total[n:-n] + total[: -2 * n]) / n / window_s / 10_000
    assert np.abs(ramps).max() == pytest.approx(ngspice, rel=0.03)


def integrate(design, low_w, high_w, times_s, damped):
    """The circuit's own nonlinear equations, with the battery loop's lag as a state."""

    def slopes(_, state):
        main_a, damping_a, volts, smoothed_w, battery_w = state
        drop_v = design.bus_v - volts
        return [
            drop_v / design.filter_l_h,
            damped * (drop_v - design.damping_r_ohm * damping_a) / design.damping_l_h,
            (main_a + damping_a - (high_w + battery_w) / volts) / design.filter_c_f,
            design.omega_l * (high_w - smoothed_w),
            design.omega_h * (smoothed_w - high_w - battery_w),
        ]

    start = [low_w / design.bus_v, 0, design.bus_v, low_w, 0]
    states = solve_ivp(slopes, (0, times_s[-1]), start, "LSODA", times_s, rtol=1e-9, atol=1e-8).y
    return design.bus_v * (states[0] + states[1])


@pytest.mark.parametrize(
    "design",
    [
        Design(),
        Design(omega_l=2.0),
        Design(omega_h=500.0),
        Design(damping_r_ohm=0.3, damping_l_h=1e-4),
        Design(rated_w=1e5, bus_v=800, filter_l_h=0.01, battery_v=400, battery_rated_w=1.2e5),
    ],
    ids=["prototype", "fast loop", "slow converter", "overdamped", "100 kW"],
)
def test_any_design_follows_its_differential_equations(design):
    low_w, high_w = 0.4 * design.rated_w, 0.7 * design.rated_w
    rig = Rig(design, ideal=True).power_up(low_w)
    rig.send("load", f"POW {high_w}")
    error_w = grid_w(rig.watch(3, 0.01)) - integrate(design, low_w, high_w, np.arange(301) * 0.01, True)
    # The lag of a slow converter is 2 ms, which the model takes as an instant.
    assert np.abs(error_w).max() < design.rated_w * (0.002 if design.omega_h < 1000 else 0.0002)


def test_gain_at_resonance_is_the_full_models():
    rig, times_s, seen = Rig(ideal=True).power_up(5000), np.arange(1800) / 300, []
    for t in times_s:
        rig.send("load", f"POW {5000 + 4000 * np.sin(6 * np.pi * t):.2f}")
        seen.append(grid_w(rig.plant.sample()))
        rig.sleep(1 / 300)
    amplitude_w = 2 * abs(np.mean((seen * np.exp(-6j * np.pi * times_s))[900:]))
    s = 6j * np.pi
    loop = 1 - 1 / ((1 + 0.1 / s) * (1 + s / 62_500))
    series_ohm = 1 / (1 / (s * 54e-3) + 1 / (1 + s * 4.7e-3))
    # The paper's transfer function, with the regulator's negative conductance beside C_F.
    gain = abs(loop / (1 + series_ohm * (s * 30e-3 - 5000 / 400**2)))
    assert 20 * np.log10(amplitude_w / 4000 / gain) == pytest.approx(0, abs=0.1)


def test_energy_balances_with_losses():
    rig, step_s = Rig().power_up(2000, settle_s=5), 0.004
    unexplained_j = losses_j = 0.0
    for watts in (9000, 1000, 6000):
        rig.send("load", f"POW {watts}")
        seen = rig.watch(10, step_s)
        terminal_w, rack_w = seen.battery_v * seen.battery_a, seen.rack_v * seen.rack_a
        bus_w = np.where(terminal_w > 0, terminal_w / 0.98, terminal_w / 1.02)
        output_w = rack_w + bus_w
        loss_w = 15 + 0.01 * output_w + 3e-7 * output_w**2 + seen.filter_v**2 / 32_000 + bus_w - terminal_w
        stored_j = 0.03 / 2 * seen.filter_v**2 + 0.054 / 2 * seen.grid_a**2
        spare_j = np.trapezoid(grid_w(seen) - rack_w - terminal_w - loss_w, dx=step_s)
        unexplained_j += abs(spare_j - (stored_j[-1] - stored_j[0]))
        losses_j += np.trapezoid(loss_w, dx=step_s)
        charge_ah = np.trapezoid(seen.battery_a, dx=step_s) / 3600
        assert seen.soc_percent[-1] - seen.soc_percent[0] == pytest.approx(charge_ah / 0.74, rel=1e-3)
    assert losses_j > 3000
    assert unexplained_j < 0.005 * losses_j


def test_pack_sags_under_load():
    rig = Rig().power_up(0)
    assert rig.plant.sample().battery_v == pytest.approx(105.6, abs=0.01)
    rig.send("load", "POW 9000")
    seen = rig.plant.sample()
    assert (105.6 - seen.battery_v) / -seen.battery_a == pytest.approx(0.060, rel=0.02)
    assert seen.cell_min_v < seen.battery_v / 32 < seen.cell_max_v


def test_supply_charges_the_capacitor_at_its_current_limit():
    rig = Rig(ideal=True)
    rig.send("supply", "SYST:LOCK ON;CURR 6;POW MAX;VOLT 400;OUTP ON")
    seen = rig.watch(4, 0.01)
    assert seen.grid_a.max() == pytest.approx(6)
    assert seen.filter_v[150] == pytest.approx(6 * 1.5 / 0.03, rel=0.005)
    assert (seen.rack_v[100], seen.rack_v[150]) == pytest.approx((PACK_V, 400))
    assert 400 <= seen.filter_v[-1] < 409


def test_bus_stays_charged_after_the_supply_is_off():
    rig = Rig().power_up(0)
    rig.send("supply", "OUTP OFF")
    seen = rig.watch(600, 1)
    assert seen.grid_v[10] == pytest.approx(np.sqrt(400**2 - 2 * 20 * 10 / 0.03), abs=0.5)
    assert (seen.grid_a.max(), seen.rack_v[-1]) == pytest.approx((0, PACK_V), abs=0.01)
    assert seen.grid_v[-1] / seen.grid_v[-101] == pytest.approx(np.exp(-100 / (32_000 * 0.03)), rel=1e-3)


def test_a_load_left_on_drains_the_filter_to_the_lockout_and_then_the_pack():
    rig = Rig(ideal=True).power_up(500)
    rig.plant.pack.ohm = 0.06
    start_v = rig.plant.sample().filter_v
    rig.send("supply", "OUTP OFF")
    seen = rig.watch(60, 0.01)
    regulating = seen.rack_v > 390
    assert np.count_nonzero(np.diff(regulating)) == 1
    assert regulating.sum() * 0.01 == pytest.approx(0.03 / 2 * (start_v**2 - 200**2) / 500, rel=0.01)
    assert seen.filter_v[-1] == pytest.approx(200, abs=1)
    amps = (PACK_V - np.sqrt(PACK_V**2 - 4 * 0.06 * 500)) / (2 * 0.06)
    assert seen.rack_v[~regulating] == pytest.approx(PACK_V - 0.06 * amps, abs=0.02)
    assert seen.battery_a[~regulating] == pytest.approx(-amps, rel=0.001)
    assert seen.soc_percent[1000] - seen.soc_percent[-1] == pytest.approx(amps * 50 / 3600 / 0.74, rel=0.001)


def test_the_diode_runs_the_pack_flat():
    rig = Rig(parameters=Parameters(start_soc_percent=0.1))
    rig.send("load", "SYST:LOCK ON;CURR MAX;POW 2000;INP ON")
    rig.sleep(60)
    seen = rig.plant.sample()
    assert (seen.soc_percent, seen.rack_v, seen.battery_a) == (0, 0, 0)


def test_rack_voltage_dips_on_a_step():
    rig = Rig().power_up(1000)
    rig.send("load", "POW 10000")
    seen = rig.watch(0.003, 150e-6)
    assert seen.rack_v[-1] == pytest.approx(400 - 25 * 0.02, abs=0.01)
    assert seen.rack_v[-1] - seen.rack_v[:2] == pytest.approx(22.5 * 0.085 * np.exp([0, -1]), rel=0.01)


def test_undamped_filter_oscillates_within_the_supplys_range():
    rig = Rig(ideal=True, parameters=Parameters(damping_connected=False)).power_up(10_000, settle_s=60)
    rig.send("supply", "CURR 35")
    rig.sleep(2)
    seen = rig.watch(5, 0.005)
    assert (seen.grid_a.min(), seen.grid_a.max()) == pytest.approx((15, 35), abs=1.5)
    assert np.abs(seen.filter_v - 400).max() < 50


def test_grid_takes_what_the_battery_cannot():
    rig = Rig(ideal=True, parameters=Parameters(battery_limit_a=40)).power_up(1000)
    rig.send("load", "POW 10000")
    seen = rig.watch(3, 0.01)
    assert seen.battery_a == pytest.approx(-40)
    assert grid_w(seen)[-1] == pytest.approx(10_000 - 40 * 105.6, abs=10)


@pytest.mark.parametrize(("start_percent", "bias_a", "end_percent"), [(0.5, -2, 0), (99.5, 2, 100)])
def test_empty_or_full_pack_leaves_the_load_to_the_grid(start_percent, bias_a, end_percent):
    parameters = Parameters(start_soc_percent=start_percent)
    seen = (
        Rig(ideal=True, parameters=parameters, faults=Faults(bias_a=bias_a))
        .power_up(3000, 600)
        .plant.sample()
    )
    assert (seen.soc_percent, seen.battery_a) == (end_percent, 0)
    assert grid_w(seen) == pytest.approx(3000, abs=1)


@pytest.mark.parametrize(
    ("faults", "expected_w"),
    [
        (Faults(), 6000 - 4000 * np.exp(-0.5)),
        (Faults(bypass=True), 6000),
        (Faults(omega_l=0.2), 6000 - 4000 * np.exp(-1)),
        (Faults(bias_a=2), 6800 - 4000 * np.exp(-0.5)),
        (Faults(load_stuck=True), 2000),
    ],
)
def test_faults_show_on_the_grid_five_seconds_after_a_step(faults, expected_w):
    rig = Rig(ideal=True, faults=faults).power_up(2000)
    rig.send("load", "POW 6000")
    rig.sleep(5)
    assert grid_w(rig.plant.sample()) == pytest.approx(expected_w, abs=2)


def test_trickle_goes_from_grid_to_battery():
    rig = Rig(ideal=True).power_up(2000)
    rig.plant.set_trickle(100)
    rig.sleep(5)
    seen = rig.plant.sample()
    assert (grid_w(seen), seen.battery_v * seen.battery_a) == pytest.approx((2100, 100), abs=0.1)


@pytest.mark.parametrize("scope", ["*CLS", "TRIG:A:MOD NORM;LEV:CH1 999;:ACQ:STATE RUN", "ACQ:STATE RUN"])
def test_memory_stays_flat_even_with_a_forgotten_scope(scope):
    rig = Rig().power_up(2000, settle_s=1)
    rig.send("scope", scope)
    tracemalloc.start()
    rig.watch(2000, 2000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 1e6


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([("supply", "VOLT", 500), ("supply", "CURR", 60), ("load", "POW", 15_000)]),
            st.floats(0, 1),
        ),
        max_size=5,
    ),
    st.booleans(),
    st.booleans(),
)
def test_any_settings_keep_the_unit_physical(changes, damped, bypass):
    rig = Rig(parameters=Parameters(damping_connected=damped), faults=Faults(bypass=bypass)).power_up(5000, 1)
    for (role, header, largest), share in changes:
        rig.send(role, f"{header} {share * largest:.2f}")
        seen = rig.watch(1, 0.05)
        assert ((seen.filter_v >= 0) & (seen.filter_v < 600)).all()
        assert ((seen.grid_a >= 0) & (seen.grid_a < 60.1)).all()
        assert (np.abs(seen.battery_a) <= 120.001).all()
