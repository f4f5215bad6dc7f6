from pathlib import Path

import pytest
from hypothesis import settings

from labauto.bench import simulated

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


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
