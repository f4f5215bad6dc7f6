import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from labauto.bench.setup import simulated
from labauto.system import STATE_VARIABLE
from support.commands import cli_json, write_trace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"served_bench", "serve", "live_ports"} & set(dir(getattr(item, "module", None))):
            item.add_marker("live")


@pytest.fixture(scope="session", autouse=True)
def own_state(tmp_path_factory):
    """Keeps the tests' stops and notices apart from the user's."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(STATE_VARIABLE, str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def shared():
    """Public traces and reference data that belong to others, and so stay outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("third-party reference data is not present beside this checkout")
    return folder


@pytest.fixture
def sims(monkeypatch):
    """The simulated benches that a test opens, so that it can see what the emulators see."""
    opened = []

    class Watched(simulated.SimulatedBench):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            opened.append(self)

    monkeypatch.setattr(simulated, "SimulatedBench", Watched)
    return opened


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a short run's time."""
    monkeypatch.setattr("labauto.report.publish.pictures", lambda *arguments: ())
    monkeypatch.setattr("labauto.report.publish.channel_pictures", lambda run: ())


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    rows = [(0, 400), (2, 1000), (12, 600), (20, 600)]
    return write_trace(tmp_path_factory.mktemp("job") / "job.csv", rows)


@pytest.fixture(scope="session")
def replayed(job):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labauto.report.publish.pictures", lambda *arguments: ())
        return Path(cli_json("replay", job, "--scale", 8, "--out", job.parent)[1]["run_dir"])


@pytest.fixture
def copy(replayed, tmp_path):
    """Copies the run, with changes to its manifest, as if it was last written long ago."""

    def make(name="run", **changes):
        folder = shutil.copytree(replayed, tmp_path / "results" / name)
        manifest = folder / "manifest.json"
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | changes))
        for path in folder.rglob("*"):
            os.utime(path, (1e9, 1e9))
        return folder

    return make
