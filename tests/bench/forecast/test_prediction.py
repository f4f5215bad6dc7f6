"""The uncertainties that `labauto check` predicts, against replays and closed forms."""

from dataclasses import replace

import pytest

from labauto import Run, traces
from labauto.bench.commissioning import check_bench
from labauto.bench.forecast.modelled import ModelledRun
from labauto.bench.forecast.prediction import modelled_checks, predict
from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.checks import grid_ramp, standard
from labauto.sim import PROBES
from labauto.sim.instruments.rigol import RigolScope
from support.commands import cli_json

DRIVERS = {"load": "ea-elr", "supply": "ea-psi", "scope": "tek-mso", "bms": "sunspec-802"}
POOR = "accuracy = { current_gain = 0.05, current_offset_a = 1.0, voltage_gain = 0.02 }"
BENCHES = {
    "default": {},
    "keysight": {"scope": "keysight-infiniivision"},
    "no scope": {"scope": None},
    "jk": {"bms": "jk"},
    "poor": {"scope": None, "more": dict.fromkeys(("load", "supply", "bms"), POOR)},
}


def bench_file(folder, more=None, **drivers):
    path, text = folder / "bench.toml", ""
    for role, driver in (DRIVERS | drivers).items():
        address = "modbus-tcp://bms.example:502" if role == "bms" else f"TCPIP::{role}.example::5025::SOCKET"
        if driver:
            text += f'[{role}]\ndriver = "{driver}"\naddress = "{address}"\n{(more or {}).get(role, "")}\n'
    path.write_text(text)
    return path


def commissioned(path):
    bench, latencies_s = open_simulated(Simulation(), read_bench_file(path)), {}
    check_bench(bench, latencies_s)
    bench.close()
    return bench, latencies_s


@pytest.mark.parametrize("name", BENCHES)
def test_each_uncertainty_is_within_a_factor_of_three_of_a_replays(tmp_path, no_figures, name):
    path, job = bench_file(tmp_path, **BENCHES[name]), traces.scale(traces.training_job(40), "peak", 10_000)
    with Run("job", bench=path, dry_run=True, out=tmp_path) as run:
        replayed = {check.name: check for check in standard(run.replay(job)) if not check.not_made}
    checks = modelled_checks(ModelledRun(*commissioned(path), job))
    predicted = {check.name: check for check in checks if not check.not_made}
    # These two are listed as not made where undecided, which also depends on the unit's own value.
    assert predicted.keys() ^ replayed.keys() <= {"soc_drift_rate", "grid_oscillation"}
    ratios = {
        name: predicted[name].uncertainty / replayed[name].uncertainty for name in predicted.keys() & replayed
    }
    assert len(ratios) >= 6
    assert all(1 / 3 < ratio < 3 for ratio in ratios.values()), ratios


def test_the_poor_instrument_is_the_one_that_is_named(tmp_path):
    path = bench_file(
        tmp_path, scope=None, more={"supply": "accuracy = { current_gain = 0.1 }", "load": POOR}
    )
    found = {each.check.name: each for each in predict(*commissioned(path)).predictions}
    ramp, voltage = found["grid_ramp"], found["rack_voltage"]
    assert (ramp.dominated_by, voltage.dominated_by) == ("supply", "load")
    assert ramp.check.uncertainty == pytest.approx(0.1 * ramp.check.value, rel=0.3)
    assert voltage.check.uncertainty == pytest.approx(100 * (0.02 + 0.25 / 400), rel=0.05)


def test_a_slow_link_is_foreseen_to_leave_the_ramp_undecided(tmp_path):
    bench, latencies_s = commissioned(bench_file(tmp_path, scope=None, bms=None))
    forecast = predict(bench, latencies_s | {"supply": 0.25}).to_json()
    ramp = forecast["checks"]["grid_ramp"]
    assert (ramp["verdict"], ramp["dominated_by"]) == ("inconclusive", "supply")
    assert any("4 S/s" in line for line in forecast["warnings"])
    assert "soc_drift" in forecast["not_made"]


def test_the_scope_is_sampled_faster_for_a_shorter_window_as_in_a_replay(tmp_path, no_figures):
    path, job = bench_file(tmp_path), traces.scale(traces.training_job(10), "peak", 10_000)
    path.write_text(path.read_text() + "[limits]\nramp_window_s = 0.1\n")
    with Run("job", bench=path, dry_run=True, out=tmp_path) as run:
        replayed = grid_ramp(run.replay(job))
    predicted = modelled_checks(ModelledRun(*commissioned(path), job))[0]
    assert predicted.uncertainty == pytest.approx(replayed.uncertainty, rel=0.3)


@pytest.mark.parametrize(
    ("model", "channels", "on_the_scope"),
    [
        ("DHO802", (5, 6, 7, 8), set()),
        ("DHO802", (3, 4, 1, 2), {"rack_voltage_v", "rack_current_a"}),
        ("DHO802", (1, 3, 2, 4), {"grid_voltage_v", "rack_voltage_v"}),
        ("DHO824", (1, 2, 3, 8), set()),
    ],
)
def test_a_scope_is_modelled_with_the_probes_that_a_replay_would_get(
    tmp_path, monkeypatch, model, channels, on_the_scope
):
    identity, count = RigolScope.model.identity.replace("DHO824", model), int(model[-1])
    monkeypatch.setattr(RigolScope, "model", RigolScope.model._replace(identity=identity, channels=count))
    probes = "\n".join(f"{name}.channel = {channel}" for name, channel in zip(PROBES, channels, strict=True))
    path = bench_file(tmp_path, scope="rigol-dho", more={"scope": probes})
    bench, latencies_s = commissioned(path)
    bench = replace(
        bench, config=read_bench_file(path)
    )  # a rehearsal moves probes to the emulator's channels
    with ModelledRun(bench, latencies_s, traces.square(2000, 8000, 0.25, 4)).recording() as recording:
        streams = {column: recording.source(column).stream for column in bench.config.scope.probes}
        assert {column for column, stream in streams.items() if stream == "scope-1"} == on_the_scope
        assert grid_ramp(recording).uncertainty < 0.02


def test_a_long_window_does_not_make_the_modelled_load_miss_its_trace(tmp_path):
    path = bench_file(tmp_path, scope=None, bms=None)
    path.write_text(path.read_text() + "[limits]\nramp_window_s = 20\n")
    ramp = modelled_checks(ModelledRun(*commissioned(path), traces.square(2000, 8000, 0.27, 60)))[0]
    assert (ramp.verdict, ramp.doubts) == ("pass", ())


def test_further_instruments_do_not_change_the_forecast(tmp_path):
    path = bench_file(tmp_path, scope=None, bms=None)
    without = predict(*commissioned(path)).to_json()
    path.write_text(
        f'{path.read_text()}[instruments.analyser]\ndriver = "yokogawa-wt300e"\n'
        'address = "TCPIP::analyser.example::5025::SOCKET"\nchannels.grid_power_w = { quantity = "power" }\n'
    )
    assert predict(*commissioned(path)).to_json() == without


def test_nothing_is_predicted_of_an_instrument_that_did_not_answer(tmp_path):
    bench, latencies_s = commissioned(bench_file(tmp_path))
    del latencies_s["bms"]
    assert predict(bench, latencies_s) is None


def test_the_command_gives_the_forecast_and_energises_nothing(sims):
    code, report = cli_json("check")
    ramp = report["forecast"]["checks"]["grid_ramp"]
    assert (code, ramp["dominated_by"], ramp["limit"]) == (0, "scope", 0.1)
    assert ramp["share_of_limit"] == pytest.approx(ramp["uncertainty"] / 0.1)
    assert "300 s" in report["forecast"]["job"]
    assert (sims[0].plant.supply.on, sims[0].plant.load.on) == (False, False)
