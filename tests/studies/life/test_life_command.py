import math
from pathlib import Path

import pytest

from support.commands import cli, cli_json, write_trace

YEAR_S, PACK_WH = 365 * 86_400, 7400
CELL = """name = "<b>[red]$x^$"
[calendar]
loss_percent = 2
days = 365
[cycling]
lives = [{ depth_percent = 80, cycles = 5000 }]
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "page" not in request.node.name:
        monkeypatch.setattr("labauto.studies.life.report.pictures", lambda life: [])


def square(period_s, periods=1):
    rows = [(half * period_s / 2, 1000 if half % 2 else 10_000) for half in range(2 * periods + 1)]
    return write_trace(Path("square.csv"), rows)


def swing_wh(period_s, omega_l=0.1):
    """What a first-order buffer gives in each period of a 9 kW square wave."""
    return 9000 / omega_l * math.tanh(omega_l * period_s / 4) / 3600


def life(*arguments):
    code, found = cli_json("life", *arguments)
    assert code == 0, found
    return found


def cell_file(text=CELL):
    Path("cell.toml").write_text(text)
    return "cell.toml"


@pytest.mark.parametrize(("period_s", "periods"), [(0.2, 50), (20, 1), (20, 3), (2000, 2)])
def test_a_square_wave_against_its_closed_form(period_s, periods):
    found = life(square(period_s, periods))
    yearly_wh = swing_wh(period_s) * YEAR_S / period_s
    assert found["equivalent_cycles_per_year"] == pytest.approx(yearly_wh / PACK_WH, rel=1e-4)
    assert found["throughput_wh_per_year"] == pytest.approx(2 * yearly_wh, rel=1e-4)
    assert found["deepest_cycle_percent"] == pytest.approx(100 * swing_wh(period_s) / PACK_WH, rel=1e-4)
    (only,) = found["rainflow"]
    assert only["cycles_per_year"] == pytest.approx(YEAR_S / period_s)
    assert only["from_percent"] < found["deepest_cycle_percent"] < only["to_percent"]
    peak_c = 9000 / (1 + math.exp(-0.05 * period_s)) / PACK_WH
    rms_c = peak_c * math.sqrt(-math.expm1(-0.1 * period_s) / (0.1 * period_s))
    expected = {
        "mean": 2 * yearly_wh / PACK_WH / 8760,
        "rms": rms_c,
        "peak_charge": peak_c,
        "peak_discharge": peak_c,
    }
    assert found["c_rate"] == pytest.approx(expected, rel=5e-3)


def test_the_design_the_scale_and_the_share_count():
    Path("bench.toml").write_text("[design]\nomega_l = 0.3\nbattery_ah = 37\n")
    found = life(square(20), "--bench", "bench.toml", "--scale", 0.5, "--duty-share", 0.25)
    expected = 0.5 * 0.25 * swing_wh(20, 0.3) * YEAR_S / 20 / 3700
    assert found["equivalent_cycles_per_year"] == pytest.approx(expected, rel=1e-4)


def test_a_flat_trace_ages_as_blast_lite_does_at_rest():
    flat = write_trace(Path("flat.csv"), [(0, 700), (1, 700), (9, 700)])
    found = life(flat, "--temperature-c", 40, "--soc-percent", 90)
    assert (found["equivalent_cycles_per_year"], found["rainflow"], found["extrapolation"]) == (0, [], True)
    decade = [model["loss_percent"][1] for model in found["models"]]
    assert [each["calendar"] for each in decade] == pytest.approx([24.40, 22.378, 13.668], abs=0.02)
    assert [each["cycle"] for each in decade] == [0, 0, 0]
    expected = {"min": 10 * (20 / 24.40) ** 2, "max": 10 * (20 / 13.668) ** (1 / 0.526)}
    assert found["years_to_80_percent"] == pytest.approx(expected, rel=5e-3)


def test_a_run_agrees_with_the_closed_form(no_figures):
    run = cli_json("replay", square(10, 3))[1]["run_dir"]
    found = life(run)
    assert found["basis"] == "simulated"
    # A run starts settled at 10 kW, and the grid side nears its steady swing as exp(−ω_L·t).
    offset_j = 4500 / 0.1 + swing_wh(10) * 3600 / 2
    fall_j = sum(offset_j * (math.exp(-k) - math.exp(-k - 0.5)) for k in range(3))
    out_wh = 1.02 * (3 * swing_wh(10) - fall_j / 3600)  # The pack pays the converter's 2 %.
    assert found["equivalent_cycles_per_year"] == pytest.approx(out_wh * YEAR_S / 30 / PACK_WH, rel=0.03)
    assert any("cannot repeat as it is" in warning for warning in found["warnings"])
    assert life(run, "--dead-band-w", 20_000)["equivalent_cycles_per_year"] == 0
    assert "stays as measured" in cli_json("life", run, "--scale", "span")[1]["error"]
    assert "no recording 'x'" in cli_json("life", run, "--recording", "x")[1]["error"]


def test_an_own_cell_lasts_as_its_data_say():
    found = life(square(20), "--cell", cell_file(CELL.replace("= 2\n", "= 4\n")))
    own = found["models"][-1]
    assert own["years_calendar_only"] == pytest.approx(25)
    assert own["years_cycle_only"] == pytest.approx(4000 / found["equivalent_cycles_per_year"])
    assert found["years_to_80_percent"]["min"] == own["years_to_80_percent"]


def test_an_own_cell_is_interpolated_in_depth_and_scaled_by_heat():
    lives = "{ depth_percent = 10, cycles = 1e5 }, { depth_percent = 0.01, cycles = 1e11 }"  # 1e7 / depth²
    text = CELL.replace("{ depth_percent = 80, cycles = 5000 }", lives) + "activation_kj_mol = 52.95\n"
    found = life(square(200), "--cell", cell_file(text), "--temperature-c", 35)  # twice as fast as at 25 °C
    cycles = 1e7 / (100 * swing_wh(200) / PACK_WH) ** 2 / 2
    expected = 20 * (YEAR_S / 200) / cycles
    assert found["models"][-1]["loss_percent"][0]["cycle"] == pytest.approx(expected, rel=2e-3)
    assert "unscaled" in found["models"][-1]["beyond_data"][0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("days", "dais", "calendar.dais: unknown key"),
        ("= 2\n", "= 98\n", "Give what was lost"),
        ("[cycling]", "[cycling]\nloss_percent = 80", "Give what was lost"),
        ("= 80", "= 0.8", "Write 80 % as 80"),
        ("5000", "nan", "cycling.lives.0.cycles"),
        ("}]", "}, { depth_percent = 80, cycles = 9 }]", "appears twice"),
        ("= 2\n", "= 2,5\n", "not valid TOML"),
    ],
)
def test_a_bad_cell_file_is_explained(old, new, said):
    code, found = cli_json("life", square(20), "--cell", cell_file(CELL.replace(old, new)))
    assert code == 2
    assert found["error"].startswith("cell.toml: ")
    assert said in found["error"]


@pytest.mark.parametrize(
    ("option", "value", "said"),
    [
        ("--temperature-c", 298, "0 to 60"),
        ("--soc-percent", 0.5, "Half full is 50"),
        ("--soc-percent", 99.99, "would swing"),
        ("--duty-share", "nan", "Write 80 % as 0.8"),
        ("--dead-band-w", -1, "0 or more"),
        ("--recording", "x", "no recordings"),
    ],
)
def test_bad_options_are_explained(option, value, said):
    code, found = cli_json("life", square(20), option, value)
    assert (code, said in found["error"], Path("results").exists()) == (2, True, False)


def test_the_page_and_the_terminal_say_extrapolation_and_keep_text_as_text():
    printed = cli("life", square(20), "--cell", cell_file()).stdout
    page = next(Path("results").glob("*/life.html")).read_text(encoding="utf-8")
    assert "An extrapolation" in printed
    assert "An extrapolation" in page
    assert "<b>[red]" in printed
    assert "&lt;b&gt;[red]" in page
    assert page.count("<img") == 3
