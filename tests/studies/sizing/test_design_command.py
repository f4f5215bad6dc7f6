from pathlib import Path

import pytest

from support.commands import cli, cli_json


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("labauto.studies.sizing.report.pictures", lambda sizing: ())


def test_defaults_give_the_first_order_sizing_and_a_page():
    code, found = cli_json("design")
    assert code == 0
    assert (found["omega_l"], found["min_energy_wh"], found["min_power_w"]) == pytest.approx(
        (1 / 9, 112.5, 9000)
    )
    assert found["design"]["omega_l"] < found["meets_limit"]["omega_l"] < found["omega_l"]
    page = Path(found["report"])
    assert page.read_text(encoding="utf-8").count("<img") == len(list(page.parent.glob("figures/*"))) == 5


def test_written_tables_read_back_and_are_not_replaced_unasked(undrawn):
    done = cli("design", "--rated-w", 3000, "--bus-v", 48, "--ramp-limit", 0.05, "--write", "unit.toml")
    written = Path("unit.toml").read_text(encoding="utf-8")
    assert written in done.stdout
    found = cli_json("design", "--bench", "unit.toml")[1]
    assert found["parts"]["bus_v"] == 48
    assert 0.04 < found["worst_ramp"] <= 0.045
    assert cli("design", "--write", "unit.toml").exit_code == 2
    assert cli("design", "--bench", "unit.toml", "--write", "unit.toml", "--force").exit_code == 2
    assert Path("unit.toml").read_text(encoding="utf-8") == written
    assert cli("design", "--write", "unit.toml", "--force").exit_code == 0
    assert "bus_v = 400" in Path("unit.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--idle-w 10000", "not below rated_w"),
        ("--rated-w nan", "rated_w"),
        ("--bus-v 0", "bus_v"),
        ("--usable-share 20", "usable_share"),
        ("--battery-v 400", "below the bus"),
        ("--set filter_l=1", "Did you mean filter_l_h?"),
        ("--set channels=2.5", "channels"),
        ("--omega-l 0.1 --set r5_ohm=1e5", "one or the other"),
        ("--ramp-limit 1e-5", "Raise omega_h"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, said):
    code, found = cli_json("design", *arguments.split(), "--write", "unit.toml")
    assert code == 2
    assert said in found["error"]
    assert not list(Path().iterdir())


@pytest.mark.parametrize("line", ["omega_l = 1e-300", "filter_l_h = 1e200"])
def test_a_value_that_would_overflow_the_equations_is_refused(line):
    Path("unit.toml").write_text(f"[design]\n{line}\n", encoding="utf-8")
    code, found = cli_json("design", "--bench", "unit.toml")
    assert code == 2
    assert line.split()[0] in found["error"]
