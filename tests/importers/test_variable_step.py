"""A circuit simulator's exports, against closed forms."""

import numpy as np
import pytest

from labauto import InputError
from labauto.analysis.numerics.signals import Signal
from labauto.plans.analyzing import analyze_file

pytestmark = pytest.mark.usefixtures("no_figures")
# The means over the 0.2 s windows on both sides of a moment differ most just after the step.
TRUE_RAMP = 0.06 * (np.expm1(-0.02) / 0.02) ** 2


def steps(shortest_s, longest_s, burst=0):
    """Steps that grow from an edge at 5 s."""
    grown = np.minimum(shortest_s * 1.3 ** np.arange(300), longest_s)
    after = np.cumsum(np.append(np.full(burst, shortest_s), np.append(grown, np.full(3000, longest_s))))
    return np.concatenate([np.linspace(0, 5, int(5 / longest_s) + 2), 5 + after[after < 25]])


def grid_w(time_s):
    return 8000 - 6000 * np.exp(-0.1 * np.maximum(time_s - 5, 0))


def analyze(folder, columns, **options):
    rows, header = np.column_stack(list(columns.values())), "\t".join(columns)
    np.savetxt(folder / "export.txt", rows, "%.15e", "\t", header=header, comments="")
    return analyze_file(folder / "export.txt", out=folder, **options)


@pytest.mark.parametrize(
    ("shortest_s", "longest_s", "burst"), [(1e-9, 0.02, 20_000), (1e-9, 3, 0), (1e-5, 1, 0)]
)
def test_any_spread_of_steps_gives_the_true_ramp(tmp_path, shortest_s, longest_s, burst):
    time_s = steps(shortest_s, longest_s, burst)
    rack_w = np.where(time_s > 5, 8000.0, 2000.0)
    result = analyze(tmp_path, {"time": time_s, "grid_power_w": grid_w(time_s), "rack_power_w": rack_w})
    assert result.checks["grid_ramp"].value == pytest.approx(TRUE_RAMP, rel=0.005)
    assert (result.verdict, result.simulated) == ("pass", True)


def test_a_nanosecond_peak_is_kept_and_adds_no_energy(tmp_path):
    time_s = np.sort(np.append(steps(1e-9, 0.5, 50), [5.0] * 3))
    spike = np.arange(len(time_s)) == np.searchsorted(time_s, 5 + 2e-8)
    columns = {"time": time_s, "V(a)*I(R1)": grid_w(time_s) + 2e4 * spike, "V(rack)": 400 - 60.0 * spike}
    result = analyze(tmp_path, columns, mapping={"grid_power_w": "V(a)*I(R1)"})
    assert (result.checks["rack_voltage"].verdict, result.checks["rack_voltage"].value) == ("fail", 15)
    assert result.checks["grid_ramp"].value == pytest.approx(TRUE_RAMP, rel=0.005)


def test_steps_too_long_for_the_curve_cannot_pass(tmp_path):
    time_s = np.append(np.geomspace(1e-9, 0.1, 30), np.arange(2, 40, 2.5))
    result = analyze(tmp_path, {"time": time_s, "grid_power_w": 5000 + 1000 * np.sin(time_s * 0.9)})
    assert result.verdict == "inconclusive"
    assert "longest step of 0.1 s" in result.reasons[0]


def test_a_logger_that_stamps_in_bursts_keeps_its_gap(tmp_path):
    time_s = (np.arange(0, 25, 0.02)[:, None] + np.arange(4) * 1e-7).ravel()
    time_s = time_s[abs(time_s - 12) > 1]
    noise_w = np.random.default_rng(1).normal(0, 2, len(time_s))
    result = analyze(tmp_path, {"time_s": time_s, "grid_power_w": grid_w(time_s) + noise_w})
    assert (result.verdict, result.simulated) == ("inconclusive", False)
    assert "gap of 2" in result.checks["grid_ramp"].reason
    assert Signal(time_s, noise_w).step_s > 1e-4


def test_a_sweep_is_not_shuffled_into_one_run(tmp_path):
    time_s = np.tile(steps(1e-9, 1), 6)
    with pytest.raises(InputError, match="goes back"):
        analyze(tmp_path, {"time": time_s, "grid_power_w": grid_w(time_s)})
