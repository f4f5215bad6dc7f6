import json

import pytest

from support.commands import cli, cli_json, write_trace

pytestmark = pytest.mark.usefixtures("no_figures")
STANDARD = [
    "grid_ramp",
    "soc_drift",
    "soc_drift_rate",
    "battery_energy",
    "battery_power",
    "rack_voltage",
    "model_match",
    "grid_oscillation",
]


@pytest.fixture
def trace(tmp_path):
    return write_trace(tmp_path / "job.csv", [(0, 300), (3, 1000), (40, 300), (240, 300)])


@pytest.mark.parametrize(
    "name",
    [
        "h100_8gpu_fault",
        "h100_8gpu_checkpoints",
        "titanx_2gpu",
        "titanx_2gpu_with_burn",
        "titanx_2gpu_nul_tail",
    ],
)
def test_real_traces_give_the_lossless_figures(shared, tmp_path, name):
    expected = json.loads((shared / "traces/expected.json").read_text())[f"{name}.csv"]["lossless_replay"]
    code, result = cli_json("replay", shared / f"traces/{name}.csv", "--out", tmp_path)
    found = result["checks"]
    assert (code, result["verdict"], result["simulated"], list(found)) == (0, "pass", True, STANDARD)
    assert found["grid_ramp"]["value"] == pytest.approx(expected["grid_ramp"], rel=0.08)
    assert found["grid_ramp"]["details"]["rack_ramp"] == pytest.approx(expected["rack_ramp"], rel=0.05)
    assert found["battery_energy"]["value"] == pytest.approx(expected["battery_swing_wh"], rel=0.05)
    assert found["battery_power"]["value"] == pytest.approx(expected["battery_peak_w"], rel=0.05)


@pytest.mark.parametrize(
    ("fault", "check", "verdict", "code"),
    [
        ("bypass", "grid_ramp", "fail", 1),
        ("omega=0.2", "grid_ramp", "fail", 1),
        ("bias=2", "soc_drift", "fail", 1),
        ("load-stuck", "grid_ramp", "inconclusive", 3),
    ],
)
def test_faults_are_caught(trace, tmp_path, fault, check, verdict, code):
    found_code, result = cli_json("replay", trace, "--fault", fault, "--out", tmp_path)
    assert (found_code, result["checks"][check]["verdict"]) == (code, verdict)


def test_analyze_judges_with_other_limits_and_keeps_the_original(trace, tmp_path):
    _, first = cli_json("replay", trace, "--duration", 20, "--out", tmp_path)
    run_dir = tmp_path / first["run_dir"]
    original = (run_dir / "report.html").read_bytes()
    code, strict = cli_json("analyze", run_dir, "--limit", "grid_ramp=0.05", "--window", 1)
    ramp = strict["checks"]["grid_ramp"]
    assert (code, ramp["limit"], ramp["details"]["window_s"]) == (1, 0.05, 1)
    assert (run_dir / "report.html").read_bytes() == original
    shown = cli("analyze", run_dir)
    assert shown.exit_code == 0
    assert "PASS (simulated bench" in shown.stdout
    assert cli("analyze", run_dir, "--limit", "ramp=1").exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scale", "20"], "above the design's rating"),
        (["--scale", "huge"], "huge"),
        (["--start", "9999"], "9999"),
        (["--duration", "nan"], "nan"),
        (["--fault", "bypas"], "bypass"),
        (["--seed", "-1"], "seed"),
        (["--bench", "absent.toml"], "absent.toml"),
        (["--bench", "absent.toml", "--fault", "bypass"], "simulated bench"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_run(trace, tmp_path, arguments, message):
    done = cli("replay", trace, *arguments, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.glob("out/*"))


def test_a_file_name_is_not_markup(tmp_path):
    trace = write_trace(tmp_path / "[red]x.csv", [(0, 500), (1, 1000), (3, 1000)])
    assert "[red]x" in cli("replay", trace, "--out", tmp_path).stderr


@pytest.mark.parametrize("rows", [[(0, 900), (10, 900)], [(0, 900), (2, 905), (8, 300), (20, 900)]])
def test_a_dead_unit_does_not_pass_on_a_stretch_that_tests_nothing(tmp_path, rows):
    path = write_trace(tmp_path / "gentle.csv", rows)
    code, result = cli_json("replay", path, "--duration", 5, "--fault", "bypass", "--out", tmp_path)
    assert (code, result["verdict"]) == (3, "inconclusive")
    assert any("no buffer at all" in reason for reason in result["reasons"])
    assert cli("analyze", result["run_dir"]).exit_code == 3
