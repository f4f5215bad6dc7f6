"""What stops a run, what does not, and what the record then says."""

# ruff: noqa: PT012 - a run raises on leaving its block

import multiprocessing
import signal
import subprocess
import sys
import time
from contextlib import suppress
from unittest.mock import Mock

import pytest

from labauto import AbortError, InputError, Run, open_run, traces
from labauto.bench.clock import RealClock
from labauto.bench.safety.interrupts import Interrupts
from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.safety.stop_channel import StopListener, StopRequest, run_key
from support.commands import wait_for
from support.quick_runs import outputs, quick_run

pytestmark = pytest.mark.usefixtures("no_figures")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
CHROMA = {"load": "chroma-63200a"}
STEP_AT_S = 2
WAVEFORM = traces.Trace([0, 0.002, STEP_AT_S, 6, 10], [3000, 3100, 6000, 3000, 3000])


def test_a_healthy_waveform_is_not_taken_for_frozen(tmp_path):
    with quick_run(tmp_path, emulate=CHROMA) as run:
        run.replay(WAVEFORM, scope=False)
    assert run.result.run.manifest.status == "complete"


@pytest.mark.parametrize(("role", "seconds"), [("load", 3), ("supply", 5)])
def test_a_reading_that_freezes_during_a_waveform_aborts(tmp_path, sims, monkeypatch, role, seconds):
    frozen = []
    with pytest.raises(AbortError, match=f"{role}'s readings have been frozen"):  # noqa: SIM117
        with quick_run(tmp_path, emulate=CHROMA) as run:
            driver, session = type(getattr(run, role)), run._session

            def read(instrument, live=driver.read):
                reading = live(instrument)
                if not frozen and session._gate.waveform_since is not None:
                    frozen.append(reading)
                return frozen[0] if frozen and not session.clock.failure else reading

            monkeypatch.setattr(driver, "read", read)
            run.replay(WAVEFORM, scope=False)
    manifest = run.result.run.manifest
    assert seconds < manifest.stopped_s - (manifest.recordings[0].zero_s + STEP_AT_S) < seconds + 1
    assert outputs(sims[0]) == (False, False)


@pytest.mark.parametrize(("fault", "seconds"), [("dead:supply@12", 3), ("dead:bms@12", 10)])
def test_silence_aborts(tmp_path, sims, fault, seconds):
    with pytest.raises(AbortError, match="no reading from"), quick_run(tmp_path, faults=[fault]) as run:
        run.set_power(1000)
        run.wait(60)
    assert run.result.run.manifest.stopped_s == pytest.approx(12 + seconds, abs=2)
    assert not sims[0].plant.load.on


def test_hold_soc_zeroes_its_command_when_the_plan_swallows_an_error(tmp_path, sims):
    with Run(out=tmp_path) as run:
        run.set_power(3000)
        with suppress(KeyError), run.hold_soc(shift_points=5):
            run.wait(20)
            assert sims[0].plant._trickle_w > 10
            raise KeyError
        assert sims[0].plant._trickle_w == 0
        run.wait(3)
        assert sims[0].plant._trickle_w == 0
        assert outputs(sims[0]) == (True, True)


def test_a_cold_pack_is_refused_before_anything_is_energised(tmp_path, sims):
    with pytest.raises(InputError, match="too cold to charge"), quick_run(tmp_path) as run:
        sims[0].plant.pack.temperature_c = 1  # its coldest cell is at -1 °C
        run.wait(5)  # until the driver reads the modules again
        run.set_power(1000)
    assert sims[0].plant.sample().grid_v == pytest.approx(0)


def test_a_pack_that_turns_cold_may_discharge_but_not_charge(tmp_path, sims):
    with pytest.raises(AbortError, match="min_charge_temperature_c"), quick_run(tmp_path) as run:
        run.set_power(8000)
        run.wait(1)
        sims[0].plant.pack.temperature_c = -5
        run.wait(10)
        dropped_s = run._session.time_s
        run.set_power(1000)
        run.wait(10)
    assert 0 < run.result.run.manifest.stopped_s - dropped_s < 1
    assert outputs(sims[0]) == (False, False)


@posix
def test_a_request_ends_a_plan_that_sleeps(tmp_path, sims):
    with pytest.raises(AbortError, match="asked to stop"), quick_run(tmp_path) as run:
        run.set_power(1000)
        asked = time.monotonic()
        StopRequest([run_key(run._session.writer.folder)], "asked to stop")
        time.sleep(30)
    assert time.monotonic() - asked < 10
    assert outputs(sims[0]) == (False, False)


def test_a_plan_that_leaves_the_bench_alone_is_cut(tmp_path, sims):
    levels = "ramp_up_s = 1\nmax_idle_s = 0.5"
    with pytest.raises(AbortError, match="max_idle_s"), quick_run(tmp_path, levels, realtime=True) as run:
        run.set_power(1000)
        wait_for(lambda: outputs(sims[0]) == (False, False), 10)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_ending_a_forked_worker_is_no_stop(tmp_path, sims):
    with quick_run(tmp_path) as run:
        run.set_power(1000)
        worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=(30,))
        worker.start()
        worker.terminate()
        worker.join(10)
        time.sleep(0.15)
        run.wait(1)
        assert (worker.exitcode, outputs(sims[0])) == (-signal.SIGTERM, (True, True))
    assert run.result.run.manifest.status == "complete"


@posix
def test_under_nohup_a_hangup_is_no_stop(tmp_path):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with quick_run(tmp_path) as run:
            run.set_power(1000)
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert run.result.run.manifest.status == "complete"


KILLED = """
import os, signal, labauto
with labauto.Run(faults=["overheat@12"]) as run:
    try:
        run.set_power(1000)
        run.wait(60)
    finally:
        os.kill(os.getpid(), signal.SIGKILL)
"""


@posix
def test_a_run_that_is_killed_in_its_cleanup_keeps_its_first_cause(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, check=False).returncode == -9
    manifest = open_run(next((tmp_path / "results").iterdir())).manifest
    assert manifest.status == "aborted"
    assert "temperature" in manifest.abort_reason
    assert 11.9 <= manifest.stopped_s < 18  # the run's time starts once it has connected


@pytest.mark.parametrize(("ending", "tries_again"), [(False, True), (True, False)])
def test_an_output_that_stalls_is_tried_again_only_until_the_run_ends(ending, tries_again):
    clock, outputs = RealClock(), Mock(is_settled=False, shutdown=Shutdown({"load": "stalled"}, None, []))
    interrupts = Interrupts(clock, outputs, StopListener(()))
    interrupts.shutting_down = ending
    clock.note(AbortError("the load is silent"))
    interrupts.install()
    wait_for(lambda: outputs.show_life.call_count > 1)
    interrupts.restore()
    assert outputs.switch_off.called == tries_again
