import pytest

from labauto.bench import simulated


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
