import json
import math
import threading

import pytest

from labauto import Run, traces
from labauto.bench.lanes.trend import RunningRamp, Trend
from labauto.bench.safety.margins import channel_margins
from labauto.bench.safety.outputs import Outputs
from labauto.records.status import ChannelStatus, read_status
from labauto_drivers import PowerReading
from support.commands import wait_for


def feed(meter, power_w, seconds, rate_hz=25):
    for index in range(round(seconds * rate_hz)):
        meter.add(index / rate_hz, PowerReading(400, 0, power_w(index / rate_hz), True, ()))
    return meter


@pytest.mark.parametrize("rate_hz", [2, 25, 100])
def test_the_running_ramp_is_the_slope_of_a_straight_line(rate_hz):
    ramp = feed(RunningRamp(0.2, 10_000), lambda t: 9000 - 700 * min(t, 3) - 200 * max(t - 3, 0), 8, rate_hz)
    assert (ramp.peak, ramp.latest) == pytest.approx((0.07, 0.02))


def test_a_trend_holds_a_minute_and_keeps_a_dip_of_one_reading():
    points = feed(Trend(), lambda t: 1000 if math.isclose(t, 580.52) else 9000, 600).points
    assert len(points) == 60
    assert sorted(points)[:2] == [1000, 9000]
    assert points.index(1000) in (39, 40)


def test_every_phase_is_told_and_the_status_leaves_with_the_run(tmp_path, no_figures):
    told = []
    with Run("told", out=tmp_path, on_status=told.append) as run:
        folder = run.replay(traces.step(2000, 8000, hold_s=10), scope=False).folder
        run.set_power(5000)
        run.wait(0.5)
        # The plan does not drive the bench here, and the run still shows life.
        status = wait_for(lambda: (found := read_status(folder)) and found.rack_w[-1:] > [4900] and found, 10)
    assert status.title == "told"
    assert status.rack_w[-1] == pytest.approx(5000, rel=0.01)
    assert status.peak_ramp == pytest.approx(0.1 * 6000 / 10_000, rel=0.15)  # ω_L times the step
    assert [link.role for link in status.links] == ["load", "supply", "bms"]
    phases = [phase.split()[0] for phase in dict.fromkeys(each.phase for each in told)]
    assert phases == ["powering", "settling", "playing", "ramping", "draining", "switching", "writing"]
    assert not (folder / "status.json").exists()


def test_a_terminal_that_blocks_holds_up_neither_the_run_nor_its_end(tmp_path, no_figures, sims):
    freed = threading.Event()
    with Run(out=tmp_path, on_status=lambda status: freed.wait()) as run:
        run.replay(traces.step(2000, 8000, hold_s=2), scope=False)
    assert not sims[0].plant.load.on
    assert json.loads((run.result.run.path / "manifest.json").read_text())["status"] == "complete"
    freed.set()


def test_the_folder_says_on_before_an_output_is_and_margins_follow_the_load(
    tmp_path, no_figures, monkeypatch
):
    said, switch_on, told = [], Outputs.switch_on, []

    def look_first(outputs, role):
        said.append(read_status(folder).power)
        switch_on(outputs, role)

    monkeypatch.setattr(Outputs, "switch_on", look_first)
    with Run(out=tmp_path, parameters={"serial": "A7"}, on_status=told.append) as run:
        (folder,) = tmp_path.iterdir()
        assert wait_for(lambda: read_status(folder), 10).power == "off"
        run.set_power(6000)
        run.wait(3)
        status = wait_for(lambda: (found := read_status(folder)).rack_w[-1:] > [5900] and found, 10)
    margins = {margin.name: margin for margin in status.margins}
    assert (said, status.serial, told[-1].power) == (["on", "on"], "A7", "confirmed off")
    assert (margins["load power"].limit, margins["load power"].share) == pytest.approx(
        (12_000, 0.5), rel=0.01
    )
    assert all(0 <= margin.share < 1 for margin in status.margins)


@pytest.mark.parametrize(
    ("value", "low", "high", "limit", "share"),
    [
        (45, None, 90, 90, 0.5),
        (11, 10, 14, 10, 0.5),
        (15, 10, 14, 14, 1.5),
        (3, 2, None, 2, 0.5),
        (0, 0, None, 0, 1),
    ],
)
def test_a_channels_margin_is_against_its_nearer_limit(value, low, high, limit, share):
    (margin,) = channel_margins(
        [ChannelStatus("x", value, "", low, high), ChannelStatus("y", 1, "", None, None)]
    )
    assert (margin.limit, margin.share) == (limit, share)
