import numpy as np
import pytest

from labauto.studies.sweep.study import sweep
from labauto.traces import Trace


@pytest.fixture
def step():
    """From 1 kW to 10 kW, for three time constants."""
    return Trace(np.array([0.0, 1, 31]), np.array([1000.0, 10_000, 10_000]), "step")


@pytest.fixture
def run(step, tmp_path, monkeypatch):
    """A small sweep in this process, without figures."""
    monkeypatch.setattr("labauto.studies.sweep.report.pictures", lambda found: ())

    def run(*sources, **options):
        defaults = {
            "cases": 120,
            "tolerances": {"all": 0, "C5": 20, "C_F": 20},
            "workers": 1,
            "out": tmp_path,
        }
        return sweep(*(sources or [step]), **defaults | options)

    return run
