"""What `labauto check` says of a bench that is not in a known state."""

import pytest

from labauto.bench.commissioning import check_bench
from labauto.bench.safety import notices
from labauto.bench.setup.lock import address_key
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.system import STATE_VARIABLE
from support.commands import cli_json, served_bench


def problems(bench):
    try:
        return {
            (each.role, each.topic): each.message for each in check_bench(bench) if each.level == "problem"
        }
    finally:
        bench.close()


@pytest.mark.parametrize(
    ("load", "supply"), [("ea-elr", "ea-psi"), ("chroma-63200a", "magna-dc"), ("ea-elr", "itech-it6000c")]
)
def test_outputs_that_are_on_are_named_and_left_as_they_were(sims, load, supply):
    bench = open_simulated(Simulation(models={"load": load, "supply": supply}))
    plant = sims[0].plant
    with plant.changing():
        plant.supply.volts, plant.supply.on, plant.load.on = 30.0, True, True
    found = problems(bench)
    assert "It is ON" in found["load", "state"]
    assert "It is ON" in found["supply", "state"]
    assert (plant.supply.volts, plant.supply.on, plant.load.on) == (30, True, True)


@pytest.mark.parametrize("bms", ["sunspec-802", "jk", "modbus-map"])
@pytest.mark.parametrize(("hottest_c", "cold"), [(1.0, True), (3.0, False)])
def test_a_pack_is_too_cold_by_its_coldest_cell(sims, bms, hottest_c, cold):
    bench = open_simulated(Simulation(models={"bms": bms}))
    with sims[0].plant.changing():
        sims[0].plant.pack.temperature_c = hottest_c
    bench.clock.sleep(1)
    said = problems(bench).get(("bms", "state"), "")
    assert ("too cold to charge" in said and "safety.min_charge_temperature_c = 0" in said) == cold


def test_an_output_that_a_guardian_gave_up_is_a_problem_until_it_is_confirmed_off(tmp_path, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))

    def from_the_guardian():
        code, report = cli_json("check", "--bench", served.bench)
        return code, [
            (each["level"], each["message"]) for each in report["findings"] if each["topic"] == "guardian"
        ]

    with served_bench(tmp_path) as served:
        ours = address_key(served.address("load"))
        # Each further instrument would add seconds of readings in real time.
        outputs = {"load": "ea-elr", "supply": "ea-psi"}.items()
        tables = [
            f'[{role}]\ndriver = "{name}"\naddress = "{served.address(role)}"\n' for role, name in outputs
        ]
        served.bench.write_text("".join(tables))
        for key in (ours, "another bench"):
            notice = notices.Notice([key], emulated=False)
            notice.post(["It gave up."], {key: f"DANGER: {key}"}, {}, trying=False)
        assert from_the_guardian() == (1, [("warning", "It gave up."), ("problem", f"DANGER: {ours}")])
        notices.settle([ours])
        assert from_the_guardian()[1] == []
