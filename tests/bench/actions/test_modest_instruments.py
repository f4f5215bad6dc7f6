"""Whole runs on instruments that are small, slow, or short of channels."""

import json
import re

import pytest

from labauto import Run, Trace, checks
from labauto.bench.commissioning import check_bench
from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.errors import InputError
from labauto.sim.instruments import ea_stage
from labauto.sim.instruments.itech import ItechSupply
from labauto.sim.instruments.rigol import RigolScope
from labauto_drivers import Connection
from labauto_drivers.families.itech import ItechIt6000C
from sim.rig import Rig
from support.commands import cli, cli_json, write_trace

pytestmark = pytest.mark.usefixtures("no_figures")
STEP = Trace([0, 2, 4, 6], [2000, 10_000, 10_000, 10_000])
RIGOL = {"scope": "rigol-dho"}


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("replay {}", r"--scale [\d.]+"),
        ("replay {} --scale span", r"--scale [\d.]+"),
        ("replay {} --scale 90", r"--scale [\d.]+"),
        ("run trace_replay --set trace={}", r"--set scale=[\d.]+"),
    ],
)
def test_the_advised_scaling_just_fits_and_capped_trips_are_told(tmp_path, monkeypatch, command, option):
    monkeypatch.setattr(ea_stage, "ratings", lambda _: (500.0, 90.0, 6000.0))
    trace = write_trace(tmp_path / "gpu.csv", [(0, 300), (1, 700), (2, 700)])
    words = [*(word.format(trace) for word in command.split()), "--out", tmp_path]
    refused = cli(*words)
    flag, value = re.search(option, " ".join(refused.output.split()))[0].split()
    assert refused.exit_code == 2
    assert 700 * float(value.removeprefix("scale=")) == pytest.approx(6000 / 1.05, rel=0.001)
    _, result = cli_json(*words, flag, value)
    assert result["checks"]
    assert "The load's power trip is set to 6600 W" in " ".join(result["warnings"])


def test_the_default_bench_has_no_trip_to_warn_of(replayed):
    assert "trip" not in " ".join(json.loads((replayed / "manifest.json").read_text())["warnings"])


def test_an_itech_may_take_longer_over_a_reading_than_the_time_out(monkeypatch):
    answer = ItechSupply.answer

    def slowly(self, message, now_s):
        delay_s = 1.3 * message.startswith(b"MEAS:VOLT")
        return [reply._replace(delay_s=delay_s) for reply in answer(self, message, now_s)]

    monkeypatch.setattr(ItechSupply, "answer", slowly)
    rig = Rig(models={"supply": "itech-it6000c"})
    with ItechIt6000C(Connection(rig.bench.address("supply"), clock=rig, wire=rig.wires["supply"])) as supply:
        assert not supply.read().on
    assert rig.time_s >= 1.3


@pytest.mark.parametrize("screens", [2, 4])
def test_a_memory_wider_than_the_screen_keeps_the_step_in_its_place(tmp_path, monkeypatch, screens):
    monkeypatch.setattr(RigolScope, "memory_screens", screens)
    with Run(out=tmp_path, emulate=RIGOL) as run:
        run.check(checks.standard(run.replay(STEP)))
    assert run.result.verdict == "pass"
    scope, stored = run.result.run.scope, run.result.run.manifest.recordings[0]
    assert scope.time_s[scope.rack_current_a > 15].iloc[0] - stored.zero_s == pytest.approx(2, abs=0.03)


@pytest.fixture
def two_channels(monkeypatch):
    identity = RigolScope.model.identity.replace("DHO824", "DHO802")
    monkeypatch.setattr(RigolScope, "model", RigolScope.model._replace(identity=identity, channels=2))


def test_two_channels_record_the_grid_and_the_load_stands_in_for_the_rack(tmp_path, two_channels):
    with Run(out=tmp_path, emulate=RIGOL) as run:
        recording = run.replay(STEP)
        run.check(checks.standard(recording))
        with pytest.raises(InputError, match="has 2 channels"):
            run.capture(lambda: None, level=10)
    assert run.result.verdict == "pass"
    assert [recording.source(f"{side}_power_w").stream for side in ("grid", "rack")] == ["scope-1", "rack"]
    assert "rack_voltage_v and rack_current_a come from" in " ".join(run.result.warnings)


def test_the_step_response_does_without_its_capture_on_two_channels(tmp_path, two_channels):
    code, result = cli_json("run", "step_response", "--scope", "rigol-dho", "--out", tmp_path)
    assert (code, result["verdict"]) == (0, "pass")


@pytest.mark.parametrize(
    "probes", [{}, {"grid_current": {"channel": 3}, "rack_voltage": {"channel": 2}}], ids=["grid", "voltages"]
)
def test_check_triggers_two_channels_on_a_probe_that_they_have(two_channels, probes):
    like = open_simulated(Simulation(models=RIGOL)).config.model_dump(exclude_unset=True)
    like["scope"] |= probes
    bench = open_simulated(Simulation(), BenchFile.model_validate(like))
    found = {(each.role, each.topic): each.message for each in check_bench(bench)}
    bench.close()
    assert found["scope", "commands"] == "It took: a triggered set-up, a short record."
