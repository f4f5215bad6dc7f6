from pathlib import Path

import pytest

import labauto
from labauto.bench.commissioning import check_bench
from labauto.bench.safety.plausibility import doubts, refusals
from labauto.bench.setup.bench_file import read_bench_file
from labauto.errors import InputError
from labauto.plans.opening import BenchChoice

INSTRUMENTS = """
[load]
driver = "ea-elr"
address = "TCPIP::load.example::5025::SOCKET"
[supply]
driver = "ea-psi"
address = "TCPIP::supply.example::5025::SOCKET"
[buffer]
driver = "modbus-register"
address = "modbus-tcp://buffer.example:502"
register = 100
"""


@pytest.fixture
def read(tmp_path):
    def read(levels, design=""):
        table = "" if "trickle" in levels else "[safety]\n"
        (tmp_path / "bench.toml").write_text(f"{INSTRUMENTS}{table}{levels}\n[design]\n{design}")
        return read_bench_file(tmp_path / "bench.toml")

    return read


@pytest.mark.parametrize(
    ("level", "remedy"),
    [
        ("max_cell_v = 36.5", "decimal point slipped, write 3.65."),
        ("max_cell_v = 3650", "in mV, write 3.65."),
        ("min_cell_v = 2500", "in mV, write 2.5."),
        ("min_cell_v = 0.25", "write 2.5."),
        ("max_temperature_c = 550", "decimal point slipped, write 55."),
        ("max_temperature_c = 131", "in °F, write 55."),
        ("max_temperature_c = 328", "in kelvin, write 55."),
        ("min_charge_temperature_c = 273", "in kelvin, write 0."),
        ("min_charge_temperature_c = -273", "late or never"),
        ("max_bus_v = 4600", "write 460."),
        ("max_current_a = 2500", "write 25."),
        ("max_current_a = 45000", "in mA, write 45."),
        ("max_battery_a = 1500", "write 150."),
        ("max_soc_percent = 0.95\nmin_soc_percent = 0.1", "a share, write 95."),
        ("max_trickle_w = 40000", "write 400."),
        ("min_cell_v = 3.65\nmax_cell_v = 2.5", "Swap them"),
        ("min_soc_percent = 60\nmax_soc_percent = 40", "Swap them"),
        ("min_charge_temperature_c = 60", "Swap them"),
    ],
)
def test_an_impossible_level_is_refused_by_name_with_its_likely_slip(read, level, remedy):
    (line,) = refusals(read(level))
    assert level.splitlines()[0] in line
    assert remedy in line


@pytest.mark.parametrize(
    ("level", "remedy"),
    [
        ("max_cell_v = 4.2", "suits NMC"),
        ("min_cell_v = 1.5", "late or never"),
        ("max_temperature_c = 95", "in °F, write 35."),
        ("min_charge_temperature_c = 32", "in °F, write 0."),
        ("min_charge_temperature_c = -20", "charging LiFePO4"),
        ("max_bus_v = 600", "late or never"),
        ("min_bus_v = 0", "late or never"),
        ("min_bus_v = 30", "write 300."),
        ("max_current_a = 120", "late or never"),
        ("max_soc_percent = 100", "late or never"),
        ("min_soc_percent = 0.1", "a share, write 10."),
        ("max_trickle_w = 0.4", "in kW, write 400."),
        ("max_idle_s = 600000", "in ms, write 600."),
        ("watchdog_s = 600", "PC has died"),
    ],
)
def test_an_unusual_level_is_only_questioned(read, level, remedy):
    config = read(level)
    (line,) = doubts(config)
    assert level in line
    assert remedy in line
    assert refusals(config) == []


@pytest.mark.parametrize(
    ("cells", "nominal_v", "highest_v", "lowest_v"),
    [(32, 3.2, 3.6, 2.0), (27, 3.7, 4.2, 3.0), (42, 2.3, 2.8, 1.5), (48, 2, 2.45, 1.75), (8, 12, 14.4, 10.5)],
)
def test_other_chemistries_pass_if_the_design_agrees_and_are_never_refused(
    read, cells, nominal_v, highest_v, lowest_v
):
    levels = f"max_cell_v = {highest_v}\nmin_cell_v = {lowest_v}"
    agreeing = read(levels, f"battery_v = {cells * nominal_v}\nbattery_cells = {cells}")
    assert refusals(agreeing) + doubts(agreeing) == []
    assert refusals(read(levels)) == []


def test_the_default_cell_level_is_questioned_on_a_pack_that_it_would_overcharge(read):
    assert "safety.max_cell_v = 3.65" in doubts(read("", "battery_v = 96.6\nbattery_cells = 42"))[0]


def test_levels_are_set_against_the_design_and_not_the_prototype(read):
    levels = "max_bus_v = 920\nmax_current_a = 225"
    large = read(levels, "bus_v = 800\nrated_w = 100000\nbattery_rated_w = 120000")
    assert refusals(large) + doubts(large) == []
    assert len(refusals(read(levels))) == 2


@pytest.mark.parametrize("level", ["max_temperature_c = nan", "max_cell_v = inf", "max_trickle_w = nan"])
def test_a_level_that_is_no_number_does_not_open(read, level):
    with pytest.raises(InputError, match=f"{level.split()[0]}: should be a finite number"):
        read(level)


def test_the_template_and_a_released_file_raise_no_question():
    released = Path(__file__).parents[2] / "released/format-1/bench.toml"
    for path in (Path(labauto.__file__).parent / "plans/bench.toml", released):
        config = read_bench_file(path)
        assert refusals(config) + doubts(config) == []


def test_check_makes_a_problem_of_a_refusal_and_a_warning_of_a_doubt(read, tmp_path):
    read("max_bus_v = 4600\nmax_cell_v = 4.2")
    bench = BenchChoice(tmp_path / "bench.toml", dry_run=True).open()
    try:
        found = [(f.level, f.message.split()[0]) for f in check_bench(bench) if f.topic == "settings"]
    finally:
        bench.close()
    assert found == [("problem", "safety.max_bus_v"), ("warning", "safety.max_cell_v")]


@pytest.mark.parametrize(
    ("tables", "remedy"),
    [
        ("rated_w = 10", "If kW was meant"),
        ("[limits]\ngrid_ramp = 1000", "If W/s was meant"),
        ("[load.accuracy]\ncurrent_gain = 0.5", "The load has a gain accuracy of 50%"),
    ],
)
def test_a_slip_of_the_unit_outside_the_safety_table_is_questioned(read, tables, remedy):
    assert sum(remedy in doubt for doubt in doubts(read("", tables))) == 1
