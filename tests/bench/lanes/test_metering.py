"""Further meters, from the bench file to the verdict."""

import json
import math
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest

from labauto import AbortError, InputError, Run, checks, export_run, judge, measure, open_run, traces
from labauto.bench.setup.bench_file import read_bench_file
from labauto.records.status import read_status
from labauto.report.channel_figures import channel_pictures
from labauto.report.status_text import status_line
from labauto.sim.instruments.wiring import Wiring
from labauto_drivers import LinkError, driver_class
from support.benches import LOAD_AND_SUPPLY
from support.commands import cli_json, wait_for, write_trace
from support.quick_runs import outputs, quick_run

THERMOMETER = """
[instruments.thermometer]
driver = "scpi-meter"           # or modbus-meter, or a named family
address = "TCPIP::daq.example::5025::SOCKET"
channels.heatsink_c = { query = "MEAS:TEMP?", max = 90 }
"""
UNGUARDED = THERMOMETER.replace(", max = 90", "")
ANALYSER = """
[instruments.analyser]
driver = "yokogawa-wt300e"
address = "TCPIP::wt.example::5025::SOCKET"
update_s = 0.1
channels.grid_power_w = {}
"""
STEP = traces.step(2000, 5000, hold_s=4)
pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def sensor(monkeypatch):
    """What the emulated sensors see, as a function of the time."""
    seen = SimpleNamespace(at=lambda time_s: 30.0)
    monkeypatch.setattr(Wiring, "value", lambda self, name, now_s: seen.at(now_s))
    return seen


def test_a_replay_records_exports_and_plots_a_thermometer(tmp_path, sensor):
    bench = tmp_path / "bench.toml"
    bench.write_text(LOAD_AND_SUPPLY + THERMOMETER)
    write_trace(tmp_path / "job.csv", [(second, 2000 if second < 3 else 6000) for second in range(10)])
    options = ("--bench", bench, "--dry-run", "--scale=none", "--out", tmp_path)
    _, result = cli_json("replay", tmp_path / "job.csv", *options)
    assert result["verdict"] == "pass"
    run = open_run(result["run_dir"])
    for name, read, how in [("a.csv", pd.read_csv, {}), ("b.parquet", pd.read_parquet, {"whole_run": True})]:
        assert set(read(export_run(run, tmp_path / name, **how).path).heatsink_c.dropna()) == {30}
    assert "grid_ramp" in cli_json("analyze", tmp_path / "a.csv", "--out", tmp_path)[1]["checks"]
    ((axes,),) = (picture.figure.draw().axes for picture in channel_pictures(run))
    assert {line.get_label(): set(line.get_ydata()) for line in axes.lines} == {
        "heatsink_c": {30},
        "Max 90": {90},
    }


@pytest.mark.parametrize(("value", "said"), [(91, "91 °C, above"), (4, "below"), (9.9e37, "no reading")])
@pytest.mark.parametrize("from_the_start", [True, False])
def test_an_interlock_stops_the_run_or_keeps_it_off(tmp_path, sims, sensor, value, said, from_the_start):
    table = THERMOMETER.replace("max", "min = 5, max")
    with pytest.raises(AbortError, match=said), quick_run(tmp_path, table) as run:  # noqa: PT012
        if not from_the_start:
            run.set_power(2000)
        sensor.at = lambda time_s: value
        run.set_power(3000)
        run.wait(0.6)
    assert outputs(sims[0]) == (False, False)
    assert ("supply on" in set(run.result.run.events.message)) != from_the_start
    assert list(channel_pictures(run.result.run))


def fall_silent(monkeypatch):
    def measure(self):
        raise LinkError("no reply")

    monkeypatch.setattr(driver_class("scpi-meter"), "measure", measure)


def test_a_silent_interlock_stops_the_run_only_once_it_is_stale(tmp_path, sims, monkeypatch):
    with (  # noqa: PT012
        pytest.raises(AbortError, match="heatsink_c has no reading"),
        quick_run(tmp_path, THERMOMETER) as run,
    ):
        run.set_power(2000)
        fall_silent(monkeypatch)
        run.wait(2.9)
        before = outputs(sims[0])
        run.wait(1.2)
    assert (before, outputs(sims[0])) == ((True, True), (False, False))


def test_a_dead_meter_keeps_the_power_off(tmp_path, sims):
    with (
        pytest.raises(InputError, match="thermometer"),
        quick_run(tmp_path, THERMOMETER, faults=["dead:thermometer"]) as run,
    ):
        run.set_power(2000)
    assert outputs(sims[0]) == (False, False)
    with (
        pytest.raises(InputError, match="or thermometer"),
        quick_run(tmp_path, THERMOMETER, faults=["dead:lamp"]),
    ):
        pass


def test_a_silent_channel_without_limits_has_no_value_and_passes_no_check(tmp_path, monkeypatch):
    with quick_run(tmp_path, UNGUARDED) as run:
        run.set_power(2000)
        fall_silent(monkeypatch)
        assert math.isnan(run.read("heatsink_c").value)
        assert checks.channel(run.replay(STEP), "heatsink_c", at_most=90).verdict == "inconclusive"
    assert run.result.run.manifest.status == "complete"


def test_a_slow_first_reading_makes_no_other_meter_stale(tmp_path, monkeypatch):
    meter = driver_class("scpi-meter")
    usual, delays_s = meter.measure, [0, 4]

    def measure(self):
        run._session.clock.sleep(delays_s.pop(0) if delays_s else 0)
        return usual(self)

    def supervise(_):
        """As the supervisor may in real time, right after the lanes have started."""
        for lane in run._session.polling.meters.values():
            lane.guard_staleness()

    monkeypatch.setattr(meter, "measure", measure)
    second = THERMOMETER.replace("thermometer", "slow").replace("heatsink", "air").replace("daq", "slow")
    with quick_run(tmp_path, THERMOMETER + second) as run:
        monkeypatch.setattr("labauto.bench.lanes.disk.DiskKeeper.start", supervise)
        run.set_power(2000)
    assert (delays_s, run.result.run.manifest.status) == ([], "complete")


def test_a_plan_reads_a_channel_and_the_status_shows_it(tmp_path, sims, sensor):
    with quick_run(
        tmp_path, THERMOMETER.replace("max", "accuracy = { gain = 0.01, offset = 1 }, max")
    ) as run:
        assert run.read("heatsink_c") == (30, 1.3)
        assert outputs(sims[0]) == (False, False)
        with pytest.raises(InputError, match="heatsink_c"):
            run.read("heatsink")
        run.set_power(2000)
        sensor.at = lambda time_s: 50
        assert run.read("heatsink_c") == (50, 1.5)
        (folder,) = (tmp_path / "runs").iterdir()
        status = wait_for(lambda: (s := read_status(folder)) and "heatsink_c 50" in status_line(s) and s, 10)
        assert json.loads((folder / "status.json").read_bytes())["channels"] == [
            {"name": "heatsink_c", "value": 50, "unit": "°C", "min": None, "max": 90}
        ]
    assert "heatsink_c 50 °C (max 90)" in status_line(status)
    battery = run.result.run.battery
    assert (battery.coldest_c <= battery.temperature_c).all()


def test_a_channel_is_checked_and_judged_again(tmp_path, sensor):
    sensor.at = lambda time_s: -10 if time_s % 2 < 1 else 40
    with quick_run(tmp_path, UNGUARDED) as run:
        recording = run.replay(STEP)
        for limits, verdict, value in [
            ({"at_most": 41}, "pass", 40),
            ({"at_most": 39}, "fail", 40),
            ({"at_least": 0}, "fail", -10),
            ({"at_least": -11, "at_most": 60}, "pass", -10),
            ({"at_least": -50, "at_most": 0}, "fail", 40),
        ]:
            check = checks.channel(recording, "heatsink_c", **limits)
            assert (check.verdict, check.value, check.unit) == (verdict, value, "°C")
        for limits in ({}, {"at_most": math.nan}, {"at_least": 2, "at_most": 1}):
            with pytest.raises(InputError, match="at_most"):
                checks.channel(recording, "heatsink_c", **limits)
        run.check(checks.channel(recording, "heatsink_c", at_most=41))
        once = iter([30, 30, 30, 9.9e37])
        sensor.at = lambda time_s: next(once, 30)
        assert "no value" in checks.channel(run.replay(STEP, "lost"), "heatsink_c", at_most=41).reason
    stored = open_run(recording.folder)
    assert judge(stored).checks["heatsink_c"].verdict == "pass"
    assert judge(stored, {"heatsink_c": 39}).checks["heatsink_c"].verdict == "fail"


def test_an_analyser_is_judged_in_place_of_supply_and_scope(tmp_path):
    bench = tmp_path / "bench.toml"
    scope = '[scope]\ndriver = "tek-mso"\naddress = "TCPIP::scope.example::4000::SOCKET"\n'
    bench.write_text(LOAD_AND_SUPPLY + scope + ANALYSER)
    with Run(bench=bench, dry_run=True, out=tmp_path) as run:
        recording = run.replay(STEP)
        run.check(checks.standard(recording))
    source, ramp = recording.source("grid_power_w"), run.result.checks["grid_ramp"]
    assert (source.stream, source.refresh_s) == ("meter-analyser", 0.1)
    assert (source.accuracy.gain, source.accuracy.offset) == (0.003, 0.002 * 600 * 40)  # the data sheet's
    assert measure.mean(recording, "grid_power_w").uncertainty >= 48
    assert not run.result.problems
    assert ramp.verdict == "pass"
    assert ramp.value == pytest.approx(0.1 * 3000 / 10_000, rel=0.2)  # ω_L times the step
    assert export_run(run.result.run, tmp_path / "a.csv").rate_hz == 10
    assert "grid_power_w" in export_run(run.result.run, tmp_path / "b.csv", source="scope").columns


@pytest.mark.parametrize(("side", "other"), [("grid", "supply"), ("rack", "load")])
@pytest.mark.parametrize("gain", [1, 0.9])
def test_an_analyser_that_reads_low_passes_nothing(tmp_path, monkeypatch, side, other, gain):
    true = Wiring.value
    monkeypatch.setattr(Wiring, "value", lambda *args: gain * true(*args))
    with quick_run(tmp_path, UNGUARDED.replace("heatsink_c", f"{side}_power_w")) as run:
        ramp = checks.grid_ramp(run.replay(STEP))
    assert any(f"the {other} disagree on {side}_power_w" in each for each in ramp.doubts) == (gain != 1)
    assert any("is not known" in warning for warning in run.result.warnings)


def test_an_analyser_that_is_too_slow_for_the_window_passes_no_ramp(tmp_path):
    with quick_run(tmp_path, ANALYSER.replace("0.1", "0.5")) as run:
        assert "too slowly" in checks.grid_ramp(run.replay(STEP)).reason
    assert any("every 0.5 s" in warning for warning in run.result.warnings)


def test_the_disk_estimate_counts_meters(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    needed_mb = []
    for table in ("", THERMOMETER + "rate_hz = 100"):
        with pytest.raises(InputError) as refusal, quick_run(tmp_path, table) as run:
            run.replay(traces.constant(2000, 100_000))
        needed_mb.append(int(str(refusal.value).partition("about ")[2].split()[0]))
    assert needed_mb[1] - needed_mb[0] == pytest.approx(1e7 * 3 * 8 / 1e6, abs=1)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (THERMOMETER.replace("thermometer", "load"), "taken by a table"),
        (THERMOMETER.replace("thermometer", '"../up"'), "is no name"),
        (THERMOMETER.replace("heatsink_c", '"=A1"'), "is no name"),
        (THERMOMETER.replace("heatsink_c", "Time_s"), "taken by a column"),
        (THERMOMETER.replace("heatsink_c", "Grid_Power_W"), "taken by a column"),
        (THERMOMETER + THERMOMETER.replace("thermometer", "other"), "taken by instruments.thermometer"),
        (ANALYSER + ANALYSER.replace("analyser", "other"), "taken by instruments.analyser"),
        (ANALYSER.replace("{}", '{ unit = "kW" }'), "must be in W"),
        (THERMOMETER.replace("max", "min = 90, max"), "not below"),
        (THERMOMETER.replace("90", "nan"), "max"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, table, said):
    (path := tmp_path / "bench.toml").write_text(LOAD_AND_SUPPLY + table)
    with pytest.raises(InputError, match=said):
        read_bench_file(path)
