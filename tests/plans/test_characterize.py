import pytest

from labauto import open_run
from labauto.design.unit import MeasuredUnit
from support.benches import LOAD_AND_SUPPLY
from support.commands import cli_json

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_fast_unit_fails_on_a_bench_of_load_and_supply_alone(tmp_path):
    (bench := tmp_path / "b.toml").write_text(f"{LOAD_AND_SUPPLY}\n[design]\nomega_l = 0.4\n")
    out = tmp_path / "results"
    _, result = cli_json(
        "run", "characterize", "--dry-run", "--bench", bench, "--fault", "omega=0.5", "--out", out
    )
    verdicts = {name: check["verdict"] for name, check in result["checks"].items()}
    assert (verdicts["omega_l"], verdicts["model_held_out"]) == ("fail", "pass")
    assert "bias" not in verdicts
    manifest = open_run(next(out.rglob("manifest.json")).parent).manifest
    assert manifest.measurements["resonance_hz"].value == pytest.approx(3.53, rel=0.15)
    unit = MeasuredUnit.model_validate(manifest.settings["unit"])
    assert unit.design.omega_l == pytest.approx(0.5, rel=0.03)
    assert (unit.rejected, unit.current_limit_a) == (None, None)
