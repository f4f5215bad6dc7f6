import pytest

from support.benches import LOAD_AND_SUPPLY
from support.commands import cli_json

pytestmark = pytest.mark.usefixtures("no_figures")

SCOPE = '[scope]\ndriver = "{}"\naddress = "TCPIP::scope.example::5025::SOCKET"\n'
BMS = '[bms]\ndriver = "sunspec-802"\naddress = "modbus-tcp://bms.example:502"\n'


@pytest.fixture
def rehearse(tmp_path):
    def run(plan, *arguments, omega_l=0.1, scope="tek-mso", design=""):
        tables = f"[design]\nomega_l = {omega_l}\n{design}\n[limits]\ngrid_ramp = {omega_l}\n"
        (bench := tmp_path / "b.toml").write_text(LOAD_AND_SUPPLY + SCOPE.format(scope) + BMS + tables)
        return cli_json("run", plan, "--dry-run", "--bench", bench, "--out", tmp_path, *arguments)[1]

    return run


@pytest.mark.parametrize(
    ("plan", "bench"),
    [
        ("worst_case", {"omega_l": 0.02}),
        ("worst_case", {"omega_l": 1.1, "scope": "rigol-dho"}),
        ("worst_case", {"scope": "keysight-infiniivision"}),
        ("efficiency", {"omega_l": 1.1}),
        ("step_response", {"omega_l": 1.1, "design": "rated_w = 6000\nbus_v = 300"}),
    ],
)
def test_a_healthy_unit_of_another_design_passes(rehearse, plan, bench):
    result = rehearse(plan, **bench)
    assert (result["verdict"], result["reasons"]) == ("pass", [])


def test_the_same_plan_fails_a_unit_that_is_a_third_too_fast(rehearse):
    checks = rehearse("worst_case", "--fault", "omega=1.5", omega_l=1.1)["checks"]
    assert checks["slow.grid_ramp"]["verdict"] == checks["job_failure.grid_ramp"]["verdict"] == "fail"


def test_a_rough_bms_gives_a_steps_energy_within_its_uncertainty(tmp_path):
    fine, rough = (
        cli_json("run", "step_response", "--out", tmp_path, *options)[1]
        for options in ([], ["--fault", "rough", "--seed", "2"])
    )
    assert rough["verdict"] == "pass"
    for name in ("energy_up", "energy_down"):
        check = rough["checks"][name]
        assert check["value"] == pytest.approx(fine["checks"][name]["value"], abs=check["uncertainty"])
