"""The table is the same however a sweep is run."""

import socket
import subprocess
import sys

import pandas as pd
import pytest

from labauto import AbortError, Design, InputError, traces
from labauto.studies.sweep import local


def assert_same(found, expected):
    pd.testing.assert_frame_equal(
        pd.read_parquet(found.folder / "cases.parquet"), expected.table, check_exact=True
    )


def test_units_depend_on_the_seed_and_not_on_their_number(run):
    first = run(cases=5).table.grid_ramp[:5]
    assert first.equals(run(cases=9).table.grid_ramp[:5])
    assert (first != run(cases=5, seed=1).table.grid_ramp[:5]).all()


def test_an_unguarded_script_that_is_killed_resumes_to_the_same_table(run, tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from labauto import Trace\n"
        "from labauto.studies.sweep.study import sweep\n"
        "sweep(Trace([0, 1, 31], [1e3, 1e4, 1e4], 'step'), cases=120, workers=2,\n"
        "      tolerances={'all': 0, 'C5': 20, 'C_F': 20}, progress=lambda _, done, n: done > 50 and os._exit(9))\n"
    )
    # The workers share this pipe, so it closes only once they too have ended.
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 9, done.stderr
    (folder,) = (tmp_path / "results").iterdir()
    expected, counts = run(), []
    monkeypatch.setattr("labauto.studies.sweep.cases.CHUNK_CASES", 7)
    assert_same(run(resume=folder, progress=lambda _, done, total: counts.append(done)), expected)
    assert 50 < counts[0] < counts[-1]


def test_a_damaged_chunk_is_computed_again(run):
    expected = run()
    (expected.folder / "chunks/0000050.json").write_text("[[50, 0.0")
    assert_same(run(resume=expected.folder), expected)


def test_resuming_something_else_is_refused(run, step):
    folder = run(cases=3).folder
    changes = {"seed": 1, "cases": 4, "tolerances": {}, "grid": {"bus_v": [48]}, "design": Design(omega_l=1)}
    for name, value in changes.items():
        with pytest.raises(InputError, match=f"in: {name}\\."):
            run(**{"cases": 3, name: value}, resume=folder)
    with pytest.raises(InputError, match=r"in: traces\."):
        run(traces.crop(step, 0, 20), cases=3, resume=folder)


def test_a_running_sweep_cannot_be_resumed(run):
    with pytest.raises(InputError, match="still running"):
        run(progress=lambda folder, *_: run(resume=folder))


def test_a_dying_worker_is_named(run, monkeypatch):
    ask = local._ask
    monkeypatch.setattr(local, "_ask", lambda worker, chunk: worker.kill() or ask(worker, chunk))
    with pytest.raises(AbortError, match=r"Worker process \d+ ended.*--resume"):
        run(workers=2)


def test_a_cluster_that_loses_a_worker_gives_the_same_table(run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected, losses = run(cases=300), []
    monkeypatch.setattr("labauto.studies.sweep.cases.CHUNK_CASES", 5)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    http = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=http, **options
    ) as cluster:

        async def lose_the_busiest():
            worker = max(cluster.scheduler.workers.values(), key=lambda each: len(each.has_what))
            losses.append(len(worker.has_what) + len(worker.processing))
            await cluster.scheduler.remove_worker(worker.address, stimulus_id="lost")

        def progress(folder, done, total):
            if done and not losses:
                cluster.sync(lose_the_busiest)

        found = run(cases=300, workers=None, scheduler=cluster.scheduler_address, progress=progress)
        assert len(cluster.scheduler.workers) == 1
    assert losses[0] > 0
    assert_same(found, expected)


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("labauto.studies.sweep.cluster.CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run(workers=None, scheduler=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")


def test_without_dask_the_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"labauto\[dask\]"):
        run(workers=None, scheduler="tcp://scheduler.example:8786")
