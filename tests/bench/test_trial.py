"""`labauto check` against instruments that lack a command. What a run sends comes from the emulators' side."""

import pytest

from labauto import Run, traces
from labauto.bench.commissioning import check_bench
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.sim.instruments import scpi
from labauto_drivers.families.scpi_meter import ScpiMeter

BENCHES = [
    {"load": "ea-elr", "supply": "ea-psi", "scope": "tek-mso"},
    {"load": "chroma-63200a", "supply": "magna-dc", "scope": "keysight-infiniivision"},
    {"load": "ea-elr", "supply": "itech-it6000c", "scope": "rigol-dho"},
]
SWITCH_ON_ALONE = {"OUTP:STAR", "OUTP:START"}


@pytest.fixture
def headers(monkeypatch):
    """Those that the emulators have looked up. One that is put into ``lacking`` is unknown to them."""
    find = scpi.CommandTable.find

    class Headers(set):
        lacking = None

    def spy(table, header):
        if header == heard.lacking:
            raise scpi.RefusedError(scpi.Cause.UNKNOWN_HEADER)
        heard.add(header)
        return find(table, header)

    heard = Headers()
    monkeypatch.setattr(scpi.CommandTable, "find", spy)
    return heard


def problems(models):
    bench = open_simulated(Simulation(models=models))
    try:
        return [each for each in check_bench(bench) if each.level == "problem"]
    finally:
        bench.close()


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("models", BENCHES, ids=lambda models: models["supply"])
def test_check_sends_every_header_that_a_run_does(tmp_path, headers, sims, models):
    assert problems(models) == []
    plant, checked = sims[0].plant, set(headers)
    assert (plant.load.on, plant.supply.on, plant.sample().grid_v) == (False, False, pytest.approx(0))
    with Run(out=tmp_path, emulate=models) as run:
        run.replay(traces.stairs([100, 3000], hold_s=1))
        run.capture(lambda: run.set_power(8000), level=14)
    assert headers - checked <= SWITCH_ON_ALONE


@pytest.mark.parametrize(
    ("bench", "lacking", "role"),
    [(0, "POW", "load"), (0, "VOLT:PROT", "supply"), (1, "POW:STAT:L1", "load"), (2, "VOLT", "supply")],
)
def test_a_command_that_an_instrument_lacks_is_a_problem(headers, bench, lacking, role):
    headers.lacking = lacking
    assert (role, "commands") in {(each.role, each.topic) for each in problems(BENCHES[bench])}


def test_nothing_is_set_while_an_output_is_on(sims):
    bench = open_simulated(Simulation())
    with sims[0].plant.changing():
        sims[0].plant.supply.volts, sims[0].plant.supply.on = 30.0, True
    said = [each for each in check_bench(bench) if each.topic == "commands"]
    bench.close()
    assert [(each.role, each.level) for each in said] == [("bench", "warning")]


def with_a_meter(folder, *faults):
    (folder / "bench.toml").write_text(
        'load = { driver = "ea-elr", address = "TCPIP::load.example::5025::SOCKET" }\n'
        'supply = { driver = "ea-psi", address = "TCPIP::supply.example::5025::SOCKET" }\n'
        '[instruments.daq]\ndriver = "scpi-meter"\naddress = "TCPIP::daq.example::5025::SOCKET"\n'
        'channels.heatsink_c = { query = "MEAS:TEMP?", max = 5 }\n'
    )
    bench = open_simulated(Simulation(faults=faults), read_bench_file(folder / "bench.toml"))
    found = {(each.role, each.topic): each.level for each in check_bench(bench)}
    bench.close()
    return found


def test_a_meters_channels_are_set_against_their_limits(tmp_path):
    found = with_a_meter(tmp_path)
    assert (found["daq", "commands"], found["daq", "heatsink_c"]) == ("ok", "problem")


def test_a_meter_that_does_not_answer_is_a_problem_and_the_rest_is_still_tried(tmp_path):
    found = with_a_meter(tmp_path, "dead:daq")
    assert (found["daq", "link"], found["load", "commands"]) == ("problem", "ok")


def test_a_meter_is_read_once(tmp_path, monkeypatch):
    measure, calls = ScpiMeter.measure, []
    monkeypatch.setattr(ScpiMeter, "measure", lambda meter: calls.append(meter) or measure(meter))
    with_a_meter(tmp_path)
    assert len(calls) == 1
